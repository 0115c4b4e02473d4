"""Weights in every source, and the results of nested samplers."""

import gzip
import json
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
from la_forge.core import Core
from numpy.testing import assert_allclose, assert_array_equal

from enterprise_npmv.io.chains import Chain, as_chain, read_chain
from tests.io.samples import FULL, NAMES, VALUES, sampler_folder, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WEIGHTS = np.arange(1, 13) / 16
LIKELIHOOD, PRIOR = FULL[:, 4], FULL[:, 5]
COLUMNS = dict(zip(NAMES, VALUES.T, strict=True))


def named(source, names=None):
    return as_chain(source, names, model_names=NAMES)


def check(chain, weights=WEIGHTS):
    assert (chain.names, chain.burn) == (NAMES, 0)
    assert_array_equal(chain.samples, VALUES)
    if weights is None:
        assert chain.weights is None
    else:
        assert_allclose(chain.weights / chain.weights.sum(), weights / weights.sum(), rtol=1e-8)


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array
    return path


@pytest.mark.parametrize("name", ["weight", "weights", "Weight", "wt", "importance_weights"])
def test_linear_weights_are_read(name):
    check(named({name: WEIGHTS} | COLUMNS))


@pytest.mark.parametrize("name", ["log_w", "logwt", "log_weight", "ln_weights", "logW", "log(weight)"])
@pytest.mark.parametrize("offset", [-5e6, 5e6])
def test_log_weights_are_read_at_any_offset(name, offset):
    check(named(COLUMNS | {name: np.r_[-np.inf, np.log(WEIGHTS[1:]) + offset]}), np.r_[0, WEIGHTS[1:]])


def test_every_source_gives_the_same_weights(tmp_path):
    columns = {"logwt": np.log(WEIGHTS)} | COLUMNS
    frame = pd.DataFrame(columns)
    apart = {"samples": VALUES, "weights": WEIGHTS}
    frame.to_csv(tmp_path / "a.csv")
    frame.to_feather(tmp_path / "a.feather")
    np.save(tmp_path / "a.npy", frame.to_records(index=False))
    np.savez(tmp_path / "a.npz", **columns, logz=3.0)
    np.savez(tmp_path / "b.npz", **apart, names=NAMES, logvol=-WEIGHTS, bound=np.array([None]))
    np.savetxt(tmp_path / "a.txt", frame, header=" ".join(frame))
    (tmp_path / "a.json").write_text(json.dumps(frame.to_dict("list")))
    write_hdf5(tmp_path / "a.h5", columns)
    write_hdf5(tmp_path / "b.h5", apart)
    write_hdf5(tmp_path / "c.h5", {"posterior_samples": frame.to_records(index=False)})
    indexed = pd.DataFrame(COLUMNS, index=pd.Index(WEIGHTS, name="weights"))
    for source in [*tmp_path.iterdir(), frame, indexed, columns, apart, Chain(frame, list(frame))]:
        check(named(source))
    check(named(frame.to_numpy(), list(frame)))
    check(named(read_chain(tmp_path / "b.h5")))


def test_a_nested_samplers_own_result_gives_the_posterior():
    nestle = pytest.importorskip("nestle")
    rng = np.random.RandomState(0)
    result = nestle.sample(lambda x: -0.5 * ((x[0] - 2) / 0.1) ** 2, lambda u: 10 * u, 1, npoints=100, rstate=rng)
    chain = as_chain(result, model_names=["x"])
    assert np.average((chain.samples[:, 0] - 2) ** 2, weights=chain.weights) ** 0.5 == pytest.approx(0.1, rel=0.15)


def test_a_weighted_chain_has_no_default_burn_in(tmp_path):
    values, names = np.c_[VALUES, WEIGHTS, FULL[:, 3:]], [*NAMES, "weight"]
    check(read_chain(sampler_folder(tmp_path, values, names)))
    check(named(Core(chain=values, params=list(names))))
    assert read_chain(tmp_path, burn=0.25).burn == 3
    assert named(Core(chain=values, params=list(names), burn=5)).burn == 5


@pytest.mark.parametrize("own", [["weight", "logl", "a", "b", "c"], ["a", "b", "c", "logz", "logvol", "it", "weight"]])
def test_names_for_the_parameters_leave_the_weights(own):
    columns = dict(zip("abc", VALUES.T, strict=True)) | {"weight": WEIGHTS}
    chain = named(pd.DataFrame({name: columns.get(name, PRIOR) for name in own}), NAMES)
    assert chain.names[:3] == NAMES
    assert_array_equal(np.c_[chain.samples[:, :3], chain.weights], np.c_[VALUES, WEIGHTS])


