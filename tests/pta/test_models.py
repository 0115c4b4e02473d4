"""The models that collaborations bring, each against a dense calculation."""

import copy
from itertools import pairwise

import numpy as np
import pytest
from enterprise.signals import deterministic_signals, gp_signals, parameter, selections, signal_base, utils
from enterprise.signals import white_signals as white
from enterprise_extensions import blocks, chromatic, models
from enterprise_extensions.chromatic import solar_wind
from numpy.testing import assert_allclose

from enterprise_npmv import GeneralizedChi2, NPMVStatistic, default_model

from ..dense import DenseArray, paper_filter, weights_of
from .routes import check_routes

pytestmark = pytest.mark.filterwarnings("ignore:the noise model does not fit")  # most are not the data's

SPAN = 5.1e8
BACKEND = selections.Selection(selections.by_backend)
HALVES = selections.Selection(selections.cut_half)
RANGES = {  # by the end of a parameter's name
    "log10_A": (-14.3, -13.6),
    "gamma": (2, 4.5),
    "log10_rho": (-7.3, -6.3),
    "efac": (0.8, 1.3),
    "equad": (-7.5, -6.5),
    "ecorr": (-7.5, -6.5),
    "log10_sigma": (-7, -6.5),
    "log10_Amp": (-6.5, -6),
    "log10_A_sw": (-7, -6.5),
    "gamma_sw": (0, 1),
    "dmjump": (-1e-4, 1e-4),
}


def timing(**options):
    return gp_signals.TimingModel(**options)


def marginalizing(**options):
    return gp_signals.MarginalizingTimingModel(**options)


def chromatic_noise(**options):
    return blocks.chromatic_noise_block("diag", components=4, **options)


def noise(**options):
    return blocks.white_noise_block(**{"inc_ecorr": True, **options})


def red(**options):
    return blocks.red_noise_block(**{"Tspan": SPAN, "components": 8, **options})


def common(**options):
    return blocks.common_red_noise_block(**{"Tspan": SPAN, "components": 5, **options})


def ecorr(method, **options):
    return white.EcorrKernelNoise(parameter.Uniform(-8, -6), method=method, **options)


def fixed_red():
    return gp_signals.FourierBasisGP(utils.powerlaw(log10_A=-13.8, gamma=3.0), components=5, Tspan=SPAN)


BASE = timing() + noise() + red()
MODELS = {
    "svd timing model": lambda: timing(use_svd=True) + noise() + red() + common(gamma_val=13 / 3),
    "unnormed timing model": lambda: timing(normed=False) + noise() + red() + common(),
    "marginalizing timing model": lambda: marginalizing(use_svd=True) + noise() + red() + common(),
    "no timing model": lambda: noise() + red() + common(),
    "no red noise": lambda: timing() + noise() + common(),
    "fixed red noise": lambda: timing() + noise() + fixed_red() + common(),
    "fewer red frequencies": lambda: timing() + noise() + red(components=3) + common(),
    "red noise on each pulsar's span": lambda: timing() + noise() + red(Tspan=None) + common(),
    "red noise on a selection": lambda: BASE + red(name="half", select=HALVES) + common(),
    "free red spectrum": lambda: timing() + noise() + red(psd="spectrum") + common(),
    "uncombined bases": lambda: timing() + noise() + red(combine=False) + common(combine=False),
    "broken power law": lambda: BASE + common(psd="broken_powerlaw"),
    "turnover": lambda: BASE + common(psd="turnover"),
    "free spectrum": lambda: BASE + common(psd="spectrum"),
    "fixed amplitude": lambda: BASE + common(log10_A_val=-14.0, gamma_val=13 / 3),
    "correlated common process": lambda: BASE + common(orf="hd"),
    "basis ecorr": lambda: timing() + noise(gp_ecorr=True, vary=True) + red() + common(),
    "sampled white noise": lambda: timing() + noise(vary=True, tnequad=True) + red() + common(),
    "sampled white noise, marginalizing": lambda: gp_signals.MarginalizingTimingModel() + noise(vary=True) + common(),
    "sparse ecorr": lambda: timing() + noise(inc_ecorr=False) + ecorr("sparse") + common(),
    "two ecorr kernels": lambda: BASE + ecorr("sherman-morrison", name="extra") + common(),
    "dm process": lambda: BASE + blocks.dm_noise_block(components=6, Tspan=SPAN) + common(),
    "dense dm prior": lambda: BASE + blocks.dm_noise_block("nondiag", nondiag_kernel="sq_exp", dt=400) + common(),
    "sampled chromatic index": lambda: BASE + chromatic_noise(idx=parameter.Uniform(2, 5)) + common(),
    "fft red noise": lambda: timing() + noise() + fft(Tspan=SPAN) + common(),
    "bayesephem": lambda: BASE + common() + deterministic_signals.PhysicalEphemerisSignal(),
    "solar wind": lambda: BASE + common() + solar_wind.solar_wind_block(swgp_basis="powerlaw", Tspan=SPAN),
    "named coefficients": lambda: BASE + common() + named_coefficients(),
    "sampled phases": lambda: BASE + common(pshift=True, pseed=parameter.Uniform(0, 1e4)("gw_pseed")),
    "sampled common index": lambda: BASE + common(idx=parameter.Uniform(0, 1)("gw_idx")),
    "dip": lambda: BASE + common() + chromatic.dm_exponential_dip(55_000, 57_000),
}  # fmt: skip


