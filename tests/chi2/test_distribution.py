import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from enterprise_npmv.chi2 import GeneralizedChi2, closed_form_cdf, closed_form_sf, importance_sample_sf
from enterprise_npmv.chi2.distribution import Tail

PROBABILITIES = [0.5, 0.3, 1e-2, 2.87e-7, 1e-30, 1e-150, 1e-300]


def random_weights(rng):
    """Groups of weights of any sign, size and multiplicity."""
    groups = [
        rng.choice([-1, 1]) * 10 ** rng.uniform(-15, 0) * 10 ** rng.uniform(-rng.choice([0, 1, 8]), 0, count)
        for count in (10 ** rng.uniform(0, rng.choice([0.5, 3]), rng.integers(1, 5))).astype(int)
    ]
    return np.concatenate(groups)


def two_group_sf(a, n, b, m, x):
    """P(a χ²ₙ + b χ²ₘ > x) for a > 0, by integrating over the second term."""
    low, high = stats.chi2.ppf(1e-40, m), stats.chi2.isf(1e-40, m)
    nodes, quadrature = special.roots_legendre(600)
    y = low + (high - low) * (nodes + 1) / 2
    density = [float(mpmath.exp((m / 2 - 1) * mpmath.log(v / 2) - v / 2 - mpmath.loggamma(m / 2)) / 2) for v in y]
    return quadrature @ (density * stats.chi2.sf((x - b * y) / a, n)) / (quadrature @ density)


@pytest.mark.parametrize("count", [1, 2, 3, 10, 501, 20_000])
@pytest.mark.parametrize("weight", [1.0, -3e-20])
def test_equal_weights_give_the_chi2_distribution_in_both_tails(count, weight):
    ours = GeneralizedChi2(np.full(count, weight))
    outer, inner = (ours.sf, ours.cdf) if weight > 0 else (ours.cdf, ours.sf)
    with mpmath.workdps(40):
        for q in PROBABILITIES:
            x = stats.chi2.isf(q, count)
            assert_allclose(outer(weight * x), float(mpmath.gammainc(count / 2, x / 2, regularized=True)), rtol=1e-10)
            x = stats.chi2.ppf(q, count)
            if x > 1e-280:
                expected = float(mpmath.gammainc(count / 2, 0, x / 2, regularized=True))
                assert_allclose(inner(weight * x), expected, rtol=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_contour_and_closed_form_agree(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 30)
    signs = rng.choice([[-1, 1], [1, 1], [-1, -1]][seed % 3], count)
    eigenvalues = signs * 10 ** rng.uniform(-rng.choice([1, 15]), 0, count)
    ours = GeneralizedChi2(np.repeat(eigenvalues / 2, 2))
    for q in PROBABILITIES:
        for x in (ours.isf(q), ours.ppf(q), 0.0):
            assert_allclose(ours.sf(x), closed_form_sf(eigenvalues, x), rtol=1e-10)
            assert_allclose(ours.cdf(x), closed_form_cdf(eigenvalues, x), rtol=1e-10)


def test_closed_form_matches_a_hand_derived_case():
    # The difference of two exponentials with means 3 and 1.
    assert_allclose(closed_form_sf([3, -1], 2.0), 0.75 * np.exp(-2 / 3), rtol=1e-14)
    assert_allclose(closed_form_cdf([3, -1], -2.0), 0.25 * np.exp(-2), rtol=1e-14)
    with pytest.raises(ValueError, match="distinct"):
        closed_form_sf([1, 1], 2.0)


@pytest.mark.parametrize("small", [1e-4, -1e-4, 1e-9, -1e-15])
@pytest.mark.parametrize("x", [4.0, 60.0, 900.0])
def test_a_crowd_of_small_weights_beside_a_large_one(small, x):
    ours = GeneralizedChi2([1.0, *[small] * 19_999])
    assert_allclose(ours.sf(x), two_group_sf(1.0, 1, small, 19_999, x), rtol=1e-10)


@pytest.mark.parametrize("x", [0.0, 0.5, 1.0, 1.5])
def test_a_crowd_whose_mean_lies_beyond_x(x):
    ours = GeneralizedChi2([-5.0, *[1e-4] * 19_999])
    assert_allclose(ours.cdf(x), two_group_sf(5.0, 1, -1e-4, 19_999, -x), rtol=1e-10)


@pytest.mark.parametrize("ratio", [1.0, 0.3, 1e-15])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 4), (7, 2)])
def test_the_tail_at_zero_is_a_beta_probability(ratio, n, m):
    ours = GeneralizedChi2([ratio] * n + [-1.0] * m)
    assert_allclose(ours.sf(0), special.betainc(m / 2, n / 2, ratio / (1 + ratio)), rtol=1e-10)


