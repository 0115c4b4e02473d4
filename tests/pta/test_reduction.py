"""The fast routes to X and Z, against dense algebra at the TOAs."""

import pickle

import cloudpickle
import mpmath
import numpy as np
import pytest
from enterprise.signals import gp_signals, parameter, selections, signal_base, utils, white_signals
from enterprise_extensions import blocks, chromatic
from numpy.testing import assert_allclose, assert_array_equal

from enterprise_npmv.posterior.conditioning import marginalize_others, marginalize_targets
from enterprise_npmv.pta.algebra.elimination import FixedNoise
from enterprise_npmv.pta.algebra.white import WhiteNoise
from enterprise_npmv.pta.reduction.array import ArrayModel

from ..dense import DenseArray
from .routes import check_routes

SPAN = 5.1e8
HALVES = selections.Selection(selections.cut_half)
RANGES = {
    "log10_A": (-14.3, -13.6),
    "gamma": (2, 4.5),
    "efac": (0.5, 2),
    "log10_Amp": (-6.5, -6),
    "log10_tau": (1, 1.2),
}
TIMING = gp_signals.TimingModel(use_svd=True)
WHITE = white_signals.MeasurementNoise(parameter.Uniform(0.5, 2), parameter.Uniform(-8, -6), HALVES)
FIXED_WHITE = white_signals.MeasurementNoise(efac=1.0)
RED = blocks.red_noise_block(Tspan=SPAN, components=8)
FIXED_RED = gp_signals.FourierBasisGP(utils.powerlaw(log10_A=-13.8, gamma=3.0), components=4, name="known")
DIP = chromatic.dm_exponential_dip(55_000, 57_000)
JITTER = parameter.Uniform(-7, -6)


class Doubled(gp_signals.EcorrBasisModel(JITTER)):
    def get_phi(self, params):
        return 2 * np.array(super().get_phi(params))


def quantized(**options):
    prior = gp_signals.ecorr_basis_prior(log10_ecorr=JITTER)
    return gp_signals.BasisGP(prior, utils.create_quantization_matrix(**options), name="jitter")


def long_series(name, basis, frequencies, **options):
    prior = utils.powerlaw(log10_A=parameter.Uniform(-15, -13), gamma=parameter.Uniform(2, 5))
    return gp_signals.BasisGP(prior, basis(nmodes=frequencies, **options), name=name)


LONG_RED = long_series("red", utils.createfourierdesignmatrix_red, 33)
LONG_DM = long_series("dm", utils.createfourierdesignmatrix_dm, 40)
ECORR = white_signals.EcorrKernelNoise(JITTER)
# Each with how many columns are in series whose products follow from three rows.
LONG = {
    "two long series and a dip": (TIMING + WHITE + LONG_RED + LONG_DM + DIP, [80, 66]),
    "long series and ecorr": (TIMING + WHITE + ECORR + LONG_DM + FIXED_RED, [80]),
    "long series and no timing model": (WHITE + LONG_DM + LONG_RED, [80, 66]),
    "long series of two spans": (
        TIMING + WHITE + LONG_DM + long_series("red", utils.createfourierdesignmatrix_red, 33, Tspan=1.5 * SPAN), [80]
    ),
    "a long series that the common process begins": (
        TIMING + WHITE + long_series("red", utils.createfourierdesignmatrix_red, 40, Tspan=SPAN), []
    ),
    "long series of shifted phases": (
        TIMING + WHITE + long_series("red", utils.createfourierdesignmatrix_red, 40, pshift=True, pseed=1), []
    ),
}  # fmt: skip
MODELS = {name: signals for name, (signals, _) in LONG.items()} | {
    "sampled white noise and a dip": TIMING + WHITE + RED + DIP,
    "sampled white noise beside a known process": TIMING + WHITE + RED + FIXED_RED,
    "sampled white noise and no timing model": WHITE + RED,
    "sampled white noise and a sampled basis": TIMING + WHITE + blocks.chromatic_noise_block(
        "diag", components=3, idx=parameter.Uniform(1, 3)
    ),
    "ecorr as a basis, by selection": TIMING + FIXED_WHITE + gp_signals.EcorrBasisModel(JITTER, selection=HALVES),
    "long epochs and lone TOAs": TIMING + FIXED_WHITE + quantized(dt=3e7, nmin=1) + quantized(nmin=1000),
    "a subclass of ecorr": TIMING + FIXED_WHITE + Doubled,
}  # fmt: skip


def build(signals, psrs):
    common = blocks.common_red_noise_block(Tspan=SPAN, components=5)
    return signal_base.PTA([(signals + common)(psr) for psr in psrs])


def draw(pta, seed):
    np.random.seed(seed)
    limits = {p.name: next((ends for end, ends in RANGES.items() if p.name.endswith(end)), None) for p in pta.params}
    return {p.name: np.random.uniform(*limits[p.name]) if limits[p.name] else p.sample() for p in pta.params}


def products(model, params, **options):
    return model.products(model.parameters.resolve(params), **options)


