"""The false-alarm probability under a wrong noise model."""

import pytest
from numpy.testing import assert_allclose

from enterprise_npmv import FIVE_SIGMA, GeneralizedChi2, default_model

from ..dense import DenseArray, paper_filter, weights_of


@pytest.mark.parametrize("null", ["curn", "no_gwb"])
@pytest.mark.parametrize(("ending", "change"), [("red_noise_log10_A", 0.3), ("efac", -0.1), ("gw_log10_A", 0.1)])
def test_robustness_agrees_with_the_time_domain(small, stat, ending, change, null):
    changes = {name: value + change for name, value in (small.noise | small.params).items() if name.endswith(ending)}
    assumed = DenseArray(small.psrs, small.model(), small.params)
    true = DenseArray(small.psrs, default_model(small.psrs, small.noise | changes), small.params | changes)
    for name, actual in stat.robustness(small.params, changes, null=null).items():
        Q = paper_filter(name, assumed.null(null), assumed.C, assumed.sizes)
        threshold = GeneralizedChi2(weights_of(Q, assumed.null(null))).isf(FIVE_SIGMA)
        assert_allclose(actual, GeneralizedChi2(weights_of(Q, true.null(null))).sf(threshold), rtol=1e-5)


def test_a_right_model_has_the_nominal_false_alarm_probability(small, stat):
    assert_allclose(stat.robustness(small.params, small.params, 1e-3, statistic="npmv"), 1e-3, rtol=1e-7)
    with pytest.raises(ValueError, match="none of efac is a parameter"):
        stat.robustness(small.params, {"efac": 1.1})
