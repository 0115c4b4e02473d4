"""The folder that a chain saves itself in."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from la_forge.core import Core

from enterprise_npmv.io.chains import Chain, as_chain, read_chain
from tests.io.samples import FULL, NAMES, VALUES, sampler_folder

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VERSION_1 = Path(__file__).parent / "saved_v1"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("shape", [(40, 3), (1, 3), (5, 1)])
@pytest.mark.parametrize("posterior", [True, False])
def test_every_bit_comes_back_and_no_row_is_burned(tmp_path, shape, posterior):
    rng = np.random.default_rng(0)
    samples = rng.standard_normal(shape) * 10.0 ** rng.integers(-320, 300, shape)
    log_posterior = rng.standard_normal(shape[0]) if posterior else None
    Chain(samples, NAMES[: shape[1]], log_posterior=log_posterior).save(tmp_path / "new" / "run")
    for chain in (read_chain(tmp_path / "new/run"), as_chain(tmp_path / "new/run/chain_1.txt", model_names=["x"])):
        assert (chain.names, chain.burn, chain.samples.tobytes()) == (NAMES[: shape[1]], 0, samples.tobytes())
        np.testing.assert_array_equal(chain.log_posterior, log_posterior)


@pytest.mark.parametrize("log_posterior", [FULL[:, 3], None])
def test_la_forge_opens_the_folder(tmp_path, log_posterior):
    Chain(VALUES / 3, NAMES, log_posterior=log_posterior).save(tmp_path)
    core = Core(chaindir=str(tmp_path), burn=0)
    np.testing.assert_array_equal(core.get_param(NAMES), VALUES / 3)
    if log_posterior is not None:
        np.testing.assert_array_equal(core.get_param("lnpost"), log_posterior)


@pytest.mark.parametrize("known", [["log_posterior", "log_likelihood"], ["log_posterior"], ["log_likelihood"]])
def test_other_tools_find_the_best_row_and_nothing_unknown_is_read_back(tmp_path, known):
    columns = dict(zip(known, FULL[:, 3:5].T, strict=False))
    Chain(VALUES, NAMES, weights=np.arange(12) / 7, **columns).save(tmp_path)
    core, chain = Core(chaindir=str(tmp_path), burn=0), read_chain(tmp_path)
    np.testing.assert_array_equal(core.get_param(["lnpost", "lnlike"]), FULL[:, [3, 2 + len(known)]])
    assert (chain.names, chain.weights.tolist()) == (NAMES, (np.arange(12) / 7).tolist())
    for name in ("log_posterior", "log_likelihood"):
        np.testing.assert_equal(getattr(chain, name), columns.get(name))


def test_weights_that_were_saved_as_a_parameter_count_or_else_still_open(tmp_path):
    Chain([[4.0, 1.0], [5.0, 3.0]], ["gw_gamma", "weight"]).save(tmp_path)
    assert read_chain(tmp_path).weights.tolist() == [1, 3]
    Chain([[4.0, -1.0]], ["gw_gamma", "weight"]).save(tmp_path)
    assert read_chain(tmp_path).samples.tolist() == [[4, -1]]
    for source in (tmp_path, read_chain(tmp_path)):
        with pytest.raises(ValueError, match="cannot be negative"):
            as_chain(source, model_names=["gw_gamma"])


def test_weights_outlast_the_record(tmp_path):
    Chain(VALUES, NAMES, weights=np.arange(12)).save(tmp_path)
    (tmp_path / "chain_info.json").unlink()
    chain = read_chain(tmp_path)
    assert (chain.names, chain.burn, chain.weights.tolist()) == (NAMES, 0, list(range(12)))


def test_runs_burn_in_model_and_odd_names_are_kept(tmp_path):
    values = np.c_[VALUES[:, :2], np.arange(12) % 2, FULL[:, 3:]]
    runs = [sampler_folder(tmp_path / name, values) for name in "ab"]
    names = ["red noise, γ", "#2", "nmodel"]
    read_chain(runs, names=names, burn=[8, 10], nmodel=1).save(tmp_path / "both")
    chain = read_chain(tmp_path / "both")
    assert (chain.names, chain.usable_rows().tolist()) == (names, [9, 11, 23])
    assert read_chain(tmp_path / "both", burn=9, nmodel=0).usable_rows().tolist() == [10, 22]
    assert len(Core(chaindir=str(tmp_path / "both")).params) == 7


def test_diagnostics_are_saved_as_strict_json(tmp_path):
    diagnostics = {"seed": np.int64(3), "sizes": {"a": np.array([1.5, 2])}, "r_hat": np.inf}
    Chain(VALUES, NAMES, diagnostics=diagnostics).save(tmp_path)
    assert read_chain(tmp_path).diagnostics == {"seed": 3, "sizes": {"a": [1.5, 2]}, "r_hat": "Infinity"}
    before = contents(tmp_path)
    with pytest.raises(TypeError, match="plain JSON values, not a set"):
        Chain(VALUES, NAMES, diagnostics={"a": {1}}).save(tmp_path)
    assert contents(tmp_path) == before


def test_earlier_chains_of_ours_and_other_files_are_kept(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    kept = [Chain(VALUES + shift, NAMES).save(tmp_path) for shift in range(3)]
    assert kept == [None, tmp_path / "previous_1", tmp_path / "previous_2"]
    for shift, folder in enumerate([*kept[1:], tmp_path]):
        np.testing.assert_array_equal(read_chain(folder).samples, VALUES + shift)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    "file", ["chain_1.txt", "chain_1.0.txt", "chain.fits", "pars.txt", "a.core", "chain_info.json"]
)
def test_somebody_elses_chain_is_left_alone(tmp_path, file):
    (tmp_path / file).write_text("theirs")
    for attempt in (Chain.check_folder, Chain(VALUES, NAMES).save):
        with pytest.raises(FileExistsError, match=f"holds {file}.*new or empty folder"):
            attempt(tmp_path)
        with pytest.raises(FileExistsError, match="is not a folder"):
            attempt(tmp_path / file / "run")
    assert contents(tmp_path) == {tmp_path / file: b"theirs"}


def test_a_chain_that_another_sampler_wrote_over_ours_is_theirs(tmp_path):
    Chain(VALUES, NAMES, diagnostics={"seed": 1}).save(tmp_path)
    sampler_folder(tmp_path)
    with pytest.warns(UserWarning, match="has changed since it was saved"):
        chain = read_chain(tmp_path)
    assert (chain.burn, chain.diagnostics) == (3, {})
    with pytest.raises(FileExistsError, match=r"holds chain_1\.txt"):
        chain.save(tmp_path)


def test_a_tempered_run_beside_ours_keeps_its_names(tmp_path):
    Chain(VALUES, NAMES).save(tmp_path)
    sampler_folder(tmp_path, file="chain_1.0.txt")
    with pytest.raises(FileExistsError, match=r"holds chain_1\.0\.txt, which"):
        Chain.check_folder(tmp_path)


def test_a_chain_without_names_is_not_saved(tmp_path):
    with pytest.raises(ValueError, match="needs names"):
        Chain(VALUES, None).save(tmp_path)


@pytest.mark.parametrize("line_end", [b"\n", b" \r\n\r\n"])
def test_version_1_opens(tmp_path, line_end):
    for file in VERSION_1.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes().replace(b"\n", line_end))
    chain = read_chain(tmp_path)
    assert (chain.names, chain.burn, chain.diagnostics) == (NAMES[1:], 1, {"seed": 7})
    assert chain.samples.tolist() == [[13 / 3, -14.5], [3.0, -14.25], [0.1, -15.0]]
    assert chain.log_posterior.tolist() == [-np.inf, 2.5, 1e-7]
    assert (chain.log_likelihood, chain.weights) == (None, None)


def test_version_2_opens():
    chain = read_chain(VERSION_1.with_name("saved_v2"))
    assert (chain.names, chain.burn, chain.diagnostics) == (NAMES[1:], 1, {"seed": 7})
    assert chain.samples.tolist() == [[13 / 3, -14.5], [3.0, -14.25], [0.1, -15.0]]
    assert (chain.log_likelihood.tolist(), chain.log_posterior) == ([-np.inf, 2.5, 1e-7], None)
    assert chain.weights.tolist() == [0, 0.75, 1e-200]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 3}, "upgrade"), ({"runs": None}, "cannot be read"), ({"runs": [[9, 0]]}, "cannot be read")],
)
def test_a_newer_or_damaged_record_is_refused(tmp_path, change, message):
    record = shutil.copytree(VERSION_1, tmp_path / "run") / "chain_info.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | change))
    with pytest.raises(ValueError, match=rf"chain_info\.json.*{message}"):
        read_chain(record.parent)
