"""Weighted replicas against exact p-values, and against plain ones."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.small_models import GridModel, null_p_values
from enterprise_npmv import GeneralizedChi2
from enterprise_npmv.calibration.proposals import aim
from enterprise_npmv.calibration.refit import Refit, mean_of, shallow_draws
from enterprise_npmv.calibration.replica import Replicator
from enterprise_npmv.calibration.weighted_tail import WeightedTail, denoised
from enterprise_npmv.posterior.tuning import Tuning
from enterprise_npmv.statistic.detect import standardized_value

from ..dense import DenseArray, paper_filter, weights_of
from ..posterior.reduced import amplitudes_only, reduce


@pytest.mark.parametrize("p_value", [0.02, 1e-7])
def test_before_the_refit_the_weights_give_back_the_exact_tail(small, p_value):
    pta = amplitudes_only(small, 5)[1]
    params = dict.fromkeys(pta.param_names, -14.0)
    array, _, theta_of = reduce(small.psrs, pta, params)
    theta = theta_of(params)
    dense = DenseArray(small.psrs, amplitudes_only(small, 5)[1], params)
    names = ("dfcc", "npmv")
    target = aim.Aim(np.full(2, stats.norm.isf(p_value)), 9, np.zeros(2), np.full(2, 0.3), finalists=6)
    refit = Refit(Tuning.first([], theta.size, np.empty(0, int)), 1)
    replicator = Replicator(lambda held: None, names, refit, 0, np.tile(theta, (2, 1)), target)

    rng = np.random.default_rng(0)
    drawn = [replicator.finalists(array, theta, rng).candidates for _ in range(300)]
    modes = [array.modes(theta, data) for finalists in drawn for data in finalists.data]
    log_weights = np.concatenate([finalists.log_weights for finalists in drawn])
    for name in names:
        exact = GeneralizedChi2(weights_of(paper_filter(name, dense.null(), dense.C, dense.sizes), dense.null()))
        values = np.array([standardized_value(whitened, name) for whitened in modes])
        tail = WeightedTail(values, log_weights).at((exact.isf(p_value) - exact.mean()) / exact.std())
        assert abs(tail.p_value - p_value) < 3 * tail.error < 0.4 * p_value


def test_more_draws_near_the_observed_value_do_not_bias_the_tail():
    """Each replica's true mean σ is Gaussian, with a width of 0.7, and its draws scatter by 0.45."""
    rng = np.random.default_rng(0)
    level = 3.5
    truths = rng.normal(level - 0.3, 0.7, 1500)
    log_weights = stats.norm.logpdf(truths, 0, 0.7) - stats.norm.logpdf(truths, level - 0.3, 0.7)
    means, noise = np.squeeze([mean_of(rng.normal(mu, 0.45, (64, 1)), np.array([level])) for mu in truths]).T
    tail = WeightedTail(denoised(means, noise, log_weights), log_weights).at(level)
    assert abs(tail.p_value - stats.norm.sf(level / 0.7)) < 3 * tail.error < 0.35 * tail.p_value
    assert np.median(noise[np.abs(means - level) < 0.05]) < np.median(noise) / 4


@pytest.mark.parametrize("variance", [0.1, 0.25, 0.5])
def test_the_few_draws_of_a_shallow_tail_leave_its_sigma_as_it_is_without_their_noise(variance):
    """The replicas' own variances scatter about that of the data, as they do on real arrays."""
    rng = np.random.default_rng(0)
    scores = rng.normal(2.5, 1, 4000)
    log_weights = stats.norm.logpdf(scores) - stats.norm.logpdf(scores, 2.5)
    truths = np.sqrt(1 - variance) * scores
    widths = np.sqrt(variance * rng.gamma(3, 1 / 3, truths.size))
    draws = rng.normal(truths, widths, (1, shallow_draws(variance), truths.size)).T
    means, noise = np.squeeze([mean_of(replica, None) for replica in draws]).T
    levels = np.sqrt(1 - variance) * np.linspace(2, 3.5, 16)[:, None]
    exact, raw, ours = (
        stats.norm.isf((sigmas > levels) @ np.exp(log_weights) / truths.size).mean()
        for sigmas in (truths, means, denoised(means, noise, log_weights))
    )
    assert abs(ours - exact) < 0.03 and abs(ours - exact) < abs(raw - exact) / 2


@pytest.mark.slow
def test_with_the_refit_and_several_finalists_the_tail_is_that_of_plain_replicas(monkeypatch):
    monkeypatch.setattr(aim, "_STEEP", 3)  # finalists, at a depth that brute force reaches in seconds
    monkeypatch.setattr(aim, "_PRIOR_COUNT", 1000)  # and they stay, although the guess is good on this model
    monkeypatch.setattr(GridModel, "POINTS", 15)
    model = GridModel()
    plain = 1_800_000
    exact = model.plain_sigmas(plain, 1.7, np.random.default_rng(0))[:, 1]
    model.observe(3.2)
    tail = model.stat.detect_calibrated(model.chain, model.NAMES, N=300, burn=0, seed=0, progress=False)
    reaching = np.sum(exact >= tail.mean_sigma)
    error = tail.p_value * math.sqrt(1 / tail.effective_replicas + 1 / reaching)  # both are at one mean σ
    assert abs(tail.p_value - reaching / plain) < 3 * error < 0.5 * tail.p_value
    assert tail.sigma > tail.mean_sigma + 3 * tail.sigma_error  # so a tail without the refit would fail


@pytest.mark.slow
def test_calibrated_p_values_are_uniform_and_posterior_predictive_ones_are_not():
    count = 14
    predictive, calibrated = np.abs(np.array([null_p_values(seed, 12) for seed in range(count)]) - 0.5).mean(axis=0)
    allowed = 2.5 * math.sqrt(1 / 48 / count)  # the distance of a uniform number from ½ has mean ¼ and variance 1/48
    assert abs(calibrated - 0.25) < allowed < abs(predictive - 0.25)
