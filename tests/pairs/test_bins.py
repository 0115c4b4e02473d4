"""Binned correlations and their χ²."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from enterprise_npmv import OptimalStatistic
from enterprise_npmv.pairs.bins import Bins
from enterprise_npmv.pairs.estimates import PairEstimates, pair_correlations
from enterprise_npmv.theory.correlations import cross_correlations

from ..dense import hellings_downs
from .dense_pairs import least_squares

SKY = stats.uniform_direction(3).rvs(20, random_state=0)
HD = cross_correlations("hd", SKY)


def curve(angle):
    return hellings_downs([0, 0, 1], [np.sin(angle), 0, np.cos(angle)])


@pytest.mark.parametrize("pair_covariance", [True, False])
def test_each_bin_is_the_best_estimate_of_the_curve_at_its_mean_angle(pairs, dense, pair_covariance):
    rho, C = dense.moments(dense.filters(), dense.K if pair_covariance else dense.Z)
    order = np.argsort(pairs.xi)
    groups, weights = [order[1:4], order[4:6], order[6:]], np.zeros((3, 10))
    angles = [pairs.xi[group].mean() for group in groups]
    for row, group, angle in zip(weights, groups, angles, strict=True):
        block = C[np.ix_(group, group)]
        row[group] = [
            least_squares(dense.pattern[None, group], e, block)[0][0] * curve(angle) for e in np.eye(len(group))
        ]
    covariance, residuals = weights @ C @ weights.T, weights @ rho - list(map(curve, angles))
    chi_squared = residuals @ np.linalg.solve(covariance, residuals)

    binned = pairs.binned(pairs.xi[order[[1, 4, 6, 9]]], pair_covariance=pair_covariance)
    assert binned.counts.tolist() == [3, 2, 4]
    assert_allclose(
        [binned.angles, binned.values, binned.errors**2], [angles, weights @ rho, np.diag(covariance)], 1e-6
    )
    assert_allclose(binned.covariance, covariance, rtol=1e-6, atol=1e-12)
    assert_allclose([binned.chi_squared, binned.p_value], [chi_squared, stats.chi2(3).sf(chi_squared)], rtol=1e-6)


def test_chi_squared_follows_its_distribution_only_with_the_pair_covariance():
    """Each pulsar sees 40 columns of a background well above its white noise."""
    rng, bins = np.random.default_rng(0), Bins.choose(8, "hd", SKY, HD)
    noise, spectrum = rng.uniform(0.02, 0.3, (20, 1)), np.ones((20, 40))
    Z = np.eye(40) / (1 + noise[:, :, None])
    estimates, found = PairEstimates(spectrum, Z, spectrum, HD), []
    for _ in range(400):
        common, white = rng.standard_normal((2, 20, 40))
        residuals = np.linalg.cholesky(HD + np.eye(20)) @ common + np.sqrt(noise) * white
        estimates.rho = pair_correlations(residuals / (1 + noise), Z, spectrum)[0]
        found.append([bins.estimate(estimates, full).chi_squared for full in (True, False)])
    right, independent = (stats.kstest(column, stats.chi2(8).cdf).pvalue for column in np.transpose(found))
    assert right > 0.01 and independent < 1e-6


def test_simulated_chi_squared_is_that_of_residuals_from_the_dense_covariance(pairs, dense):
    binned, filters = pairs.binned(10), dense.filters()[np.argsort(pairs.xi)]  # a bin for each pair
    X = np.random.default_rng(1).multivariate_normal(np.zeros(140), dense.K, 4000, check_valid="ignore", method="eigh")
    residuals = ((X @ filters) * X).sum(axis=2).T - binned.expected
    expected = (residuals @ np.linalg.inv(binned.covariance) * residuals).sum(axis=1)
    simulated = pairs.simulate_chi_squared(10, 20_100, seed=0)
    assert stats.ks_2samp(simulated, expected).pvalue > 0.01 > stats.kstest(simulated, stats.chi2(10).cdf).pvalue
    assert abs(simulated.mean() - 10) < 4 * stats.sem(simulated) and simulated.size == 20_100
    assert_allclose(pairs.simulate_chi_squared(10, 5, seed=0), simulated[:5])


@pytest.mark.parametrize("count", [1, 2, 3, 15, 190])
def test_a_number_of_bins_gives_so_many_and_none_spans_a_zero(count):
    bins = Bins.choose(count, "hd", SKY, HD)
    counts = bins.layout()["counts"]
    assert (counts.size, counts.sum()) == (count, 190) and counts.min() > 0
    if count >= 3:
        assert all(len(set(np.sign(bins.at_pairs[own]))) == 1 for own in bins.members)
    if count == 15:
        assert counts.max() <= 1.5 * counts.min()


def test_pairs_at_one_angle_share_a_bin():
    octahedron = np.vstack([np.eye(3), -np.eye(3)])
    correlation = cross_correlations("hd", octahedron)
    assert Bins.choose(2, "hd", octahedron, correlation).layout()["counts"].tolist() == [12, 3]
    with pytest.raises(ValueError, match="15 pairs lie at 2 different angles"):
        Bins.choose(3, "hd", octahedron, correlation)


def test_bins_follow_the_statistics_own_pattern(small, pairs):
    def binned(orf, bins=3):
        return OptimalStatistic(small.psrs, pta=small.model(), orf=orf).pairs(small.params).binned(bins)

    dipole, own = binned("dipole"), binned(hellings_downs)
    assert_allclose(dipole.expected, np.cos(dipole.angles))
    assert_allclose([own.values, own.expected], [pairs.binned(3).values, pairs.binned(3).expected], rtol=1e-9)
    heights = [psr.pos[2] for psr in small.psrs]
    assert_allclose(
        binned(lambda a, b: a[2] * b[2], 1).expected, np.outer(heights, heights)[np.triu_indices(5, 1)].mean()
    )
    assert_array_equal([dipole.orf, own.orf], ["dipole", "hellings_downs"])


@pytest.mark.parametrize(
    ("bins", "message"),
    [
        (0, "bins must be an integer"),
        (2.5, "bins must be an integer"),
        (10**9, "leave some empty.* fewer bins"),
        ([], "at least two finite edges"),
        ([0, np.nan], "at least two finite edges"),
        ([0, 2, 1, 3], "increasing order"),
        ([0, 1e-3, 3], r"from 0° to 0\.0573° is empty"),
        ([0, 90, 180], "in radians"),
    ],
)
def test_bad_bins_are_named(pairs, bins, message):
    with pytest.raises(ValueError, match=message):
        pairs.binned(bins)
