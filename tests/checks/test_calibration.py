"""Calibration by simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from enterprise_npmv import FIVE_SIGMA, OptimalStatistic, default_model
from enterprise_npmv.chi2 import importance_sample_sf

from ..dense import DenseArray

NAMES = ["dfcc", "npmv", "np"]
SIMULATIONS = 3000  # with half as many, the Gaussian control passes


@pytest.fixture(scope="module")
def narrow(small):
    """Two frequencies leave few modes, so the statistics are far from Gaussian."""
    return OptimalStatistic(small.psrs, pta=default_model(small.psrs, small.noise, 2, 10))


@pytest.fixture(scope="module")
def calibrations(small, narrow):
    return narrow.check_calibration(small.params, N=SIMULATIONS, seed=0, statistic=NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_p_values_are_uniform_and_detections_come_as_often_as_predicted(small, narrow, calibrations, name):
    """Each count must lie in the central 99.9% of its binomial distribution."""
    check, hypotheses = calibrations[name], narrow.hypotheses(small.params)
    assert check.passed and stats.kstest(check.null_p_values, "uniform").pvalue > 1e-3
    for fap in (0.3, 0.05, 0.01):
        power = hypotheses.detection_probability(name, fap)
        for p_values, probability in ((check.null_p_values, fap), (check.signal_p_values, power)):
            low, high = stats.binom.interval(0.999, SIMULATIONS, probability)
            assert low <= (p_values < fap).sum() <= high
    assert check.detection_bounds[0] > check.false_alarm_bounds[1]  # so the signal cannot pass for the null


@pytest.mark.parametrize("name", NAMES)
def test_reading_the_value_as_gaussian_fails(calibrations, name):
    assert not calibrations[name].gaussian_control.passed


@pytest.mark.parametrize("correlated", [False, True])
def test_simulated_residuals_have_the_models_covariance(small, stat, correlated):
    dense, rng = DenseArray(small.psrs, small.model(), small.params), np.random.default_rng(0)
    draws = [stat.simulate_residuals(small.params, rng, correlated=correlated) for _ in range(150)]
    data = np.array([np.concatenate([P @ r for P, r in zip(dense.projections, draw, strict=True)]) for draw in draws])
    right, wrong = (dense.C, dense.null()) if correlated else (dense.null(), dense.C)
    assert stats.kstest(np.linalg.solve(np.linalg.cholesky(right), data.T).ravel(), "norm").pvalue > 1e-3
    likelihoods = [
        stats.multivariate_normal(cov=stats.Covariance.from_cholesky(np.linalg.cholesky(S))) for S in (right, wrong)
    ]
    assert likelihoods[0].logpdf(data).sum() > likelihoods[1].logpdf(data).sum() + 10
    assert_array_equal(stat.simulate_residuals(small.params, 0, correlated=correlated)[0], draws[0][0])


@pytest.mark.parametrize("name", NAMES)
def test_importance_sampling_confirms_the_five_sigma_tail_to_2_percent(small, narrow, name):
    null = narrow.hypotheses(small.params).null_distribution(name)
    estimate = importance_sample_sf(null, null.isf(FIVE_SIGMA), N=1_000_000, seed=0)
    assert estimate.error < 0.007 * FIVE_SIGMA
    assert_allclose(estimate.probability, FIVE_SIGMA, rtol=0.02)
