import copy
import re

import numpy as np
import pandas as pd
import pytest
from enterprise_extensions import models
from numpy.testing import assert_allclose
from scipy import stats

from enterprise_npmv import DetectionStatistic, NPMVStatistic, OptimalStatistic, default_model, simulate_array
from enterprise_npmv.runs.threads import single_blas_thread

from ..dense import DenseArray, imhof_sf, off_diagonal, paper_filter, weights_of


@pytest.mark.parametrize("null", ["curn", "no_gwb"])
@pytest.mark.parametrize("name", ["df", "dfcc", "np", "npmv"])
def test_detect_agrees_with_the_time_domain(small, name, null):
    # A loud background would put the no-GWB p-values beyond the reach of Imhof's integral.
    array = small if null == "curn" else simulate_array(5, seed=3, amplitude=5e-16, cadence_days=150)
    stat, params = NPMVStatistic(array.psrs, pta=array.model()), array.params
    dense = DenseArray(array.psrs, array.model(), params)
    found = stat.detect(params, name.upper(), null)
    value, p_value = dense.test(name, null)
    assert_allclose(found.value, value, rtol=1e-6)
    assert_allclose(found.p_value, p_value, rtol=1e-6)
    assert_allclose(found.log_p_value, stats.norm.logsf(found.sigma), rtol=1e-9)
    with single_blas_thread():  # as `detect` has it, so that the rounding is the same
        assert stat.hypotheses(params, null).detect(stat.whitened_data(params, null), name) == found

    N, hypotheses = dense.null(null), stat.hypotheses(params, null)
    Q = paper_filter(name, N, dense.C, dense.sizes)
    weights = weights_of(Q, N)
    threshold = weights.sum() + hypotheses.threshold(name, 0.01) * np.sqrt(2 * weights @ weights)
    assert_allclose(imhof_sf(weights, threshold), 0.01, rtol=1e-6)
    assert_allclose(
        hypotheses.detection_probability(name, 0.01), imhof_sf(weights_of(Q, dense.C), threshold), rtol=1e-6
    )


