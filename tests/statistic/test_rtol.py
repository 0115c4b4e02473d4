"""The promise of `rtol`: the shortcut against the full calculation, over spectra and far into both tails."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from enterprise_npmv import GeneralizedChi2
from enterprise_npmv.calibration import rough
from enterprise_npmv.statistic.detect import detect, standardized_value
from enterprise_npmv.statistic.modes import Modes
from enterprise_npmv.statistic.shortcut import bound, evaluate, plan, truncation, weights
from enterprise_npmv.theory.correlations import cross_correlations

from ..dense import off_diagonal

PULSARS, COLUMNS = 24, 16
RTOLS = (0.1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8)


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    """Take the shortcut with the fewest modes wherever it applies, although arrays this small gain little by it."""
    monkeypatch.setattr(plan, "_CHEAP", math.inf)
    monkeypatch.setattr(plan, "_WORTHWHILE", math.inf)


@cache
def array(gamma, strength, pattern="hd"):
    """Pulsars of very different sensitivity, whose modes mix as a timing model mixes them."""
    rng = np.random.default_rng(0)
    spectrum = strength * np.arange(1, COLUMNS // 2 + 1).repeat(2) ** -float(gamma) * np.ones((PULSARS, 1))
    mixing = np.eye(COLUMNS) + 0.2 * rng.standard_normal((PULSARS, COLUMNS, COLUMNS))
    noise = mixing @ mixing.transpose(0, 2, 1) * 10 ** rng.uniform(-1, 3, (PULSARS, 1, 1))
    positions = rng.standard_normal((PULSARS, 3))
    correlation = cross_correlations(pattern, positions / np.linalg.norm(positions, axis=1, keepdims=True))
    Z = np.linalg.inv(noise + spectrum[:, :, None] * np.eye(COLUMNS))
    return Modes.whiten(np.zeros((PULSARS, COLUMNS)), Z, spectrum, correlation)


@cache
def odd_array(kind):
    """Arrays unlike those that the plan was fitted to."""
    rng = np.random.default_rng(2)
    falling = np.arange(1, COLUMNS // 2 + 1).repeat(2) ** (-13 / 3) * np.ones((PULSARS, 1))
    spectrum = {
        "free spectrum": 10 ** rng.uniform(-6, 3, COLUMNS // 2).repeat(2) * np.ones((PULSARS, 1)),
        "one loud line": falling / 100 + 1e6 * (np.arange(COLUMNS) // 2 == 5),
        "a spectrum for each pulsar": falling * 10 ** rng.uniform(-4, 4, (PULSARS, COLUMNS)),
        "overwhelming": 1e9 * falling,
        "faint": 1e-7 * falling,
    }.get(kind, 100 * falling)
    levels = (
        np.where(np.arange(PULSARS) < 2, 1e-3, 1e4) if kind == "two good pulsars" else 10 ** rng.uniform(0, 3, PULSARS)
    )
    mixing = np.eye(COLUMNS) + 0.3 * rng.standard_normal((PULSARS, COLUMNS, COLUMNS))
    noise = mixing @ mixing.transpose(0, 2, 1) * levels[:, None, None]
    positions = rng.standard_normal((PULSARS, 3)) + (30 if kind == "one cluster" else 0)
    pattern = kind if kind in ("st", "gw_dipole") else "hd"
    correlation = cross_correlations(pattern, positions / np.linalg.norm(positions, axis=1, keepdims=True))
    Z = np.linalg.inv(noise + spectrum[:, :, None] * np.eye(COLUMNS))
    return Modes.whiten(np.zeros((PULSARS, COLUMNS)), Z, spectrum, correlation)


ODD = ["free spectrum", "one loud line", "a spectrum for each pulsar", "overwhelming", "faint", "two good pulsars"]
ODD += ["one cluster", "st", "gw_dipole"]


def deflection(modes):
    return np.einsum("ab,aif,bjf->aibj", modes.correlation, modes.factor, modes.factor).reshape(PULSARS * COLUMNS, -1)


@cache
def injections(modes, name):
    """Return data drawn at p-values from near 1 down to 1e-12, with their value and p-value from dense algebra."""
    B = deflection(modes)
    Q = B if name == "dfcc" else np.linalg.solve(np.eye(len(B)) + B, B) * off_diagonal([COLUMNS] * PULSARS)
    eigenvalues, directions = np.linalg.eigh(Q)
    null, rng = GeneralizedChi2(eigenvalues), np.random.default_rng(1)
    cases = []
    for p_value in (1 - 1e-6, 0.8, 0.3, 1e-2, 1e-5, 1e-8, 1e-12):
        target, z = null.isf(p_value), rng.standard_normal(len(B))
        side = eigenvalues * np.sign(target - eigenvalues @ z**2) > 0
        boost = (target - eigenvalues @ z**2) / (eigenvalues**2 @ (z**2 * side))
        data = directions @ (z * np.sqrt(1 + boost * eigenvalues * side))
        cases.append((replace(modes, data=data.reshape(PULSARS, COLUMNS)), target / null.std(), p_value))
    return cases


@pytest.mark.parametrize("name", ["dfcc", "npmv"])
@pytest.mark.parametrize("strength", [1e-3, 1, 1e4])
@pytest.mark.parametrize("gamma", [0, 2, 13 / 3, 7])
def test_rtol_holds_for_any_spectrum_and_far_into_the_tail(gamma, strength, name):
    for modes, value, p_value in injections(array(gamma, strength), name):
        for rtol in RTOLS:
            found = detect(modes, name, rtol)
            assert_allclose(found.p_value, p_value, rtol=rtol)
            assert_allclose(found.value, value, rtol=rtol, atol=rtol)
        assert_allclose(standardized_value(modes, name), value, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("name", ["dfcc", "npmv"])
@pytest.mark.parametrize("kind", ODD)
def test_rtol_holds_for_odd_spectra_skies_and_patterns(kind, name):
    for modes, value, p_value in injections(odd_array(kind), name):
        for rtol in (0.5, 3e-2, 1e-5):
            found = detect(modes, name, rtol)
            assert_allclose(found.p_value, p_value, rtol=rtol)
            assert_allclose(found.value, value, rtol=rtol, atol=rtol)


@pytest.mark.parametrize("kind", ODD)
def test_the_bounds_hold_for_every_mode(kind):
    modes = odd_array(kind)
    bounds, B = truncation.mode_bounds(modes, "npmv"), deflection(modes)
    inverse = np.linalg.inv(np.eye(len(B)) + B)
    assert np.linalg.eigvalsh(np.diag(bounds.most_inverse.ravel()) - inverse)[0] > -1e-12
    assert np.linalg.eigvalsh(inverse - np.diag(bounds.least_inverse.ravel()))[0] > -1e-12
    assert (((B @ inverse) ** 2).sum(axis=1) <= bounds.squared_rows.ravel()).all()


@pytest.mark.parametrize("name", ["dfcc", "npmv"])
@pytest.mark.parametrize("kind", ODD)
def test_the_error_stays_within_its_bound_whatever_is_left_out(kind, name):
    """Leave out random shares in each step, so that no cautious plan can hide a bound that is too small."""
    rng, bounded = np.random.default_rng(3), 0
    bounds = truncation.mode_bounds(odd_array(kind), name)
    for modes, _, p_value in injections(odd_array(kind), name):
        for _ in range(5):
            kept = truncation.strongest(bounds.squared_rows, 10 ** rng.uniform(-7, -2) * modes.couplings().sum())
            part = truncation.truncate(modes, name, kept, bounds, np.float64)
            part = part.between(truncation.strongest(part.squared_rows, 10 ** rng.uniform(-7, -2) * part.squared_norm))
            strong = truncation.strongest(part.squared_rows, 10 ** rng.uniform(-2, -0.2) * part.squared_norm)
            tail = bound.bounded_tail(part, weights.strong_weights(part.filter, np.flatnonzero(strong)))
            if tail and (allowed := tail.truncation_error + tail.weights_error) < 0.5:
                error = tail.log_sf - math.log(p_value) if p_value < 0.5 else tail.log_cdf - math.log1p(-p_value)
                assert abs(error) < allowed + 1e-9  # the last is the expected value's own error
                bounded += 1
    assert bounded >= 12


@pytest.mark.parametrize("name", ["dfcc", "npmv"])
def test_a_plan_that_keeps_far_too_little_is_caught(name, monkeypatch):
    monkeypatch.setattr(plan, "_steepness", lambda value: 0.07)
    for modes, _, p_value in injections(array(2, 1), name):
        assert_allclose(detect(modes, name, 1e-3).p_value, p_value, rtol=1e-3)


@pytest.mark.parametrize("name", ["dfcc", "npmv"])
@pytest.mark.parametrize("kind", ODD)
def test_a_rough_sigma_is_good_to_a_few_hundredths(kind, name):
    for modes, _, p_value in injections(odd_array(kind), name):
        assert_allclose(rough.rough_sigma(modes, name), stats.norm.isf(p_value), atol=0.04)


@pytest.mark.parametrize("name", ["dfcc", "npmv"])
@pytest.mark.parametrize("gamma", [0, 13 / 3])
def test_a_rough_sigma_needs_no_bounded_test_in_the_upper_tail(gamma, name, monkeypatch):
    monkeypatch.delattr(rough, "detect")
    for modes, _, p_value in injections(array(gamma, 1), name)[2:-1]:
        assert_allclose(rough.rough_sigma(modes, name), stats.norm.isf(p_value), atol=0.03)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kind", [*ODD, "uncoupled"])
def test_the_strong_weights_lie_between_zero_and_the_filters_eigenvalues(kind, dtype):
    """That is all that the bound assumes of them. It must hold where the strong modes' columns are dependent, too."""
    Q = deflection(odd_array(kind))
    strong = np.argsort(-(Q**2).sum(axis=1))[:60]
    if kind == "uncoupled":
        is_strong = np.isin(np.arange(len(Q)), strong)
        Q *= is_strong[:, None] == is_strong
    Q /= np.linalg.norm(Q)
    found, exact = weights.strong_weights(Q.astype(dtype), strong), np.linalg.eigvalsh(Q)
    slack = 10 * np.finfo(dtype).eps
    assert (found <= exact[-120:].clip(0) + slack).all()
    assert (found >= exact[:120].clip(None, 0) - slack).all()
    assert found @ found > (Q[strong] ** 2).sum() * (1 - 1e-5)  # they hold more of tr Q² than the strong rows do