@pytest.fixture
def psrs(small):
    return small.psrs[:2]


@pytest.mark.parametrize("name", MODELS)
def test_products_agree_with_dense_algebra(psrs, name):
    pta = build(MODELS[name], psrs)
    model, params = ArrayModel(psrs, pta, "gw"), draw(pta, 0)
    products(model, draw(pta, 1))
    dense = DenseArray(psrs, build(MODELS[name], psrs), params)
    actual, given = products(model, params), products(model, params, residuals=[psr.residuals for psr in psrs])
    size, basis = dense.sizes[0], dense.bases[0]
    solved = np.linalg.solve(dense.null()[:size, :size], basis)
    scale = np.sqrt(np.diag(basis.T @ solved))
    assert_allclose((actual.Z[0] - basis.T @ solved) / np.outer(scale, scale), 0, atol=1e-8)
    assert_allclose((actual.X[0] - dense.data[:size] @ solved) / scale, 0, atol=1e-8)
    assert_array_equal(given.X, actual.X)
    check_routes(psrs, pta, params)
    response = model.response(0, model.parameters.resolve(params), "curn")
    assert_allclose(
        response / scale, dense.projections[0].T @ solved / scale, atol=1e-8 * np.abs(response / scale).max()
    )


@pytest.mark.parametrize("name", LONG)
def test_only_harmonics_of_one_phase_are_taken_for_series(psrs, name):
    pta = build(LONG[name][0], psrs)
    model = ArrayModel(psrs, pta, "gw")
    assert model.pulsars[0]._prefitted(model.parameters.resolve(draw(pta, 0)))[0].widths == LONG[name][1]


def test_ecorr_as_a_basis_takes_no_columns(psrs):
    pta = build(MODELS["ecorr as a basis, by selection"], psrs)
    model = ArrayModel(psrs, pta, "gw")
    assert model.pulsars[0].reduce(model.parameters.resolve(draw(pta, 0)))[0].gram.shape == (10, 10)
    assert not hasattr(pta.pulsarmodels[0]["basis_ecorr"], "_basis")


def test_a_new_delay_leaves_the_other_pulsars_and_the_gram_matrix_alone(psrs):
    pta = build(TIMING + FIXED_WHITE + RED + DIP, psrs)
    model, params = ArrayModel(psrs, pta, "gw"), draw(pta, 0)
    before = [pulsar.reduce(model.parameters.resolve(params)) for pulsar in model.pulsars]
    params[f"{psrs[0].name}_dmexp_log10_Amp"] = -5.0
    products(model, params)
    after = [pulsar.reduce(model.parameters.resolve(params)) for pulsar in model.pulsars]
    assert after[1] is before[1]
    assert after[0][0] is before[0][0]
    assert (after[0][1] != before[0][1]).all()


@pytest.mark.parametrize("name", ["sampled white noise and a dip", "ecorr as a basis, by selection"])
def test_a_pickled_model_gives_the_same_bits_whatever_came_before(psrs, name):
    pta = build(MODELS[name], psrs)
    model, params = ArrayModel(psrs, pta, "gw"), draw(pta, 0)
    products(model, draw(pta, 1))
    sent = products(pickle.loads(cloudpickle.dumps(model)), params)
    for actual in (products(model, params), products(ArrayModel(psrs, pta, "gw"), params)):
        assert_array_equal(actual.X, sent.X)
        assert_array_equal(actual.Z, sent.Z)


def test_a_prefitted_basis_declines_white_noise_that_would_cost_it_digits():
    times = np.linspace(-1, 1, 40)
    design, columns = np.vander(times, 3), np.cos(np.outer(times, [2.0, 5.0]))
    prefitted = FixedNoise(WhiteNoise(np.ones(40)), design, np.full(3, 1e40)).prefit(columns)
    assert prefitted.project(WhiteNoise(np.where(times > 0.9, 0.1, 1))) is not None
    assert prefitted.project(WhiteNoise(np.where(times > 0.9, 1e-12, 1))) is None


@pytest.mark.parametrize("indefinite", [None, 1, 5])
def test_variances_may_be_zero_or_huge(indefinite):
    basis = np.random.default_rng(0).standard_normal((12, 7))
    gram = basis.T @ basis
    if indefinite:
        gram[indefinite, indefinite] *= -1  # far more than rounding would, so that no Cholesky factor exists
    variances = np.array([0, 1e12, 1e-3, 0, 1e30, 1.0])
    with mpmath.workdps(80):
        system = mpmath.eye(6) + mpmath.matrix(gram[:6, :6]) * mpmath.diag(variances.tolist())
        expected = np.array((system**-1 * mpmath.matrix(gram[:6])).tolist(), dtype=float)
    own = marginalize_others([gram[:6, :6]], gram[None, :6, 6:], variances[None, 3:], 3)
    X, Z = marginalize_targets(own, variances[None, :3])
    assert_allclose(X[0], expected[:3, 6:], rtol=1e-10)
    assert_allclose(Z[0], expected[:3, :3], rtol=1e-10, atol=1e-14)
