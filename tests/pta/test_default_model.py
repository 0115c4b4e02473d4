"""The default model is the one that its noise values describe."""

import copy
import warnings

import numpy as np
import pytest
from enterprise.signals import deterministic_signals, gp_bases, gp_signals, parameter, selections, signal_base, utils
from enterprise.signals import white_signals as white
from enterprise_extensions import chromatic, model_utils, models
from numpy.testing import assert_allclose

from enterprise_npmv import NPMVStatistic, default_model, read_noise, read_pulsars

from ..reference import DATA, needs_data
from .routes import check_routes

BACKEND = selections.Selection(selections.by_backend)
FIXED = parameter.Constant
TEMPONEST = np.sqrt(12) * np.pi / 1400**2 / 2.41e-4  # the delay for one amplitude, over enterprise's


@pytest.fixture(scope="module")
def epta():
    psrs = read_pulsars(DATA / "epta")
    noise = {name: value for psr in psrs for name, value in psr.noisedict.items()}  # with its nulls
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        pta = default_model(psrs, noise, gw_frequencies=9)
    return psrs, noise, pta


def power_law(name, basis):
    return gp_signals.BasisGP(utils.powerlaw(log10_A=FIXED(), gamma=FIXED()), basis, name=name)


def likelihood_by_hand(psrs, values, *own, white_noise=None):
    """Build with enterprise alone; `own` holds the further signals of the first pulsar."""
    span = model_utils.get_tspan(psrs)
    spectrum = utils.powerlaw(log10_A=values["gw_log10_A"], gamma=13 / 3)
    shared = gp_signals.TimingModel(use_svd=True) + gp_signals.FourierBasisGP(spectrum, components=14, Tspan=span)
    shared += white_noise or (
        white.MeasurementNoise(FIXED(), FIXED(), BACKEND) + white.EcorrKernelNoise(FIXED(), BACKEND)
    )
    first = sum(own, start=shared)
    pta = signal_base.PTA([first(psrs[0]), *map(shared, psrs[1:])])
    pta.set_default_params(values)
    return pta.get_lnlikelihood({})


@needs_data
def test_eptas_values_give_the_reference_result(epta, reference):
    psrs, noise, pta = epta
    stat, amplitude = NPMVStatistic(psrs, pta=pta, gamma_common=13 / 3), {"gw_log10_A": np.log10(2.5e-15)}
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        for params, name in ((amplitude, "npmv"), (noise | amplitude, "dfcc")):
            found, expected = stat.detect(params, name), reference["epta_eight_pulsars"][name]
            assert_allclose(found.value, expected["value"], rtol=1e-6)
            assert_allclose(found.p_value, expected["p_value"], rtol=1e-5)


@needs_data
def test_the_released_names_still_run_and_count(epta):
    psrs, _, pta = epta
    red = {f"{psr.name}_red_noise_{name}": x for psr in psrs for name, x in (("log10_A", -14.0), ("gamma", 3.0))}
    params, stat = red | {"gw_log10_A": -14.6}, NPMVStatistic(psrs, pta=pta, gamma_common=13 / 3)
    assert params.keys() <= set(pta.param_names) and np.isfinite(pta.get_lnlikelihood(params))
    louder = params | {"J1744-1134_red_noise_log10_A": -13.0}  # EPTA's values give it no red noise
    assert abs(stat.detect(params).value - stat.detect(louder).value) > 0.01


@needs_data
def test_new_processes_are_sampled_under_priors_that_hold_their_values(epta):
    _, noise, pta = epta
    sampled = {parameter.name: parameter for parameter in pta.params}
    published = {name.replace("_rn_", "_red_noise_"): x for name, x in noise.items() if name.endswith(("_A", "gamma"))}
    assert len(published) == 22 and all(sampled[name].get_pdf(value) > 0 for name, value in published.items())
    assert not any("expd" in name for name in sampled)


@needs_data
def test_nanogravs_values_give_the_priors_of_model_2a():
    psrs = read_pulsars([DATA / "ng15" / "pulsars" / f"{name}.feather" for name in ("J0437-4715", "J0610-2100")])
    noise = read_noise(DATA / "ng15" / "15yr_wn_dict.json")
    assert noise["J0610-2100_red_noise_gamma"] < 0
    expected = models.model_2a(psrs, noisedict=noise, n_gwbfreqs=14, gamma_common=13 / 3, tm_svd=True)
    assert list(map(str, default_model(psrs, noise).params)) == list(map(str, expected.params))


def test_a_negative_red_index_is_no_stand_in_even_in_a_whole_model(small):
    psrs, name = small.psrs[:2], small.psrs[0].name
    pta = default_model(psrs, small.noise | {f"{name}_rn_log10_A": -14.0, f"{name}_rn_gamma": -3.0})
    assert {own.name: own for own in pta.params}[f"{name}_red_noise_gamma"].get_pdf(-0.5) == 0
    with pytest.raises(ValueError, match="red_noise_gamma"):
        NPMVStatistic(psrs, pta=pta).detect({"gw_log10_A": -14.0})