@pytest.mark.parametrize("seed", range(40))
def test_isf_and_ppf_invert_sf_and_cdf(seed):
    ours = GeneralizedChi2(random_weights(np.random.default_rng(seed)))
    q = np.array([0.999, 0.5, 1e-3, 1e-12, 1e-100])
    assert_allclose(ours.sf(ours.isf(q)), q, rtol=1e-9)
    assert_allclose(ours.cdf(ours.ppf(q)), q, rtol=1e-9)


def test_logarithms_go_on_where_probabilities_underflow():
    x = np.array([2e3, 1e6, 1e15, 1e40, 1e300])
    assert_allclose(GeneralizedChi2([1]).logsf(x), np.log(2) + special.log_ndtr(-np.sqrt(x)), rtol=1e-12)
    assert_allclose(GeneralizedChi2([1e200] * 2).logcdf(1e-200), -400 * np.log(10) - np.log(2), rtol=1e-12)
    assert_allclose(Tail(GeneralizedChi2([1]), 1e4).sigma, 99.99307, rtol=1e-6)


def test_density_matches_closed_forms():
    x = np.array([1e-200, 1e-9, 0.3, 4.0, 800.0])
    for count in (1, 2, 5):
        assert_allclose(GeneralizedChi2([1] * count).pdf(x), stats.chi2.pdf(x, count), rtol=1e-10)
        assert GeneralizedChi2([1] * count).pdf(0) == stats.chi2.pdf(0, count)
    assert_allclose(GeneralizedChi2([0.5, -0.5]).pdf(-x), special.k0(x) / np.pi, rtol=1e-10)
    assert_allclose(GeneralizedChi2([1, 1, -1, -1]).pdf([0, 3]), stats.laplace.pdf([0, 3], scale=2), rtol=1e-10)


@pytest.mark.parametrize("x", [-3.0, 9.0])
def test_gradient_matches_finite_differences(x):
    weights = np.array([1.0, -0.7, 0.2, 0.0, 0.4])
    by_weight, by_x = Tail(GeneralizedChi2(weights), x, density=True).gradient(weights)
    steps = 1e-6 * np.eye(5)
    expected = [(GeneralizedChi2(weights + h).logsf(x) - GeneralizedChi2(weights - h).logsf(x)) / 2e-6 for h in steps]
    assert_allclose(by_weight, expected, rtol=1e-6)
    assert_allclose(by_x, np.diff(GeneralizedChi2(weights).logsf([x - 1e-6, x + 1e-6]))[0] / 2e-6, rtol=1e-6)


def test_shapes_and_the_ends_of_the_support():
    ours = GeneralizedChi2([2, 0, 1])
    assert ours.sf(np.ones((2, 3))).shape == (2, 3)
    assert isinstance(ours.sf(1), float)
    assert ours.sf([-np.inf, -1, 0, np.inf]).tolist() == [1, 1, 1, 0]
    assert ours.isf([0, 1]).tolist() == [np.inf, 0]
    assert ours.pdf([-1, np.inf]).tolist() == [0, 0]
    assert (ours.mean(), ours.var()) == (3, 10)


def test_samples_follow_the_distribution_and_the_seed():
    ours = GeneralizedChi2([1, 1, -0.4, 0.1])
    samples = ours.rvs(1500, random_state=1)
    assert stats.kstest(samples, ours.cdf).pvalue > 0.01
    assert np.array_equal(samples, ours.rvs(1500, random_state=1))


def test_importance_sampling_recovers_a_known_tail():
    estimate = importance_sample_sf(GeneralizedChi2([1] * 5), stats.chi2.isf(2.87e-7, 5), N=400_000, seed=0)
    assert estimate.error < 0.007 * estimate.probability
    assert_allclose(estimate.probability, 2.87e-7, rtol=0.02)


@pytest.mark.parametrize("weights", [[], [0, 0], [1, np.nan], [np.inf], [[1, 2]], [1j]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weights must"):
        GeneralizedChi2(weights)


def test_nan_and_impossible_probabilities_are_refused():
    with pytest.raises(ValueError, match="x must be real"):
        GeneralizedChi2([1.0]).sf(np.array([1 + 1j]))
    with pytest.raises(ValueError, match="NaN"):
        GeneralizedChi2([1]).sf([1, np.nan])
    with pytest.raises(ValueError, match="between 0 and 1"):
        GeneralizedChi2([1]).isf(1.5)
