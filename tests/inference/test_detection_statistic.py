"""The development branch's interface, against dense calculations."""

from functools import cache

import numpy as np
import pytest
from enterprise_extensions import blocks, models
from numpy.testing import assert_allclose
from scipy import integrate, linalg

from enterprise_npmv import DetectionStatistic, GeneralizedChi2

from ..dense import DenseArray, imhof_sf, least_squares_npmv, off_diagonal, paper_filter, weights_of
from ..pta.test_models import BASE, SPAN, build, common, draw


@pytest.fixture(scope="module")
def make(small):
    def make(dstype, null=lambda: BASE + common(), signal=lambda: BASE + common(orf="hd")):
        psrs = small.psrs[:3]
        null, signal, fresh = (build(model(), psrs, small.noise) for model in (null, signal, signal))
        params = draw(signal, 1)
        return DetectionStatistic(null, signal, dstype), params, cache(lambda: DenseArray(psrs, fresh, params))

    return make


@pytest.mark.parametrize("null", ["curn", "no_gwb"])
@pytest.mark.parametrize("dstype", ["DF", "DFCC", "NP", "NPMV"])
def test_the_statistic_is_not_centred_and_has_an_exact_p_value(make, dstype, null):
    stat, params, dense = make(dstype) if null == "curn" else make(dstype, lambda: BASE)
    dense = dense()
    N = dense.null(null)
    Q = paper_filter(dstype.lower(), N, dense.C, dense.sizes)
    weights = weights_of(Q, N)
    assert_allclose(stat.compute_os(params), dense.data @ Q @ dense.data / np.sqrt(2 * weights @ weights), rtol=1e-6)
    p_value = stat.get_fixedpar_pval(params, cutoff=0.5, limit=1, epsabs=1)
    assert_allclose(p_value, GeneralizedChi2(weights).sf(dense.data @ Q @ dense.data), rtol=1e-6)


def test_coordinates_reproduce_the_statistics(make):
    stat, params, dense = make("NPMV")
    for (value, chi, Q), name in (
        (stat.get_deflection_coordinates(params), "dfcc"),
        (stat.get_np_coordinates(params), "npmv"),
    ):
        assert_allclose([value, chi @ Q @ chi], dense().test(name)[0], rtol=1e-6)
        assert_allclose(2 * np.trace(Q @ Q), 1)
    _, chi, raw = stat.get_deflection_coordinates(params, normalize_Q=False)
    for keep, name in ((False, "npmv"), (True, "np")):
        Q = stat.deflection_to_np(raw, remove_auto_terms=not keep)
        assert_allclose(chi @ Q @ chi - np.trace(Q), dense().test(name)[0], rtol=1e-6)


@pytest.mark.parametrize("dstype", ["NPMV", "NP"])
def test_distributions_and_roc_curves(make, dstype):
    stat, params, dense = make(dstype)
    dense = dense()
    Q = paper_filter(dstype.lower(), dense.null(), dense.C, dense.sizes)
    Q /= np.sqrt(2) * np.linalg.norm(weights_of(Q, dense.null()))
    null, signal = weights_of(Q, dense.null()), weights_of(Q, dense.C)
    points, cdf = stat.get_fixedpar_os_distribution(params, -8, 12)
    xs, pdf_h0, cdf_h0, pdf_hs, cdf_hs = stat.get_roc_curve(params, -8, 12, calc_pdf=True)
    assert_allclose([points, xs + null.sum()], [np.linspace(-8, 12, 1000)] * 2, atol=1e-7)
    for index in (350, 500):
        expected = [1 - imhof_sf(weights, points[index]) for weights in (null, null, signal)]
        assert_allclose([cdf[index], cdf_h0[index], cdf_hs[index]], expected, rtol=1e-6)
    for pdf, cumulative in ((pdf_h0, cdf_h0), (pdf_hs, cdf_hs)):
        assert_allclose(integrate.cumulative_simpson(pdf, x=xs, initial=cumulative[0]), cumulative, atol=1e-5)


def test_a_monopole_in_both_hypotheses_gives_the_general_npmv(small):
    psrs, options = small.psrs[:3], {"Tspan": SPAN, "components": 3, "name": "clock", "orf": "monopole"}
    null, signal, fresh = (
        build(BASE + blocks.common_red_noise_block(**options) + common(orf=orf), psrs, small.noise)
        for orf in (None, "hd", "hd")
    )
    params = draw(signal, 1)
    dense, clock = DenseArray(psrs, fresh, params), DenseArray(psrs, fresh, params, "clock")
    # enterprise's monopole has 1 + 1e-5 on its diagonal.
    shared = clock.common(clock.spectra, 1 - np.eye(3)) / (1 + 1e-5)
    N, C = dense.null() + shared, dense.C + shared
    # Least squares on every TOA would be too large; NPMV sees the data only through each pulsar's Fourier products.
    white = dense.null() - clock.common(clock.spectra, np.eye(3)) - dense.common(dense.spectra, np.eye(3))
    sufficient = linalg.solve(white, linalg.block_diag(*dense.bases))
    N, C, data = sufficient.T @ N @ sufficient, sufficient.T @ C @ sufficient, sufficient.T @ dense.data
    scale = linalg.block_diag(*(linalg.fractional_matrix_power(N[i : i + 10, i : i + 10], -0.5) for i in (0, 10, 20)))
    N, C, data = scale @ N @ scale, scale @ C @ scale, scale @ data
    assert np.abs(N * off_diagonal([10] * 3)).max() > 0.01
    for name, Q in (("NPMV", least_squares_npmv(N, C, [10] * 3)), ("DFCC", paper_filter("dfcc", N, C, [10] * 3))):
        found = DetectionStatistic(null, signal, name).detect(params)
        exact, observed = GeneralizedChi2(weights_of(Q, N)), (data @ Q @ data).real  # too far out for Imhof
        expected = (observed - exact.mean()) / exact.std(), exact.sf(observed)
        assert_allclose((found.value, found.p_value), expected, rtol=1e-6)


def test_the_standard_models_agree_with_the_optimal_statistic(small, stat):
    options = {"noisedict": small.noise, "n_gwbfreqs": 14, "gamma_common": 13 / 3}
    pair = DetectionStatistic(models.model_2a(small.psrs, **options), models.model_3a(small.psrs, **options), "npmv")
    found, expected = pair.detect(small.params), stat.detect(small.params)
    assert_allclose((found.value, found.p_value), (expected.value, expected.p_value), rtol=1e-6)


def test_models_that_cannot_be_compared_are_refused(small, make):
    stat, params, _ = make("NP", signal=lambda: BASE + common())
    with pytest.raises(ValueError, match="identical"):
        stat.compute_os(params)
    with pytest.raises(ValueError, match="unknown statistic"):
        make("OS")
    null, signal = build(BASE + common(), small.psrs[:3], small.noise), BASE + common(orf="hd")
    with pytest.raises(ValueError, match="same pulsars"):
        DetectionStatistic(null, build(signal, small.psrs[1:], small.noise))
    louder = small.noise | {name: 2.0 for name in small.noise if name.endswith("efac")}
    with pytest.raises(ValueError, match="must share white noise"):
        DetectionStatistic(null, build(signal, small.psrs[:3], louder)).compute_os(params)