def fft(name="red_noise", **options):
    amplitude, index = parameter.Uniform(-15, -13), parameter.Uniform(1, 5)
    if name == "gw":
        amplitude, index = amplitude("gw_log10_A"), index("gw_gamma")
    return gp_signals.FFTBasisGP(utils.powerlaw(log10_A=amplitude, gamma=index), components=5, name=name, **options)


def named_coefficients():
    coefficients = parameter.Normal(0, 1e-6, size=6)("clock_amplitudes")
    spectrum, pattern = utils.powerlaw(log10_A=-14.0, gamma=3.0), utils.monopole_orf()
    return gp_signals.FourierBasisCommonGP(spectrum, pattern, coefficients, components=3, Tspan=SPAN, name="clock")


def build(signals, psrs, values):
    pta = signal_base.PTA([signals(psr) for psr in psrs])
    pta.set_default_params(values)
    return pta


def draw(pta, seed):
    np.random.seed(seed)
    params = {}
    for entry in pta.params:
        limits = next((limits for end, limits in RANGES.items() if entry.name.endswith(end)), None)
        params[entry.name] = entry.sample() if limits is None else np.random.uniform(*limits, entry.size)
    return params


def check_against_dense(psrs, make_pta, signal="gw", cases=(("npmv", "curn"), ("dfcc", "curn"), ("np", "no_gwb"))):
    pta = make_pta()
    stat = NPMVStatistic(psrs, pta=pta)
    first, second = draw(pta, 1), draw(pta, 2)
    stat.detect(first)
    check_routes(psrs, pta, second, signal)
    for params in (second, first):  # going back to earlier values is what trips enterprise's caches
        dense = DenseArray(psrs, make_pta(), params, signal)
        for name, null in cases:
            # Most of these models fit the data so badly that the p-value is beyond the reach of Imhof's integral.
            found, Q = stat.detect(params, name, null), paper_filter(name, dense.null(null), dense.C, dense.sizes)
            exact, observed = GeneralizedChi2(weights_of(Q, dense.null(null))), dense.data @ Q @ dense.data
            assert_allclose(found.value, (observed - exact.mean()) / exact.std(), rtol=1e-6)
            assert_allclose(found.log_p_value, exact.logsf(observed), rtol=1e-6)


@pytest.fixture
def psrs(small):
    return small.psrs[:3]


