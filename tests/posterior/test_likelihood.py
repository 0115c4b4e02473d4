"""The reduced likelihood, prior and simulation, against enterprise's own."""

from dataclasses import replace

import numpy as np
import pytest
from enterprise.signals import gp_signals, parameter, utils
from numpy.testing import assert_allclose

from enterprise_npmv.pta.reduction.sampled import unsampleable
from enterprise_npmv.statistic.detect import detect

from ..dense import DenseArray
from ..models import BASE, MODELS, SPAN, build, common, draw, fft
from .reduced import OptimalStatistic, reduce

pytestmark = pytest.mark.filterwarnings("ignore:.*costs sensitivity")

CASES = {
    name: MODELS[name]
    for name in (
        "marginalizing timing model",
        "fixed red noise",
        "fewer red frequencies",
        "red noise on each pulsar's span",
        "red noise on a selection",
        "free red spectrum",
        "broken power law",
        "free spectrum",
        "sampled white noise",
        "dm process",
        "dense dm prior",
        "sampled chromatic index",
        "fft red noise",
        "dip",
    )
} | {"fft common process": lambda: BASE + fft("gw", Tspan=SPAN), "no common span": lambda: BASE + common(Tspan=None)}


@pytest.mark.parametrize("name", CASES)
def test_differences_of_the_likelihood_are_those_of_enterprise(small, name):
    psrs = small.psrs[:3]
    pta = build(CASES[name](), psrs, small.noise)
    first = draw(pta, 0)
    held = unsampleable(OptimalStatistic(psrs, pta=pta, gamma_common=None)._analysis().model)
    points = [first, *(draw(pta, seed) | {key: first[key] for key in held} for seed in (1, 2))]
    array, data, theta = reduce(psrs, pta, first)

    ours = [array.log_likelihood(theta(point), data) for point in points]
    expected = [build(CASES[name](), psrs, small.noise).get_lnlikelihood(point) for point in points]
    assert_allclose(np.diff(ours), np.diff(expected), rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("name", ["dm process", "dense dm prior", "fft common process", "no common span"])
def test_the_reduced_array_tests_as_the_dense_calculation_does(small, name):
    psrs = small.psrs[:3]
    pta = build(CASES[name](), psrs, small.noise)
    params = draw(pta, 1)
    array, data, theta = reduce(psrs, pta, params)
    expected = DenseArray(psrs, build(CASES[name](), psrs, small.noise), params).test("npmv")[0]
    assert_allclose(detect(array.modes(theta(params), data), "npmv", 0).value, expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["dm process", "dense dm prior", "broken power law", "fewer red frequencies"])
def test_a_test_does_not_depend_on_the_calls_before_it(small, name):
    """An elimination is skipped if its inputs are those of the last one, so change one input at a time."""
    psrs = small.psrs[:3]
    pta = build(CASES[name](), psrs, small.noise)
    array, data, theta = reduce(psrs, pta, draw(pta, 1))
    point, other = theta(draw(pta, 1)), theta(draw(pta, 2))
    for index in range(point.size + 3):
        if index < point.size:
            point[index] = other[index]
        else:
            data[array.edges[index - point.size + 1] - 1] *= 2
        used, fresh = (model.draw(point, data)[0] for model in (array, replace(array)))
        assert (used.X == fresh.X).all()
        assert (used.Z == fresh.Z).all()


def test_a_correlated_pta_is_sampled_under_curn(small):
    psrs = small.psrs[:3]
    curn, correlated = (build(BASE + common(orf=orf), psrs, small.noise) for orf in (None, "hd"))
    points = [draw(curn, seed) for seed in (0, 1)]
    array, data, theta = reduce(psrs, correlated, points[0])
    ours = [array.log_likelihood(theta(point), data) for point in points]
    assert_allclose(np.diff(ours), np.diff([curn.get_lnlikelihood(point) for point in points]), rtol=1e-6)


def triangle(value, peak=3.0):
    return np.maximum(1 - np.abs(value - peak) / 3, 0)


@pytest.mark.parametrize(
    "prior",
    [
        lambda: parameter.LinearExp(1, 6),
        lambda: parameter.Normal(3.5, 0.7),
        lambda: parameter.TruncNormal(3.5, 0.7, 1.5, 6),
        lambda: parameter.UserParameter(parameter.Function(triangle, peak=3.2)),
        lambda: parameter.Normal(parameter.Uniform(2, 5)("mean_gamma"), 0.7),
    ],
    ids=["linear-exponential", "normal", "truncated", "custom", "hierarchical"],
)
def test_differences_of_the_prior_are_those_of_enterprise(small, prior):
    law = utils.powerlaw(log10_A=parameter.Uniform(-16, -13), gamma=prior())
    extra = gp_signals.FourierBasisGP(law, components=3, Tspan=SPAN, name="extra")
    pta = build(BASE + extra + common(), small.psrs[:2], small.noise)
    points = [draw(pta, seed) for seed in range(3)]
    array, _, theta = reduce(small.psrs[:2], pta, points[0])
    ours = [array.priors.log_density(theta(point)) for point in points]
    assert_allclose(np.diff(ours), np.diff([pta.get_lnprior(point) for point in points]), rtol=1e-9)


@pytest.mark.parametrize("name", ["dm process", "dense dm prior"])
def test_simulated_data_whiten_to_unit_normals(small, name):
    pta = build(CASES[name](), small.psrs[:3], small.noise)
    params, rng = draw(pta, 1), np.random.default_rng(0)
    array, _, theta = reduce(small.psrs[:3], pta, params)
    modes = [array.modes(theta(params), array.simulate(theta(params), rng)) for _ in range(500)]
    whitened = np.array([own.data[own.present] for own in modes])
    assert np.abs(whitened.T @ whitened / 500 - np.eye(whitened.shape[1])).max() < 4 * np.sqrt(2 / 500)


def test_rounding_does_not_change_what_a_seed_simulates(small):
    """Processors differ in the last bits of G."""
    array, _, theta = reduce(small.psrs, small.model(), small.params)
    rng = np.random.default_rng(0)
    rounded = [gram + np.diag(gram.diagonal() * rng.normal(0, 1e-15, len(gram))) for gram in array.grams]
    first, second = (
        own.simulate(theta(small.params), np.random.default_rng(1)) for own in (array, replace(array, grams=rounded))
    )
    assert np.abs((first - second) / np.sqrt(np.concatenate([gram.diagonal() for gram in rounded]))).max() < 1e-4