@pytest.mark.parametrize("kind", ODD)
def test_a_determinant_in_single_precision_keeps_its_stated_rounding(kind):
    Q = deflection(odd_array(kind))
    Q = (Q / np.linalg.norm(Q)).astype(np.float32)
    part = truncation.Truncated(Q, 0.0, truncation.rounding(np.float32, 1))
    eigenvalues = np.linalg.eigvalsh(Q.astype(float))
    for z in (-0.5, 0.01, 0.5):
        assert_allclose(weights._log_determinant(part, z), np.log1p(-z * eigenvalues).sum(), rtol=part.rounding)


def test_identical_modes_are_no_obstacle():
    """Equal pulsars with a flat spectrum and one correlation for all pairs have two eigenvalues in closed form."""
    pulsars, columns, rho = 30, 16, 0.1
    data = np.random.default_rng(4).standard_normal((pulsars, columns)) + 0.1
    identity = np.broadcast_to(np.eye(columns), (pulsars, columns, columns))
    modes = Modes(data, identity, identity, np.ones(data.shape, bool), rho * (1 - np.eye(pulsars)))
    null = GeneralizedChi2(np.repeat([pulsars - 1, -1], [columns, (pulsars - 1) * columns]))
    expected = null.sf((data.sum(axis=0) ** 2).sum() - (data**2).sum())
    for name in ("dfcc", "npmv"):  # both are proportional to the sum over pairs
        assert_allclose(evaluate.shortcut(modes, name, 1e-3).p_value, expected, rtol=1e-3)