@pytest.mark.parametrize("name", MODELS)
def test_model_agrees_with_the_dense_calculation(small, psrs, name):
    check_against_dense(psrs, lambda: build(MODELS[name](), psrs, small.noise))


@pytest.mark.parametrize("name", ["gwb", "crn", "gw_crn", "gw_pl_nocorr_freegam", "common_red"])
def test_the_common_process_is_found_under_any_name(small, psrs, name):
    check_against_dense(psrs, lambda: build(BASE + common(name=name), psrs, small.noise), name, [("npmv", "curn")])


def test_block_ecorr_equals_sparse_ecorr(small, psrs):
    ptas = [
        build(timing() + noise(inc_ecorr=False) + ecorr(m) + common(), psrs, small.noise) for m in ("block", "sparse")
    ]
    block, sparse = (NPMVStatistic(psrs, pta=pta).detect(draw(pta, 0)) for pta in ptas)
    assert block == sparse
    check_routes(psrs, ptas[0], draw(ptas[0], 0))


def test_pulsars_may_have_different_models(small, psrs):
    kinds = [MODELS[name] for name in ("dense dm prior", "no red noise", "sampled white noise")]

    def make_pta():
        shared = common()
        parts = [signal_base.SignalCollection([*kind()._metasignals[:-1], shared]) for kind in kinds]
        pta = signal_base.PTA([part(psr) for part, psr in zip(parts, psrs, strict=True)])
        pta.set_default_params(small.noise)
        return pta

    check_against_dense(psrs, make_pta)


@pytest.mark.filterwarnings("ignore:the design matrix")
@pytest.mark.parametrize("use_svd", [False, True])
def test_a_degenerate_design_matrix_is_handled(small, psrs, use_svd):
    psrs = copy.deepcopy(psrs)
    psrs[0].Mmat = np.column_stack([psrs[0].Mmat, 3 * psrs[0].Mmat[:, 1], np.zeros(len(psrs[0].toas))])
    with np.errstate(invalid="ignore"):
        check_against_dense(psrs, lambda: build(timing(use_svd=use_svd) + noise() + common(), psrs, small.noise))


@pytest.mark.parametrize("white_vary", [False, True])
def test_wideband_data_agree_with_the_dense_calculation(small, psrs, white_vary):
    psrs, values, rng = copy.deepcopy(psrs), dict(small.noise), np.random.default_rng(0)
    for psr in psrs:
        days, count = psr.toas / 86400, len(psr.toas)
        edges = np.linspace(days.min() - 1, days.max() + 1, 5)
        bins = [(low <= days) & (days < high) for low, high in pairwise(edges)]
        psr.dmx = {f"DMX_{i}": {"DMX": 0.0, "DMXR1": edges[i], "DMXR2": edges[i + 1], "fit": True} for i in range(4)}
        psr.Mmat = np.column_stack([psr.Mmat[:, :-1], *(which / (2.41e-4 * psr.freqs**2) for which in bins)])
        psr.fitpars = psr.fitpars[:-1] + list(psr.dmx)
        psr.flags |= {"pp_dm": psr.dm + 1e-4 * rng.standard_normal(count), "pp_dme": np.full(count, 1e-4)}
        psr.flags["fe"] = np.where(psr.freqs > 1000, "high", "low")
        values |= {f"{psr.name}_sim_GUPPI_dmefac": 1.1, f"{psr.name}_sim_GUPPI_log10_dmequad": -5.0}
        values |= {f"{psr.name}_high_dmjump": 2e-5, f"{psr.name}_low_dmjump": 0.0}
    options = {"is_wideband": True, "use_dmdata": True, "white_vary": white_vary, "components": 5}
    check_against_dense(psrs, lambda: models.model_2a(psrs, noisedict=values, **options))


