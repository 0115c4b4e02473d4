"""The simulator draws what its model says, which enterprise's own bases and priors confirm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from enterprise_npmv import read_noise, read_pulsars, simulate_array

from .dense import DenseArray


def test_a_seed_fixes_the_array():
    first, again, other = (simulate_array(2, seed) for seed in (1, 1, 2))
    assert_array_equal(first.psrs[1].residuals, again.psrs[1].residuals)
    assert first.params == again.params != other.params


@pytest.mark.parametrize("correlated", [False, True])
def test_residuals_have_the_covariance_of_the_model(correlated):
    whitened, preference = [], 0
    for seed in range(25):
        array = simulate_array(8, seed, amplitude=1e-13, gamma=3.5, correlated=correlated, cadence_days=180)
        dense = DenseArray(array.psrs, array.model(), array.params)
        right, wrong = (np.linalg.cholesky(S) for S in (dense.C, dense.null())[:: 1 if correlated else -1])
        whitened.append(np.linalg.solve(right, dense.data))
        for sign, factor in ((1, right), (-1, wrong)):
            preference += sign * stats.multivariate_normal(cov=stats.Covariance.from_cholesky(factor)).logpdf(
                dense.data
            )
    whitened = np.concatenate(whitened)
    assert stats.kstest(whitened, "norm").pvalue > 1e-3
    assert abs(whitened.var() - 1) < 4 * np.sqrt(2 / whitened.size)
    assert preference > 20


def test_positions_agree_with_the_pulsars_names():
    """A J name gives the right ascension to a minute of time and the declination to a degree or better."""
    psrs = simulate_array(70, cadence_days=180).psrs
    assert len({psr.name for psr in psrs}) == 70
    for psr in (psr for psr in psrs if psr.name.startswith("J")):
        assert abs(np.degrees(psr.phi) * 4 - 60 * int(psr.name[1:3]) - int(psr.name[3:5])) < 1.5
        assert abs(90 - np.degrees(psr.theta) - int(psr.name[5:8])) < 1.1


def test_a_saved_array_reads_back(small, small_files):
    psrs = {psr.name: psr for psr in read_pulsars(small_files / "pulsars")}
    for psr in small.psrs:
        assert_array_equal(psrs[psr.name].residuals, psr.residuals)
        assert_allclose(psrs[psr.name].pos, psr.pos)
    assert (read_noise(small_files / "noise.json"), read_noise(small_files / "params.json")) == (
        small.noise,
        small.params,
    )


@pytest.mark.parametrize(("options", "message"), [({"n_pulsars": 1}, "n_pulsars"), ({"amplitude": -14.7}, "log10_A")])
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_array(**options)