@pytest.mark.parametrize("pattern", ["monopole", "dipole"])
def test_rtol_holds_where_the_signal_covariance_is_nearly_singular(pattern):
    for modes, _, p_value in injections(array(13 / 3, 100, pattern), "npmv"):
        for rtol in RTOLS:
            assert_allclose(detect(modes, "npmv", rtol).p_value, p_value, rtol=rtol)


@pytest.mark.parametrize("name", ["dfcc", "npmv"])
def test_the_cases_above_do_take_the_shortcut(name):
    for modes, _, p_value in injections(array(13 / 3, 1), name):
        assert 1e-13 < abs(evaluate.shortcut(modes, name, 1e-3).p_value / p_value - 1) < 1e-3 or p_value > 0.99


def test_what_the_shortcut_cannot_show_is_calculated_in_full():
    modes, _, p_value = injections(array(13 / 3, 1), "npmv")[-1]
    assert evaluate.shortcut(modes, "npmv", 1e-10) is None
    assert_allclose(detect(modes, "npmv", 1e-10).p_value, p_value, rtol=1e-10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["dfcc", "npmv"])
def test_rtol_holds_where_the_saddle_touches_the_largest_weights_pole(name):
    for modes, _, _ in injections(array(2, 1), name):
        loud = replace(modes, data=100 * modes.data)
        full = loud.hypotheses().detect(loud.data[loud.present], name)
        assert abs(detect(loud, name, 1e-2).log_p_value - full.log_p_value) < 1e-2
