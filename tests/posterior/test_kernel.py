"""The compiled steps against posteriors that are known on a grid, on arrays of plain numbers."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from enterprise_npmv.posterior import surrogate
from enterprise_npmv.posterior.model import ReducedArray
from enterprise_npmv.posterior.priors import CustomPrior, Priors
from enterprise_npmv.posterior.sampler import Sampler
from enterprise_npmv.posterior.spectra import LogLinear, Term
from enterprise_npmv.posterior.tuning import Tuning

from .reduced import largest_gap

# One pulsar with 7 columns. A common process has the first 3, and its own noise all but the first.
RNG = np.random.default_rng(0)
BASIS = RNG.standard_normal((20, 7)) + RNG.standard_normal((20, 1))
RESIDUALS = BASIS @ RNG.standard_normal(7) + RNG.standard_normal(20)
DATA = BASIS.T @ RESIDUALS
SHAPE = 0.6 ** np.arange(6)
DENSE = np.sqrt(np.outer(SHAPE, SHAPE)) * (0.5 + 0.5 * np.eye(6))
GRID = np.arange(-5.9, 6, 0.2)
OWN = {
    "closed form": (LogLinear(np.log(SHAPE), np.ones((6, 1))), np.diag(SHAPE)),
    "function": (lambda x: np.exp(x[0]) * SHAPE, np.diag(SHAPE)),
    "dense": (lambda x: np.exp(x[0]) * DENSE, DENSE),
}


@pytest.fixture(autouse=True)
def one_process_at_a_time(monkeypatch):
    """Leave out the joint moves, which would hide a fault of the others. test_mixture.py has them."""
    monkeypatch.setattr("enterprise_npmv.posterior.sampler._MOST_JOINT", 0)


def array_of(form, dense=False, custom=()):
    ends, zeros = np.full(2, 6.0), np.zeros(2)
    common = Term(0, np.arange(3), np.array([0]), LogLinear(np.zeros(3), np.ones((3, 1))))
    own = Term(0, np.arange(1, 7), np.array([1]), form, dense)
    priors = Priors(-ends, ends, zeros, zeros, zeros, -ends, ends, custom)
    return ReducedArray([BASIS.T @ BASIS], [common], [own], priors, np.zeros((1, 1)))


def log_likelihood(common, own, shape):
    """In the time domain, less that of white noise alone."""
    covariance = np.eye(20) + np.exp(common) * BASIS[:, :3] @ BASIS[:, :3].T
    covariance += np.exp(own) * BASIS[:, 1:] @ shape @ BASIS[:, 1:].T
    misfit = RESIDUALS @ np.linalg.solve(covariance, RESIDUALS) - RESIDUALS @ RESIDUALS
    return -(misfit + np.linalg.slogdet(covariance)[1]) / 2


def posterior(shape):
    logs = np.array([[log_likelihood(common, own, shape) for own in GRID] for common in GRID])
    return np.exp(logs - logs.max())


def draws_of(array, count, spacing, steps=1.0, **options):
    sampler, rng = Sampler(array), np.random.default_rng(1)
    tuning = Tuning.first([], 2, sampler.shared)
    first = sampler.run(np.zeros(2), DATA, 200, 1, tuning, rng)
    tuning = tuning.with_archive(first[:, None]).with_steps(np.full(2, steps))
    return sampler.run(first[-1], DATA, count, spacing, tuning, rng, **options)


def assert_follow(draws, density):
    limit = 1.95 / np.sqrt(len(draws) / 2)  # Kolmogorov's at 1 in 1,000, for an autocorrelation time of up to 2
    assert largest_gap(draws[:, 0], GRID, density.sum(axis=1)) < limit
    assert largest_gap(draws[:, 1], GRID, density.sum(axis=0)) < limit


@pytest.mark.parametrize("kind", OWN)
def test_the_likelihood_and_the_draws_are_exact(kind):
    form, shape = OWN[kind]
    array = array_of(form, dense=kind == "dense")
    assert_allclose(array.log_likelihood(np.array([0.3, -1.0]), DATA), log_likelihood(0.3, -1.0, shape), rtol=1e-10)
    assert_follow(draws_of(array, 4000 if kind == "closed form" else 700, 2, steps=4), posterior(shape))


def test_a_wrong_surrogate_does_not_change_the_posterior(monkeypatch):
    right, used = surrogate._diagonalize, []

    def wrong(*arguments):
        used.append(None)
        modes = right(*arguments)
        return modes._replace(weights=3 * modes.weights)

    monkeypatch.setattr(surrogate, "_diagonalize", wrong)
    form, shape = OWN["closed form"]
    assert_follow(draws_of(array_of(form), 4000, 2, steps=6), posterior(shape))
    assert used


def test_a_custom_prior_weights_the_posterior():
    form, shape = OWN["closed form"]
    tied = CustomPrior(np.array([1]), np.array([0]), lambda theta: -((theta[1] - theta[0] - 2) ** 2) / 8)
    weights = np.exp(-((GRID - GRID[:, None] - 2) ** 2) / 8)
    assert_follow(draws_of(array_of(form, custom=[tied]), 2000, 3, steps=6), posterior(shape) * weights)


@pytest.mark.parametrize("reversible", [False, True])
def test_only_a_reversible_run_looks_the_same_backwards(reversible):
    """With two processes on the same columns, the parameter that moves second follows the one that moves first."""
    array = array_of(LogLinear(np.zeros(7), np.ones((7, 1))))
    common = replace(array.common[0], columns=np.arange(7), form=array.noise[0].form)
    array = replace(array, common=[common], noise=[replace(array.noise[0], columns=np.arange(7))])
    draws = draws_of(array, 6000, 1, steps=4, reversible=reversible)
    draws -= draws.mean(axis=0)
    circulation = draws[:-1, 0] * draws[1:, 1] - draws[:-1, 1] * draws[1:, 0]
    batches = circulation[:5900].reshape(59, 100).mean(axis=1)
    assert (stats.ttest_1samp(batches, 0).pvalue > 1e-3) == reversible


def test_an_error_in_a_spectrum_reaches_the_caller():
    def fragile(x):
        if x[0] > 3:
            raise ZeroDivisionError("the user's own")
        return np.exp(x[0]) * SHAPE

    with pytest.raises(ZeroDivisionError, match="the user's own"):
        draws_of(array_of(fragile), 100, 1)


def test_a_chain_leaves_and_never_enters_where_a_spectrum_is_not_a_number():
    draws = draws_of(array_of(lambda x: SHAPE * (np.exp(x[0]) if x[0] > 1 else np.nan)), 300, 1)
    assert draws[:, 1].min() > 1


def test_data_of_another_size_are_refused():
    with pytest.raises(ValueError, match="expected 2 parameters and 7 data"):
        array_of(OWN["function"][0]).log_likelihood(np.zeros(2), DATA[:-1])
