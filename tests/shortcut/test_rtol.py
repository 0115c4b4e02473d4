"""The promise of `rtol`: the shortcut against the full calculation, over spectra and far into both tails."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from enterprise_npmv import GeneralizedChi2
from enterprise_npmv.shortcut import evaluate, plan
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


def injections(modes, name):
    """Yield data drawn at p-values from near 1 down to 1e-12, with their value and p-value from dense algebra."""
    B = np.einsum("ab,aif,bjf->aibj", modes.correlation, modes.factor, modes.factor).reshape(PULSARS * COLUMNS, -1)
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