def test_runs_count_by_their_effective_rows_whatever_their_scale():
    runs = [
        Chain(VALUES[:2], NAMES, weights=[1e-300, 3e-300]),  # worth 4² / 10 rows
        Chain(VALUES[:4], NAMES, burn=1, weights=[0, 500, 500, 500]),
        Chain(VALUES[:3], NAMES, burn=1),
    ]
    chain = named(runs)
    assert_allclose(chain.weights[chain.usable_rows()], [0.4, 1.2, 1, 1, 1, 1, 1])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"weight": np.log(WEIGHTS)}, "row 0: column weight is -2.77.*name the column log_weight"),
        ({"weight": np.r_[WEIGHTS[1:], np.nan]}, "row 11: column weight is nan"),
        ({"logwt": np.r_[np.inf, WEIGHTS[1:]]}, "row 0: column logwt is inf"),
        ({"weight": 0 * WEIGHTS}, "every row a weight of zero"),
        ({"weight": ["5%"] * 12}, "does not hold one number a row"),
        ({"weight": WEIGHTS, "logwt": WEIGHTS}, "weight and logwt give different weights"),
        ({"logW": PRIOR, "logQ": PRIOR}, "no posterior weight"),
        ({"weight": WEIGHTS[1:]}, r"weight has shape \(11,\)"),
    ],
)
def test_bad_weights_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        named(COLUMNS | columns)


def test_weights_that_are_text_or_no_logarithms_or_of_other_rows_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text(text("gw_log10_A,gw_gamma,weight", "-14.5,4.1,5%", "-14.6,4.2,95%"))
    with pytest.raises(ValueError, match="line 2: '5%' in column 3"):
        read_chain(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="sums to 1 as weights do"):
        named({"gw_gamma": np.arange(100), "log_w": np.full(100, 0.01)})
    with pytest.raises(ValueError, match="resampled or cut"):
        named({"samples": VALUES[:5], "logwt": PRIOR})


def test_two_columns_of_weights_may_agree():
    check(named(COLUMNS | {"weights": WEIGHTS, "logwt": np.log(WEIGHTS) - 80}))


@pytest.mark.parametrize("name", ["w", "log10_weight", "hd_weights"])
def test_what_may_be_weights_is_pointed_out_unless_the_model_has_it(name):
    for source in (COLUMNS | {name: WEIGHTS}, {"samples": VALUES, name: WEIGHTS}):
        with pytest.warns(UserWarning, match=f"{name} in the chain is not read as the rows' weights"):
            assert named(source).weights is None
    chain = as_chain({name: WEIGHTS, "weight": WEIGHTS}, model_names=[name, "weight"])
    assert (chain.names, chain.weights) == ([name, "weight"], None)


def test_resampled_rows_that_kept_their_weights_are_pointed_out():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((200, 4)), columns=[*NAMES, "weight"])
    named(frame.loc[frame.index.repeat(3)])  # as a Markov chain repeats its rows
    with pytest.warns(UserWarning, match="count twice"):
        named(frame.sample(200, replace=True, weights="weight", random_state=rng))


def test_bilbys_result_gives_its_resampled_posterior(tmp_path):
    posterior = pd.DataFrame(COLUMNS | {"log_likelihood": LIKELIHOOD, "log_prior": PRIOR})
    nested = pd.DataFrame(VALUES + 1, columns=NAMES).assign(weights=WEIGHTS)
    frames = {"posterior": posterior, "nested_samples": nested}
    document = {
        "search_parameter_keys": NAMES,
        "log_evidence": np.nan,
        "samples": {"__array__": True, "content": VALUES.tolist()},
    } | {key: {"__dataframe__": True, "content": frame.to_dict("list")} for key, frame in frames.items()}
    (tmp_path / "run_result.json").write_text(json.dumps(document))
    check(read_chain(tmp_path), None)
    (tmp_path / "run_result.json.gz").write_bytes(gzip.compress(json.dumps(document).encode()))
    arrays = {f"{key}/{name}": frame[name] for key, frame in frames.items() for name in frame}
    write_hdf5(tmp_path / "run_result.hdf5", arrays | {"search_parameter_keys": NAMES, "samples": VALUES})
    for source in [*tmp_path.iterdir(), SimpleNamespace(search_parameter_keys=NAMES, **frames)]:
        chain = named(source)
        check(chain, None)
        assert list(chain.best_fit().values()) == VALUES[np.argmax(LIKELIHOOD + PRIOR)].tolist()
    assert_array_equal(named(nested).weights, WEIGHTS)


def test_hdf5_datasets_have_no_order_to_rename_them_by(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", COLUMNS)
    check(read_chain(path, names=NAMES[::-1]), None)
    with pytest.raises(ValueError, match="in no order"):
        read_chain(path, names=["a", "b", "c"])


def test_nessais_logp_is_the_prior():
    assert_array_equal(named(COLUMNS | {"logP": PRIOR, "logL": LIKELIHOOD}).log_posterior, PRIOR + LIKELIHOOD)


def test_a_vector_in_a_dictionary_gives_a_column_an_element():
    chain = named({"gw_log10_rho": VALUES[:, :2], "gw_gamma": VALUES[:, 2]})
    assert chain.names == ["gw_log10_rho_0", "gw_log10_rho_1", "gw_gamma"]
    assert_array_equal(chain.samples, VALUES)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"chain": VALUES, "samples": VALUES}, "ambiguous"),
        ({"samples": VALUES, "weights": WEIGHTS.astype(object)}, "weights: Object arrays"),
        ({"chain": np.stack([VALUES, VALUES])}, "2-D"),
        ({"gw_gamma": 4.0, "gw_log10_A": -14.0, "rho": [1.0]}, "an array for each parameter"),
    ],
)
def test_an_archive_that_is_no_single_chain_is_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(ValueError, match=rf"a\.npz.*{message}"):
        read_chain(tmp_path / "a.npz")