def test_the_correlation_pattern_may_be_a_function(small):
    def pattern(first, second):
        return 0.4 * np.dot(first, second) ** 2

    found = NPMVStatistic(small.psrs, pta=small.model(), orf=pattern).detect(small.params)
    expected = DenseArray(small.psrs, small.model(), small.params, orf=pattern).test("npmv")
    assert_allclose((found.value, found.p_value), expected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_pulsars_does_not_matter(small, stat, seed):
    rng = np.random.default_rng(seed)
    in_pta, in_list = ([small.psrs[index] for index in rng.permutation(5)] for _ in range(2))
    found = NPMVStatistic(in_list, pta=default_model(in_pta, small.noise)).detect(small.params)
    expected = stat.detect(small.params)
    assert_allclose((found.value, found.p_value), (expected.value, expected.p_value), rtol=1e-9)


@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize("null", ["curn", "no_gwb"])
def test_npmv_ignores_autocorrelations(stat, chain, row, null):
    hypotheses = stat.hypotheses(chain.row(row), null)
    cross = off_diagonal(hypotheses.block_sizes)
    assert not hypotheses.filter("npmv")[~cross].any()
    assert hypotheses.filter("np")[~cross].any()


@pytest.mark.parametrize("row", range(3))
def test_npmv_and_np_tend_to_dfcc_for_a_weak_signal(stat, chain, row):
    def gap(log10_A, name):
        params = chain.row(row) | {"gw_log10_A": log10_A}
        return abs(stat.detect(params, name).value / stat.detect(params, "dfcc").value - 1)

    assert gap(-14, "npmv") > 1e-3 > gap(-18, "npmv")
    assert max(gap(-22, "npmv"), gap(-22, "np")) < 1e-8


def test_results_do_not_depend_on_earlier_calls_ours_or_the_users(small):
    pta, loud = small.model(), small.params | {"gw_log10_A": -12.5}
    first, second = NPMVStatistic(small.psrs, pta=pta), OptimalStatistic(small.psrs, pta=pta)
    before = first.detect(small.params), second.compute_os(small.params)[3:]
    for params in (small.params, loud, small.params):
        pta.get_lnlikelihood(params)
    assert first.detect(loud) != before[0]
    assert (first.detect(small.params), second.compute_os(small.params)[3:]) == before
    assert NPMVStatistic(small.psrs, pta=pta).detect(small.params) == before[0]


def test_our_calls_leave_the_users_likelihood_alone(small):
    pta = small.model()
    stat = NPMVStatistic(small.psrs, pta=pta)
    expected = pta.get_lnlikelihood(small.params)
    with pytest.warns(UserWarning, match="replace the model's constants"):
        stat.detect(small.params | {"gw_log10_A": -13.0} | {name: 2 * value for name, value in small.noise.items()})
    assert pta.get_lnlikelihood(small.params) == expected


def test_constants_may_be_set_late_changed_or_passed_as_params(small, stat):
    pta = default_model(small.psrs, {})
    late = NPMVStatistic(small.psrs, pta=pta)
    with pytest.raises(ValueError, match=r"constants .*_efac.* were never set"):
        late.detect(small.params)
    assert late.detect(small.params | small.noise) == stat.detect(small.params)
    noisier = small.noise | {f"{small.psrs[0].name}_sim_GUPPI_efac": 3.0}
    for noise in (small.noise, noisier):
        pta.set_default_params(noise)
        expected = NPMVStatistic(small.psrs, pta=default_model(small.psrs, noise)).detect(small.params)
        assert late.detect(small.params) == expected
    assert expected != stat.detect(small.params)


@pytest.mark.filterwarnings("error")
def test_a_whole_noise_file_serves_as_params(small, stat):
    everything = {name: np.float64(value) for name, value in (small.noise | small.params).items()}
    everything |= {"J9999+9999_efac": np.nan, "comment": "best fit", "lnpost": None, "gw_log10_A": np.array(-14.0)}
    assert stat.detect(everything) == stat.detect(pd.Series(small.params)) == stat.detect(small.params)


def test_vectors_may_be_whole_or_spelled_by_element(small):
    pta = models.model_2a(small.psrs, noisedict=small.noise, psd="spectrum", n_gwbfreqs=3)
    stat, rho = NPMVStatistic(small.psrs, pta=pta), [-6.0, -6.5, -7.0]
    expected = stat.detect(small.params | {"gw_log10_rho": np.array(rho)})
    for spelling in ("gw_log10_rho_{}", "gw_log10_rho[{}]", "crn_log10_rho[{}]"):
        assert stat.detect(small.params | {spelling.format(i): value for i, value in enumerate(rho)}) == expected
    with pytest.raises(ValueError, match="gw_log10_rho needs 3"):
        stat.detect(small.params | {"gw_log10_rho": rho[:2]})


def test_sigma_is_finite_where_the_p_value_underflows():
    loud = simulate_array(5, seed=0, amplitude=1e-12, cadence_days=150)
    found = NPMVStatistic(loud.psrs, pta=loud.model()).detect(loud.params | {"gw_log10_A": -15}, "np", "no_gwb")
    assert found.p_value == 0
    assert_allclose(stats.norm.logsf(found.sigma), found.log_p_value, rtol=1e-9)


def test_npcc_on_a_pta_has_an_exact_p_value_and_beats_npmv(small, stat):
    hypotheses, data = stat.hypotheses(small.params), stat.whitened_data(small.params)
    found, Q = stat.detect(small.params, "npcc", fap=1e-3), hypotheses.filter("npcc", fap=1e-3)
    assert_allclose(found.p_value, imhof_sf(np.linalg.eigvalsh(Q), data @ Q @ data), rtol=1e-6)
    powers = [hypotheses.detection_probability(name, 1e-3) for name in ("npmv", "npcc", "np")]
    assert powers[0] < powers[1] < powers[2]


def test_a_forecast_varies_the_common_amplitude(small, stat):
    forecast = stat.forecast(small.params)
    amplitude = forecast.required_amplitude("npmv", 0.1, fap=0.01)
    reached = stat.hypotheses(small.params | {"gw_log10_A": np.log10(amplitude)}).detection_probability("npmv", 0.01)
    assert_allclose(reached, 0.1, rtol=1e-6)
    with pytest.raises(ValueError, match="levels off"):
        forecast.required_amplitude("npmv", 0.999)


@pytest.mark.parametrize("method", ["detect", "compute_os", "hypotheses", "compute_multiple_corr_os"])
def test_a_bad_parameter_is_named(small, stat, method):
    call = getattr(stat, method)
    with pytest.raises(ValueError, match="params lacks gw_log10_A"):
        call({name: value for name, value in small.params.items() if name != "gw_log10_A"})
    for value, message in ((np.nan, "not finite"), (-np.inf, "not finite"), (None, "not finite"), ("x", "numeric")):
        with pytest.raises(ValueError, match=f"gw_log10_A .*{message}"):
            call(small.params | {"gw_log10_A": value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "os"}, "unknown statistic 'os'"),
        ({"null": "none"}, "unknown null"),
        ({"rtol": 0}, "rtol must be"),
        ({"residuals": [np.zeros(3)] * 5}, "residuals of .* must be"),
    ],
)
def test_a_bad_option_is_named(small, stat, options, message):
    with pytest.raises(ValueError, match=message):
        stat.detect(small.params, **options)


