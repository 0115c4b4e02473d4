"""The tilts' weights, against Gaussian densities found from what each tilt does to unit vectors."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from enterprise_npmv.posterior.replicas.tilts import Tilts
from enterprise_npmv.shortcut.modes import Modes


@pytest.mark.parametrize("pulsars", [2, 4])
@pytest.mark.parametrize("sigma", [-1, 1e-9, 2, 5, 40])
def test_a_weight_is_the_nulls_density_over_the_mixtures(pulsars, sigma):
    rng, count, shape = np.random.default_rng(0), 14, (pulsars, 3)
    identity = np.broadcast_to(np.eye(3), (*shape, 3))  # so that the coefficients are the change of the data
    factor, correlation = rng.normal(0, 0.4, identity.shape), 0.4 * (1 - np.eye(pulsars))
    modes = Modes(rng.standard_normal(shape), factor, identity, np.ones(shape, bool), correlation)
    tilts, units = Tilts(sigma, sigma, count, candidates=1), np.eye(modes.data.size)

    def tilted(index, data):
        return data + tilts.apply(index, replace(modes, data=data.reshape(shape)), rng)[0].ravel()

    maps = [np.column_stack([tilted(index, unit) for unit in units]) for index in range(count)]
    densities = [stats.multivariate_normal(cov=own @ own.T) for own in maps]
    for index in range(count):
        data = tilted(index, modes.data.ravel())
        mixture = special.logsumexp([own.logpdf(data) for own in densities]) - np.log(count)
        assert_allclose(
            tilts.apply(index, modes, rng)[1], stats.norm.logpdf(data).sum() - mixture, rtol=1e-7, atol=1e-7
        )