@needs_data
def test_the_likelihood_tells_the_dm_normalization(epta, caplog):
    psrs = [psr for psr in epta[0] if psr.name in ("J1744-1134", "J1751-2857")]
    noise, params = read_noise(DATA / "epta"), {"gw_log10_A": -14.6}
    converted = {name: x + np.log10(TEMPONEST) * name.endswith("dm_gp_log10_A") for name, x in noise.items()}
    expected = default_model(psrs, noise, dm_normalization="TempoNest").get_lnlikelihood(params)
    assert "normalization" not in caplog.text
    assert_allclose(default_model(psrs, converted).get_lnlikelihood(params), expected, rtol=0, atol=1e-4)
    assert "enterprise's normalization" in caplog.text

    name = "J1744-1134_dm_gp_log10_A"
    with pytest.raises(ValueError, match=r"J1744-1134 fit in enterprise's .* J1751-2857 in TempoNest's"):
        default_model(psrs, noise | {name: converted[name]})
    with pytest.raises(ValueError, match=r"do not tell .* dm_normalization="):
        default_model(psrs, noise | {name: -19.0, "J1751-2857_dm_gp_log10_A": -19.0})


@pytest.mark.parametrize(
    ("values", "signals"),
    [
        (
            {"rn_log10_A": -13.0, "rn_gamma": 7.5, "red_components": 4.0},
            [power_law("rn", gp_bases.createfourierdesignmatrix_red(nmodes=4))],
        ),
        (
            {"dm_gp_log10_A": -13.0, "dm_gp_gamma": 2.0, "dm_gp_components": 7},
            [power_law("dm_gp", gp_bases.createfourierdesignmatrix_dm(nmodes=7))],
        ),
        (
            {"chrom_gp_log10_A": -13.5, "chrom_gp_gamma": 2.0, "chrom_gp_idx": 3.0, "chrom_components": 5},
            [power_law("chrom_gp", gp_bases.createfourierdesignmatrix_chromatic(nmodes=5, idx=3.0))],
        ),
    ],
)
def test_processes_and_ppta_style_dips_are_built_as_named(small, values, signals):
    psrs, dip = small.psrs[:2], {"log10_Amp": -6.0, "log10_tau": 2.5, "t0": 57000.0, "idx": 1.4}
    own = values | {f"dmexp_1_{name}": value for name, value in dip.items()}
    noise = small.noise | {f"{psrs[0].name}_{name}": value for name, value in own.items()}
    delay = deterministic_signals.Deterministic(chromatic.chrom_exp_decay(**dip), name="dip")
    expected = likelihood_by_hand(psrs, noise | {"gw_log10_A": -14.0}, delay, *signals)
    pta = default_model(psrs, noise, dm_normalization="enterprise")
    assert_allclose(pta.get_lnlikelihood({"gw_log10_A": -14.0}), expected, rtol=0, atol=1e-5)
    check_routes(psrs, pta, {"gw_log10_A": -14.0})
    assert all(parameter.get_pdf(parameter.value) > 0 for parameter in pta.params if parameter.name != "gw_log10_A")


class Flagless:
    """A pulsar as enterprise reads it from a tim file without flags."""

    def __init__(self, psr):
        vars(self).update({name: value for name, value in vars(psr).items() if name != "backend_flags"}, flags={})

    @property
    def backend_flags(self):
        return max([])


@pytest.mark.parametrize("kind", [Flagless, copy.copy])
def test_one_efac_for_a_whole_pulsar_needs_neither_flags_nor_equad(small, kind):
    psrs = [kind(psr) for psr in small.psrs[:2]]
    for psr in psrs:
        psr.flags = {}
    values = {f"{psr.name}_efac": 1.3 for psr in psrs} | {"gw_log10_A": -14.0}
    expected = likelihood_by_hand(psrs, values, white_noise=white.MeasurementNoise(efac=1.3))
    pta = default_model(psrs, values, red_frequencies=0)
    assert_allclose(pta.get_lnlikelihood(values), expected, rtol=1e-12)
    assert np.isfinite(NPMVStatistic(psrs, pta=pta, gamma_common=13 / 3).detect({"gw_log10_A": -14.0}).value)


def test_red_noise_for_some_pulsars_leaves_nanogravs_model_as_it_is(small):
    some = {name: value for name, value in small.params.items() if name.startswith(small.psrs[0].name)}
    pta, plain = default_model(small.psrs, small.noise | some), small.model()
    assert pta.param_names == plain.param_names
    assert pta.get_lnlikelihood(small.params) == plain.get_lnlikelihood(small.params)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"band_noise_low_log10_A": -13.0}, "does not use .*band_noise_low_log10_A"),
        ({"dm_cusp_log10_Amp": -6.0, "dm_cusp_log10_tau": 1.0, "dm_cusp_t0": 57000.0}, "does not use .*dm_cusp"),
        ({"chrom_gp_log10_A": -13.0, "chrom_gp_gamma": 2.0}, "no number of frequencies for .*chrom_gp"),
        ({"dmexp_log10_Amp": -6.0, "dmexp_log10_tau": 1.0, "dmexp_t0": 57000.0}, "no chromatic index"),
        ({"sim_GUPPI_log10_ecorr": None}, "no ECORR"),
    ],
)
def test_nothing_is_dropped_or_guessed_silently(small, values, message):
    psrs = small.psrs[:2]
    with pytest.warns(UserWarning, match=message):
        default_model(psrs, small.noise | {f"{psrs[0].name}_{name}": value for name, value in values.items()})


def test_bad_options_are_named(small):
    for options in ({"gw_frequencies": 100_000}, {"red_frequencies": 1001}, {"dm_normalization": "tempo"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            default_model(small.psrs, small.noise, **options)
    for count in (2.5, -1, 1e9):
        with pytest.raises(ValueError, match="red_components"):
            default_model(small.psrs, small.noise | {f"{small.psrs[0].name}_red_components": count})
