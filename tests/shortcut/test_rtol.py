"""The promise of `rtol`: the shortcut against the full calculation, over spectra and far into both tails."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from enterprise_npmv import GeneralizedChi2
from enterprise_npmv.shortcut import evaluate, plan, truncation
from enterprise_npmv.shortcut.modes import Modes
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


def injections(modes, name):
    """Yield data drawn at p-values from near 1 down to 1e-12, with their value and p-value from dense algebra."""
    B = deflection(modes)
    Q = B if name == "dfcc" else np.linalg.solve(np.eye(len(B)) + B, B) * off_diagonal([COLUMNS] * PULSARS)
    weights, directions = np.linalg.eigh(Q)
    null, rng = GeneralizedChi2(weights), np.random.default_rng(1)
    for p_value in (1 - 1e-6, 0.8, 0.3, 1e-2, 1e-5, 1e-8, 1e-12):
        target, z = null.isf(p_value), rng.standard_normal(len(B))
        side = weights * np.sign(target - weights @ z**2) > 0
        boost = (target - weights @ z**2) / (weights**2 @ (z**2 * side))
        data = directions @ (z * np.sqrt(1 + boost * weights * side))
        yield replace(modes, data=data.reshape(PULSARS, COLUMNS)), target / null.std(), p_value


@pytest.mark.parametrize("name", ["dfcc", "npmv"])
@pytest.mark.parametrize("strength", [1e-3, 1, 1e4])
@pytest.mark.parametrize("gamma", [0, 2, 13 / 3, 7])
def test_rtol_holds_for_any_spectrum_and_far_into_the_tail(gamma, strength, name):
    for modes, value, p_value in injections(array(gamma, strength), name):
        for rtol in RTOLS:
            found = evaluate.detect(modes, name, rtol)
            assert_allclose(found.p_value, p_value, rtol=rtol)
            assert_allclose(found.value, value, rtol=rtol, atol=rtol)
        assert_allclose(evaluate.standardized_value(modes, name), value, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("name", ["dfcc", "npmv"])
@pytest.mark.parametrize("kind", ODD)
def test_rtol_holds_for_odd_spectra_skies_and_patterns(kind, name):
    for modes, value, p_value in injections(odd_array(kind), name):
        for rtol in (0.5, 3e-2, 1e-5):
            found = evaluate.detect(modes, name, rtol)
            assert_allclose(found.p_value, p_value, rtol=rtol)
            assert_allclose(found.value, value, rtol=rtol, atol=rtol)


@pytest.mark.parametrize("kind", ODD)
def test_the_ceilings_hold_for_every_mode(kind):
    modes = odd_array(kind)
    most, B = truncation.ceilings(modes, "npmv"), deflection(modes)
    inverse = np.linalg.inv(np.eye(len(B)) + B)
    assert np.linalg.eigvalsh(np.diag(most.inverse.ravel()) - inverse)[0] > -1e-12
    assert (((B @ inverse) ** 2).sum(axis=1) <= most.squared_rows.ravel()).all()


@pytest.mark.parametrize("pattern", ["monopole", "dipole"])
def test_rtol_holds_where_the_signal_covariance_is_nearly_singular(pattern):
    for modes, _, p_value in injections(array(13 / 3, 100, pattern), "npmv"):
        for rtol in RTOLS:
            assert_allclose(evaluate.detect(modes, "npmv", rtol).p_value, p_value, rtol=rtol)


@pytest.mark.parametrize("name", ["dfcc", "npmv"])
def test_the_cases_above_do_take_the_shortcut(name):
    for modes, _, p_value in injections(array(13 / 3, 1), name):
        assert 1e-13 < abs(evaluate.shortcut(modes, name, 1e-3).p_value / p_value - 1) < 1e-3 or p_value > 0.99


def test_what_the_shortcut_cannot_show_is_calculated_in_full():
    modes, _, p_value = list(injections(array(13 / 3, 1), "npmv"))[-1]
    assert evaluate.shortcut(modes, "npmv", 1e-10) is None
    assert_allclose(evaluate.detect(modes, "npmv", 1e-10).p_value, p_value, rtol=1e-10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["dfcc", "npmv"])
def test_rtol_holds_where_the_saddle_touches_the_largest_weights_pole(name):
    for modes, _, _ in injections(array(2, 1), name):
        loud = replace(modes, data=100 * modes.data)
        full = loud.hypotheses().detect(loud.data[loud.present], name)
        assert abs(evaluate.detect(loud, name, 1e-2).log_p_value - full.log_p_value) < 1e-2
