"""Burn-in and model selection."""

import numpy as np
import pytest

from enterprise_npmv.io.chains import Chain


def chain_of(rows, burn=0):
    return Chain(np.zeros((rows, 2)), ["a", "b"], burn)


@pytest.mark.parametrize(("burn", "first"), [(None, 7), (0, 0), (30, 30), (np.int64(3), 3), (0.29, 29), ([0.5], 50)])
def test_burn_is_the_chains_own_a_count_or_a_fraction(burn, first):
    chain = chain_of(100, burn=7)
    assert chain.usable_rows(burn).tolist() == list(range(first, 100))
    assert chain.burned(burn) == first


@pytest.mark.parametrize("burn", [-1, 1.0, 2.5, -0.1, float("nan"), True, "10"])
def test_other_burns_are_refused(burn):
    with pytest.raises(ValueError, match="neither a whole number of rows nor a fraction"):
        chain_of(100).usable_rows(burn)


def test_a_burn_must_leave_rows_and_match_the_runs():
    with pytest.raises(ValueError, match="leaves none of the 10 rows"):
        chain_of(10).usable_rows(10)
    with pytest.raises(ValueError, match="2 values for 1 run"):
        chain_of(10).usable_rows([1, 2])


def test_models_are_never_mixed():
    chain = Chain([[-0.4], [0.5], [0.51], [1.49], [0.2], [1.2]], ["nmodel"], burn=1)
    assert chain.nmodel.tolist() == [0, 0, 1, 1, 0, 1]
    assert chain.usable_rows(nmodel=0).tolist() == [1, 4]
    assert chain.usable_rows(burn=5).tolist() == [5]
    with pytest.raises(ValueError, match=r"mixes models 0 \(2 rows\), 1 \(3 rows\); pick one"):
        chain.usable_rows()
    with pytest.raises(ValueError, match="no row after the burn-in has nmodel=2"):
        chain.usable_rows(nmodel=2)
    with pytest.raises(ValueError, match="no nmodel column"):
        chain_of(5).usable_rows(nmodel=0)


def test_shapes_must_agree():
    with pytest.raises(ValueError, match="1 names for 2 columns"):
        Chain(np.zeros((3, 2)), ["a"])
    with pytest.raises(ValueError, match="2-D"):
        Chain(np.zeros(3), None)
    with pytest.raises(ValueError, match="each of the 3 rows"):
        Chain(np.zeros((3, 2)), None, log_posterior=np.zeros(2))


def test_repr_summarizes():
    assert repr(chain_of(100, burn=25)) == "Chain(100 rows, 2 parameters, burn=25)"


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -2, 1], "row 1 is -2.0.*logarithms"),
        ([1, 1, np.nan], "row 2 is nan"),
        ([np.inf, 1, 1], "row 0 is inf"),
        ([0, 0, 0], "every weight is zero"),
        ([1, 1], "each of the 3 rows"),
    ],
)
def test_weights_are_finite_and_not_negative(weights, message):
    with pytest.raises(ValueError, match=message):
        Chain(np.zeros((3, 1)), ["a"], weights=weights)


def test_the_usable_rows_must_have_some_weight():
    chain = Chain(np.zeros((3, 1)), ["a"], weights=[1, 2, 0])
    assert chain.weights[chain.usable_rows(burn=1)].tolist() == [2, 0]
    with pytest.raises(ValueError, match="weight of zero"):
        chain.usable_rows(burn=2)


def test_the_best_fit_is_the_highest_of_the_rows_that_count():
    chain = Chain(
        np.c_[np.arange(7), [0, 0, 0, 0, 0, 0, 1]],
        ["a", "nmodel"],
        burn=1,
        log_posterior=[9, np.nan, 8, 3, 2, np.inf, 7],
        log_likelihood=[0, 0, 0, 0, 9, 0, 0],
        weights=[1, 1, 0, 1, 5, 1, 1],
    )
    assert chain.best_fit(nmodel=0) == {"a": 3, "nmodel": 0}
    assert chain.best_fit(nmodel=1) == {"a": 6, "nmodel": 1}
    assert chain.best_fit(burn=0, nmodel=0)["a"] == 0
    with pytest.raises(ValueError, match="mixes models"):
        chain.best_fit()


@pytest.mark.parametrize(
    ("chain", "message"),
    [
        (Chain([[1.0]], ["a"]), "no log posterior"),
        (Chain([[1.0]], ["a"], log_likelihood=[1]), "add a column log_prior"),
        (Chain([[1.0], [2.0]], ["a"], log_posterior=[np.nan, -np.inf]), "finite log posterior"),
        (Chain([[1.0]], None, log_posterior=[1]), "needs names"),
    ],
)
def test_an_unknown_best_fit_is_an_error(chain, message):
    with pytest.raises(ValueError, match=message):
        chain.best_fit()
