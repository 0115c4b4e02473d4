"""Fits of correlation patterns."""

import numpy as np
import pytest
from enterprise.signals.anis_coefficients import anis_basis
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic as Upstream
from numpy.testing import assert_allclose

from enterprise_npmv.pairs.patterns import legendre_coefficients

from ..dense import hellings_downs
from .dense_pairs import least_squares

THREE = ["monopole", "dipole", "hd"]


def test_a_fit_is_generalized_least_squares(pairs, dense):
    design = np.array([np.ones(10), np.cos(pairs.xi), dense.pattern])
    amplitudes, covariance, chi_squared = least_squares(design, *dense.moments(dense.filters(), dense.K))
    fit = pairs.fit(THREE)
    assert_allclose(fit.amplitudes, amplitudes, rtol=1e-6)
    assert_allclose(fit.covariance, covariance, rtol=1e-6)
    assert_allclose(fit.errors**2, np.diag(covariance), rtol=1e-6)
    assert_allclose([fit.chi_squared, fit.aic], [chi_squared, chi_squared + 6], rtol=1e-6)
    assert (fit.patterns, fit.degrees_of_freedom) == (THREE, 7)


def test_independent_pairs_give_upstreams_multiple_correlation_fit(small, pairs):
    upstream = Upstream(small.psrs, pta=small.model(), gamma_common=13 / 3)
    *_, amplitudes, errors = upstream.compute_multiple_corr_os(small.params, correlations=THREE)
    fit, squared = pairs.fit(THREE, pair_covariance=False), 10 ** (2 * small.params["gw_log10_A"])
    assert_allclose([fit.amplitudes * squared, fit.errors * squared], [amplitudes, errors], rtol=1e-6)


def test_names_functions_and_matrices_are_the_same_patterns(small, pairs, dense):
    positions = np.array([psr.pos for psr in small.psrs])
    quadrupole, matrix = 1.5 * (positions @ positions.T) ** 2 - 0.5, dense.dense.correlation
    expected = pairs.fit(["legendre_2", "hd"]).amplitudes
    for patterns, labels in (
        (("Legendre2", "HD"), ["legendre2", "hd"]),
        ([quadrupole.tolist(), hellings_downs], ["pattern_0", "hellings_downs"]),
        (np.array([quadrupole, matrix]), ["pattern_0", "pattern_1"]),
        ({"first": lambda a, b: 1.5 * (a @ b) ** 2 - 0.5, "second": matrix}, ["first", "second"]),
    ):
        assert pairs.fit(patterns).patterns == labels
        assert_allclose(pairs.fit(patterns).amplitudes, expected, rtol=1e-9)
    for single in ("hd", hellings_downs, matrix, matrix.tolist(), np.where(np.eye(5), np.nan, matrix)):
        assert_allclose(pairs.fit(single).amplitudes, pairs.fit(["hd"]).amplitudes, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*verbose")
def test_enterprises_anisotropy_basis_fits_in(small, pairs):
    basis = anis_basis(np.array([[psr.phi, psr.theta] for psr in small.psrs]), 1, nside=8)
    assert pairs.fit(basis).amplitudes.shape == (4,)
    assert_allclose(pairs.fit(basis[0]).amplitudes * np.sqrt(1 / (4 * np.pi)), pairs.fit("hd").amplitudes, rtol=0.02)


def test_legendre_coefficients_have_their_closed_form():
    ell = np.arange(2, 30)
    closed = 1.5 * (2 * ell + 1) / ((ell + 2) * (ell + 1) * ell * (ell - 1))
    assert_allclose(legendre_coefficients("hd", range(30)), [0, 0, *closed], atol=1e-8)
    assert_allclose(legendre_coefficients("st", range(3)), [3 / 8, 1 / 8, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("patterns", "message"),
    [
        ([], "at least one pattern"),
        (["hd", "monopole", "legendre_0"], "cannot tell .* apart; leave out one of monopole, legendre_0$"),
        ([f"legendre_{degree}" for degree in range(11)], "10 pairs cannot tell these 11"),
        ("quadrupole", "unknown pattern 'quadrupole'.* legendre_0"),
        ("legendre_1000000000", "highest degree"),
        ([np.ones((4, 4))], r"shape \(5, 5\).* has shape \(4, 4\)"),
        ([np.ones((5, 5)) * 1j], "real matrix"),
        ([None], "a name, a function, or"),
        ([np.triu(np.ones((5, 5)))], "symmetric"),
        ([np.full((5, 5), np.nan)], "finite"),
        ({"flat": np.eye(5)}, "'flat' is zero for every pair"),
    ],
)
def test_a_bad_pattern_is_named(pairs, patterns, message):
    with pytest.raises(ValueError, match=message):
        pairs.fit(patterns)
