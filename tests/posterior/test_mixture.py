"""The moves of all of a pulsar's processes together."""

from dataclasses import replace

import numpy as np
import pytest

from enterprise_npmv.posterior.sampler import Sampler
from enterprise_npmv.posterior.spectra import LogLinear, Term
from enterprise_npmv.posterior.tuning import Tuning

from .test_kernel import DATA, OWN, array_of, assert_follow, posterior


def test_joint_moves_alone_follow_the_posterior_however_lopsided_the_earlier_draws():
    form, shape = OWN["closed form"]
    sampler = Sampler(array_of(form))
    del sampler._stages[:-1]
    rng = np.random.default_rng(0)
    archive = np.vstack([rng.uniform(-6, 6, (200, 2)), rng.multivariate_normal([1, 1], [[1, 0.9], [0.9, 1]], 200)])
    draws = sampler.run(np.zeros(2), DATA, 4000, 1, Tuning(archive, np.full(2, 30.0), sampler.shared), rng)
    assert_follow(draws, posterior(shape))


@pytest.mark.parametrize("is_joint", [True, False])
def test_only_joint_moves_pass_freely_between_two_processes_that_explain_the_same_power(is_joint):
    """Either process has the power while the other is off, and by symmetry each has it half of the time."""
    columns = 100
    terms = [
        Term(0, np.arange(columns), np.array([index]), LogLinear(np.zeros(columns), np.full((columns, 1), 5.0)))
        for index in range(2)
    ]
    array = replace(array_of(OWN["closed form"][0]), grams=[np.eye(columns)], common=terms[:1], noise=terms[1:])
    rng = np.random.default_rng(0)
    data = 1e3 * rng.standard_normal(columns)
    sampler = Sampler(array)
    if not is_joint:
        del sampler._stages[-1]
    tuning = Tuning.first([], 2, sampler.shared)
    starts = ([2.8, -3], [-3, 2.8])
    tuning = tuning.with_archive(np.stack([sampler.run(start, data, 100, 1, tuning, rng) for start in starts], axis=1))
    first_is_on = sampler.run(starts[0], data, 600, 3, tuning, rng).argmax(axis=1) == 0
    if is_joint:
        assert np.diff(first_is_on).sum() > 150
        assert abs(first_is_on.mean() - 0.5) < 0.1
    else:
        assert np.diff(first_is_on).sum() < 15