def test_only_the_pulsar_and_stage_that_changed_are_recomputed(small, psrs):
    calls = []

    @parameter.function
    def variance(name, toaerrs, efac=1.0):
        calls.append(("white", name))
        return (efac * toaerrs) ** 2

    @parameter.function
    def drift(name, toas, rate=0.0):
        calls.append(("delay", name))
        return rate * np.sin(toas / 5e7)

    signals = timing() + white.WhiteNoise(variance(efac=parameter.Uniform(0.5, 2))) + red() + common()
    signals += deterministic_signals.Deterministic(drift(rate=parameter.Uniform(0, 1e-7)), name="drift")
    pta = build(signals, psrs, {})
    stat, params, name = NPMVStatistic(psrs, pta=pta), draw(pta, 0), psrs[1].name
    stat.detect(params)
    for change, expected in (
        ({"gw_log10_A": -14.5}, []),
        ({f"{name}_drift_rate": 0.0}, [("delay", name)]),
        ({f"{name}_efac": 1.5}, [("white", name)]),
    ):
        calls.clear()
        params |= change
        stat.detect(params)
        assert calls == expected


def test_signal_chooses_between_two_common_processes(small, psrs):
    def make_pta():
        return build(BASE + common() + common(name="crn", components=3), psrs, small.noise)

    with pytest.raises(ValueError, match="several common processes, gw, crn; choose one with signal="):
        NPMVStatistic(psrs, pta=make_pta())
    params = draw(make_pta(), 0)
    found = NPMVStatistic(psrs, pta=make_pta(), signal="crn").detect(params)
    assert_allclose((found.value, found.p_value), DenseArray(psrs, make_pta(), params, "crn").test("npmv"), rtol=1e-6)
    check_routes(psrs, make_pta(), params, "crn")


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        (lambda: BASE, "no common process"),
        (lambda: BASE + common(coefficients=True), r"coefficients of gw \(coefficients=True\)"),
        (lambda: BASE + common(orf="hd") + common(name="dipole", orf="dipole"), "gw, dipole are each correlated"),
        (lambda: BASE + common() + common(name="clock", orf="monopole"), "gw, clock; pass signal='clock'"),
        (lambda: BASE + common(select=HALVES), "split by a selection"),
    ],
)
def test_a_model_that_cannot_be_handled_is_refused_by_name(small, psrs, signals, message):
    with pytest.raises(ValueError, match=message):
        NPMVStatistic(psrs, pta=build(signals(), psrs, small.noise))


@pytest.mark.parametrize(
    ("builder", "options", "message"),
    [
        (models.model_3b, {}, "the processes gw, dipole are each correlated.* DetectionStatistic"),
        (
            models.model_general,
            {"coefficients": True},
            r"of gw_crn, linear_timing_model, red_noise \(coefficients=True",
        ),
    ],
)
def test_upstreams_builders_are_refused_with_each_name_once(small, psrs, builder, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        NPMVStatistic(psrs, pta=builder(psrs, noisedict=small.noise, **options))
    assert "signal=" not in str(caught.value)  # no choice of it would help


def test_a_correlated_null_is_sent_to_detection_statistic(small, psrs):
    pta = build(BASE + common() + common(name="clock", orf="monopole"), psrs, small.noise)
    with pytest.raises(ValueError, match=r"'clock' is correlated .* DetectionStatistic"):
        NPMVStatistic(psrs, pta=pta, signal="gw")


@pytest.mark.parametrize("equad", ["t2equad", "tnequad"])
def test_the_default_model_is_model_2a_in_either_equad_convention(small, equad):
    values = {name.replace("t2equad", equad): value for name, value in small.noise.items()}
    options = {"n_gwbfreqs": 14, "gamma_common": 13 / 3, "tm_svd": True, "tnequad": equad == "tnequad"}
    expected = models.model_2a(small.psrs, noisedict=values, **options).get_lnlikelihood(small.params)
    assert_allclose(default_model(small.psrs, values).get_lnlikelihood(small.params), expected, rtol=1e-12)
    check_routes(small.psrs, default_model(small.psrs, values), small.params)