def test_a_bad_list_of_pulsars_is_refused(small):
    psrs, alias = small.psrs, copy.copy(small.psrs[0])
    alias.name = "B0000+00"
    for given, pta, message in (
        (psrs[:1], None, "at least two pulsars"),
        ([*psrs, psrs[0]], None, f"{psrs[0].name[:5]}.* is given twice"),
        ([*psrs, alias], None, "same sky position"),
        (psrs[:4], small.model(), f"do not match the PTA.*only in the PTA: {psrs[4].name[:5]}"),
    ):
        with pytest.raises(ValueError, match=message):
            NPMVStatistic(given, pta=pta, bayesephem=False, noisedict=small.noise)


def test_a_model_in_the_wrong_place_or_pulsars_without_flags_are_named(small, stat):
    bare = copy.deepcopy(small.psrs)
    bare[1].flags = {}
    with pytest.raises(ValueError, match=f"-pta flag, and the TOAs of {re.escape(bare[1].name)} have none"):
        OptimalStatistic(bare, noisedict=small.noise)
    for call, message in (
        (lambda: OptimalStatistic(small.psrs, stat.pta), "pass it as pta="),
        (lambda: OptimalStatistic(small.psrs, pta=small.model), "pta must be an enterprise PTA, not a method"),
        (lambda: DetectionStatistic(stat.pta, None), "pta_hs must be an enterprise PTA"),
    ):
        with pytest.raises(TypeError, match=message):
            call()


def test_upstreams_runs_refuse_more_draws_than_memory_holds(stat, chain, monkeypatch):
    for run in (stat.compute_noise_marginalized_os, stat.compute_noise_marginalized_multiple_corr_os):
        with pytest.raises(ValueError, match="N is 100,000,000,000, above the limit"):
            run(chain.raw, N=10**11)
    monkeypatch.setattr("enterprise_npmv.workflows.estimate._MOST_PAIR_DRAWS", 10**7)
    with pytest.raises(ValueError, match=r"limit of 1,000,000 for 10 pairs: .* 0\.298 GiB"):
        stat.compute_noise_marginalized_os(chain.raw, N=2 * 10**6)


def test_past_the_size_limit_the_memory_is_given(small):
    stat = OptimalStatistic(small.psrs, pta=small.model(), max_modes=139)
    with pytest.raises(ValueError, match=r"140 modes, above the limit max_modes=139.* 0.000438 GiB"):
        stat.detect(small.params)
    assert stat.compute_os(small.params)[4] > 0  # DFCC's estimate needs no dense matrix
    stat.max_modes = 140
    assert 0 < stat.detect(small.params).p_value < 1
