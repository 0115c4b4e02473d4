import numpy as np
import pytest
from scipy import stats

from enterprise_npmv.posterior.weights import effective_count, pareto_shape


@pytest.mark.parametrize("shape", [-0.3, 0.2, 0.9])
def test_the_shape_of_pareto_weights_is_recovered(shape):
    weights = stats.genpareto(shape).rvs((30, 20_000), random_state=0)
    assert np.mean([pareto_shape(np.log(row) - 500) for row in weights]) == pytest.approx(shape, abs=0.05)


def test_equal_weights_are_sound_and_a_few_are_not():
    assert pareto_shape(np.zeros(100)) == 0 and pareto_shape(np.zeros(10)) == np.inf
    assert pareto_shape(np.r_[np.zeros(99), 5]) == np.inf
    assert effective_count(np.log([1, 1, 2])) == pytest.approx(16 / 6)
