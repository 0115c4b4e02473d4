"""Weighted replicas against exact p-values, and against plain ones."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.small_models import null_p_values
from enterprise_npmv import GeneralizedChi2
from enterprise_npmv.posterior.replicas.refit import Replicator
from enterprise_npmv.posterior.replicas.weighted_tail import WeightedTail
from enterprise_npmv.posterior.sampler import Sampler
from enterprise_npmv.posterior.tuning import Tuning
from enterprise_npmv.shortcut.evaluate import standardized_value

from ..dense import DenseArray, paper_filter, weights_of
from .reduced import amplitudes_only, reduce


@pytest.fixture(scope="module")
def known(small):
    pta = amplitudes_only(small, 5)[1]
    params = dict.fromkeys(pta.param_names, -14.0)
    array, _, theta = reduce(small.psrs, pta, params)
    return array, theta(params), DenseArray(small.psrs, amplitudes_only(small, 5)[1], params)


def replicator(array, theta, sigma, count):
    sampler = Sampler(array)
    tuning = Tuning.first([], theta.size, sampler.shared)
    return Replicator(lambda held: sampler, {"dfcc": sigma}, count, 1, tuning, seed=0)


@pytest.mark.parametrize("p_value", [0.02, 1e-7])
def test_without_a_refit_the_weights_give_back_the_exact_tail(known, p_value):
    (array, theta, dense), rng, count = known, np.random.default_rng(0), 1600
    tilted = replicator(array, theta, stats.norm.isf(p_value), count).tilted
    data, log_weights = zip(*(tilted(array, index, theta, rng) for index in range(count)), strict=True)
    modes = [array.modes(theta, own) for own in data]
    for name in ("dfcc", "npmv"):
        exact = GeneralizedChi2(weights_of(paper_filter(name, dense.null(), dense.C, dense.sizes), dense.null()))
        values = np.array([standardized_value(own, name) for own in modes])
        found = WeightedTail(values, np.array(log_weights)).at((exact.isf(p_value) - exact.mean()) / exact.std())
        assert abs(found.p_value - p_value) < 3 * found.error < 0.6 * p_value


def test_with_a_refit_weighted_and_plain_replicas_agree(known):
    array, theta, _ = known
    weighted, count, rng = replicator(array, theta, 2.0, 400), 400, np.random.default_rng(1)
    sampler = weighted.sampler_at(None)

    def tail(replicas):
        scores, log_weights = zip(
            *((next(weighted.refitted(sampler, theta, data, rng))[0], weight) for data, weight in replicas), strict=True
        )
        return WeightedTail(np.array(scores), np.array(log_weights)).at(1.0)

    plain = tail((array.simulate(theta, rng), 0.0) for _ in range(count))
    tilted = tail(weighted.tilted(array, index, theta, rng) for index in range(count))
    assert abs(plain.p_value - tilted.p_value) < 3 * math.hypot(plain.error, tilted.error) < 0.6 * plain.p_value


def test_equal_weights_give_the_binomial_estimate():
    found = WeightedTail(np.arange(100.0), np.zeros(100)).at(80)
    assert_allclose(found[:2], (0.2, math.sqrt(0.2 * 0.8 / 100)))
    assert not found.is_upper_limit


@pytest.mark.parametrize("score", [97, 1000])
def test_a_score_that_few_replicas_reach_gets_a_limit_above_the_binomial_one(score):
    found, reaching = WeightedTail(np.arange(100.0), np.zeros(100)).at(score), max(100 - score, 0)
    assert found.is_upper_limit
    assert stats.beta.ppf(0.95, reaching + 1, 100 - reaching) < found.p_value < 0.1


@pytest.mark.slow
def test_calibrated_p_values_are_uniform_and_posterior_predictive_ones_are_not():
    count = 14
    predictive, calibrated = np.abs(np.array([null_p_values(seed, 12) for seed in range(count)]) - 0.5).mean(axis=0)
    allowed = 2.5 * math.sqrt(1 / 48 / count)  # the distance of a uniform number from ½ has mean ¼ and variance 1/48
    assert abs(calibrated - 0.25) < allowed < abs(predictive - 0.25)
