"""Chain layouts, names and runs."""

import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from la_forge.core import Core
from pyarrow import feather

from enterprise_npmv.io.chains import Chain, as_chain, read_chain
from tests.io.samples import FULL, NAMES, TRAILING, VALUES, lines, sampler_folder, text
from tests.reference import DATA, ROOT, needs

OTHER = ["x", "y", "z"]


def check(chain, burn=0, posterior=False):
    assert (chain.names, chain.burn) == (NAMES, burn)
    np.testing.assert_array_equal(chain.samples, VALUES)
    if posterior:
        np.testing.assert_array_equal(chain.log_posterior, FULL[:, 3])
    else:
        assert chain.log_posterior is None


@pytest.mark.parametrize("file", ["chain_1.txt", "chain_1.0.txt"])
def test_a_sampler_folder_gives_its_cold_chain_less_a_quarter(tmp_path, file):
    sampler_folder(tmp_path, file=file)
    for hot in ("chain_1.05.txt", "chain_10.0.txt", "chain_hot.txt"):
        sampler_folder(tmp_path, FULL + 1, file=hot)
    check(read_chain(tmp_path), burn=3, posterior=True)
    check(read_chain(str(tmp_path / file)), burn=3, posterior=True)


def test_a_folder_needs_exactly_one_cold_chain(tmp_path):
    np.save(tmp_path / "cov.npy", np.eye(3))
    with pytest.raises(FileNotFoundError, match=r"has no chain_1\.txt"):
        read_chain(tmp_path)
    with pytest.raises(FileNotFoundError, match="absent: no such chain"):
        read_chain(tmp_path / "absent")
    sampler_folder(tmp_path)
    sampler_folder(tmp_path, file="chain_1.0.txt")
    with pytest.raises(ValueError, match=r"ambiguous.*chain_1\.0\.txt, chain_1\.txt"):
        read_chain(tmp_path)


def test_a_core_keeps_its_own_burn_in(tmp_path):
    core = Core(chain=FULL, params=list(NAMES), burn=5)
    core.save(tmp_path / "run.core")
    check(read_chain(tmp_path / "run.core"), burn=5, posterior=True)
    check(read_chain(tmp_path / "run.core", burn=0.5), burn=6, posterior=True)
    check(as_chain(core, model_names=OTHER), burn=5, posterior=True)


def test_a_discovery_table_keeps_its_spelling(tmp_path):
    names = ["crn_log10_rho[0]", "crn_log10_rho[1]", "B1855+09_rednoise_gamma"]
    frame = pd.DataFrame(FULL, columns=[*names, "logp", "logl", "accept", "pt"], index=np.arange(12) ** 2)
    feather.write_feather(frame, tmp_path / "run.feather")
    chain = read_chain(tmp_path / "run.feather")
    assert (chain.names, chain.burn) == (names, 0)
    np.testing.assert_array_equal(np.c_[chain.samples, chain.log_posterior], FULL[:, :4])


@pytest.mark.parametrize("listed", ["pars.txt", "params.txt", "run_names.txt", "pars.npy"])
@pytest.mark.parametrize(("file", "save"), [("run.npy", np.save), ("run.txt", np.savetxt), ("run.txt.gz", np.savetxt)])
@pytest.mark.parametrize("values", [VALUES, FULL], ids=["bare", "trailing"])
def test_names_are_found_beside_an_array(tmp_path, listed, file, save, values):
    save(tmp_path / file, values)
    if listed.endswith(".npy"):
        np.save(tmp_path / listed, np.array(NAMES, dtype="S"))
    else:
        (tmp_path / listed).write_text(text(NAMES))
    check(read_chain(tmp_path / file), posterior=values is FULL)


def test_rival_lists_of_names_need_a_choice(tmp_path):
    np.save(tmp_path / "run.npy", VALUES)
    (tmp_path / "pars.txt").write_text(text(NAMES))
    (tmp_path / "names.txt").write_text(text(OTHER))
    with pytest.raises(ValueError, match=r"name the columns of run\.npy differently"):
        read_chain(tmp_path)
    check(read_chain(tmp_path, names=tmp_path / "pars.txt"))


@pytest.mark.parametrize("beside", [NAMES[1:], [*OTHER, *NAMES], OTHER, ["thin = 10"]])
def test_given_names_win_over_a_list_beside_the_chain(tmp_path, beside):
    check(read_chain(sampler_folder(tmp_path, names=beside), names=NAMES), burn=3, posterior=True)


def test_given_names_in_another_order_than_the_list_beside_are_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="in another column than the given names, which are used"):
        check(read_chain(sampler_folder(tmp_path, names=NAMES[::-1]), names=NAMES), burn=3, posterior=True)


def test_without_names_every_column_is_kept_until_the_model_names_them(tmp_path):
    chain = read_chain(sampler_folder(tmp_path, names=None))
    assert chain.names is None
    np.testing.assert_array_equal(chain.samples, FULL)
    for source in (chain, tmp_path):
        check(as_chain(source, model_names=NAMES), burn=3, posterior=True)
        with pytest.raises(ValueError, match="7 columns but no names, and the model has 2 parameters"):
            as_chain(source, model_names=NAMES[:2])


def test_a_pickle_inside_an_npy_file_is_not_opened(tmp_path):
    np.save(tmp_path / "run.npy", VALUES.astype(object))
    with pytest.raises(ValueError, match=r"run\.npy cannot be read"):
        read_chain(tmp_path / "run.npy")


@pytest.mark.parametrize("file", ["run.npy", "run.core", "run.feather", "run.pkl", "run.npz", "run.json"])
def test_a_damaged_binary_file_is_named(tmp_path, file):
    (tmp_path / file).write_bytes(b"\x80\x04\x00\x00damaged")
    with pytest.raises(ValueError, match=f"{file} (cannot be read|is not text)"):
        read_chain(tmp_path / file)


@pytest.mark.parametrize(
    "source",
    [
        pd.DataFrame(VALUES, columns=[f" {name} " for name in NAMES]),
        pd.DataFrame(VALUES, columns=NAMES).reset_index().assign(run="a", day=pd.Timestamp(0)),
        pd.DataFrame(VALUES, columns=NAMES).astype(str),
        pa.table(dict(zip(NAMES, VALUES.T, strict=True))),
        np.rec.fromarrays(VALUES.T, names=NAMES),
        Chain(VALUES, NAMES),
    ],
    ids=["frame", "index and labels", "strings", "arrow", "records", "chain"],
)
def test_a_source_with_names_ignores_the_models(source):
    check(as_chain(source, model_names=OTHER))


@pytest.mark.parametrize("source", [VALUES, VALUES.tolist(), VALUES.astype("f4"), pd.DataFrame(VALUES)])
def test_a_source_without_names_takes_those_given_or_else_the_models(source):
    check(as_chain(source, model_names=NAMES))
    check(as_chain(source, NAMES + TRAILING, model_names=OTHER))


@pytest.mark.parametrize("names", [NAMES, NAMES + TRAILING, [*NAMES, "lnlike"]])
def test_an_array_is_neither_copied_nor_changed(names):
    array = FULL.copy()
    array.flags.writeable = False
    chain = as_chain(array, names, model_names=OTHER)
    check(chain, posterior=True)
    assert np.shares_memory(chain.samples, array)


def test_given_names_rename_columns_but_never_move_them():
    check(as_chain(pd.DataFrame(FULL[:, :4], columns=[*OTHER, "logp"]), NAMES, model_names=OTHER), posterior=True)
    with pytest.raises(ValueError, match="has gw_log10_A as column 3, but the given names have it as column 1"):
        as_chain(pd.DataFrame(VALUES, columns=NAMES), NAMES[::-1], model_names=NAMES)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (FULL[:, :5], "5 columns but 3 names"),
        (FULL[0], "2-D"),
        (FULL[:0], "no samples"),
        (FULL * 1j, "not a table of real numbers"),
        ({"a": 1}, "not a table of real numbers"),
        (np.ma.masked_equal(VALUES, VALUES[4, 1]), "row 4: column gw_gamma is NaN"),
        (pd.DataFrame({"gw_gamma": [1.0, "x"]}), "row 1: column gw_gamma is 'x'"),
    ],
)
def test_what_is_no_chain_is_refused(source, message):
    with pytest.raises(ValueError, match=message):
        as_chain(source, NAMES, model_names=NAMES)


def test_only_the_samplers_columns_may_be_infinite():
    array = np.zeros((10_000, 7))
    array[0, 3:5] = -np.inf
    assert as_chain(array, model_names=NAMES).log_posterior[0] == -np.inf
    array[9_000, 2] = -np.inf
    with pytest.raises(ValueError, match="row 9000: column gw_log10_A is -inf"):
        as_chain(array, model_names=NAMES)


def test_absent_white_noise_and_a_nan_log_posterior_are_read(tmp_path):
    values, names = FULL.copy(), ["A_log10_t2equad", *NAMES[1:]]
    values[:, 0], values[5, 3] = -np.inf, np.nan
    unnamed = read_chain(sampler_folder(tmp_path / "a", values, None))
    for chain in (read_chain(sampler_folder(tmp_path / "b", values, names)), as_chain(unnamed, model_names=names)):
        np.testing.assert_array_equal(np.c_[chain.samples, chain.log_posterior], values[:, :4])
    with pytest.raises(ValueError, match="red_noise_gamma is -inf"):
        as_chain(unnamed, model_names=NAMES)


@pytest.mark.parametrize("width", [3, 7])
def test_one_column_too_many_points_to_nmodel(width):
    with pytest.raises(ValueError, match="HyperModel's nmodel, give the names"):
        as_chain(FULL[:, :width], model_names=NAMES[:2])


def test_runs_in_memory_join_like_files(tmp_path):
    cores = [Core(chain=FULL + shift, params=list(NAMES), burn=shift) for shift in (10, 11)]
    chain = as_chain(cores, model_names=OTHER)
    np.testing.assert_array_equal(chain.samples[chain.usable_rows()], np.r_[VALUES[10:] + 10, VALUES[11:] + 11])
    frame = pd.DataFrame(VALUES[:, ::-1], columns=NAMES[::-1])
    mixed = as_chain((chain, FULL, frame, sampler_folder(tmp_path)), model_names=NAMES)
    assert mixed.usable_rows().tolist() == [10, 11, *range(23, 48), *range(51, 60)]
    np.testing.assert_array_equal(mixed.samples[24:], np.tile(VALUES, (3, 1)))
    with pytest.raises(ValueError, match="only one of run 1 and run 2 has"):
        as_chain([cores[0], Chain(VALUES, OTHER)], model_names=NAMES)
    with pytest.raises(ValueError, match="2-D"):  # walkers are not runs
        as_chain(np.stack([VALUES, VALUES]), model_names=NAMES)


@pytest.mark.parametrize(("chain", "listed"), [("{}_chain.npy", "{}_pars.npy"), ("chain_{}.npy", "{}_pars.txt")])
def test_each_chain_of_a_data_release_finds_its_own_names(tmp_path, chain, listed):
    for run, names in {"J0030+0451_v1.2": NAMES, "other": OTHER}.items():
        np.save(tmp_path / chain.format(run), FULL)
        np.save(tmp_path / f"{run}_priors.npy", names)
        file = tmp_path / listed.format(run)
        np.save(file, names) if file.suffix == ".npy" else file.write_text(text(names))
        assert read_chain(tmp_path if names is NAMES else tmp_path / chain.format(run)).names == names
    check(read_chain(tmp_path / chain.format("J0030+0451_v1.2")), posterior=True)


@pytest.mark.parametrize("file", ["a.csv", "a.txt", "long.txt", "a.npy", "a.core", "a.feather", "words.txt"])
def test_a_file_past_a_limit_is_refused(tmp_path, file):
    path, row = tmp_path / file, np.zeros((1, 50_001))
    if path.suffix == ".npy":
        np.save(path, row)
    elif path.suffix == ".core":
        with h5py.File(path, "w") as core:
            core.create_dataset("chain", (10**6, 10**6), float, chunks=(1, 100))
            core["params"] = [b"a"]
    elif path.suffix == ".feather":
        feather.write_feather(pa.table([pa.array([0.0])] * row.size, ["a"] * row.size), path, "uncompressed")
    else:
        path.write_text({"a.csv": "1,", "a.txt": "1 ", "long.txt": "1.5 ", "words.txt": "#\n"}[file] * 1_000_001)
    with pytest.raises(ValueError, match=f"{file}.* limit"):
        read_chain(path)


def test_a_repeated_name_needs_identical_columns():
    names = [NAMES[0], *NAMES]
    check(as_chain(VALUES[:, [0, 0, 1, 2]], names, model_names=OTHER))
    with pytest.raises(ValueError, match="columns 1 and 2 are both named"):
        as_chain(FULL[:, :4], names, model_names=OTHER)


def test_runs_are_aligned_by_name_and_burned_one_by_one(tmp_path):
    second = FULL[:8, [2, 0, 1, 3, 4, 5, 6]]
    runs = [sampler_folder(tmp_path / "a"), sampler_folder(tmp_path / "b", second, [NAMES[i] for i in (2, 0, 1)])]
    chain = as_chain(read_chain(runs), model_names=OTHER)
    np.testing.assert_array_equal(np.c_[chain.samples, chain.log_posterior], np.r_[FULL, FULL[:8]][:, :4])
    assert chain.burn == 5
    assert chain.usable_rows().tolist() == [*range(3, 12), *range(14, 20)]
    assert chain.usable_rows(7).tolist() == [7, 8, 9, 10, 11, 19]
    assert read_chain(runs, burn=[11, 0.75]).usable_rows().tolist() == [11, 18, 19]
    with pytest.raises(ValueError, match="none of the 8 rows of run 2"):
        chain.usable_rows(8)


def test_runs_must_be_distinct_and_of_one_model(tmp_path):
    first = sampler_folder(tmp_path / "a")
    with pytest.raises(ValueError, match="given twice"):
        read_chain([first, first / "chain_1.txt"])
    with pytest.raises(ValueError, match=r"only one of .* has gw_gamma;"):
        read_chain([first, sampler_folder(tmp_path / "b", FULL[:, 1:], NAMES[::2])])
    with pytest.raises(ValueError, match="cannot be aligned without names"):
        read_chain([first, sampler_folder(tmp_path / "c", names=None)])


def test_the_model_picked_on_reading_is_remembered(tmp_path):
    (tmp_path / "run.csv").write_text(text("gw_gamma,nmodel", lines([[4, 0.1], [4, 0.9], [4, 1.3], [4, -0.2]], ",")))
    chain = as_chain(read_chain(tmp_path / "run.csv", nmodel=1), model_names=OTHER)
    assert chain.usable_rows().tolist() == [1, 2]
    assert chain.usable_rows(nmodel=0).tolist() == [0, 3]
    with pytest.raises(ValueError, match="nmodel=2"):
        read_chain(tmp_path / "run.csv", nmodel=2)


def test_chains_and_noise_import_without_enterprise():
    code = "import sys, enterprise_npmv.io.chains, enterprise_npmv.io.noise; sys.exit('enterprise' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


@pytest.mark.parametrize(
    ("path", "argument", "shape", "burn"),
    [
        pytest.param("ng15/chain", "chaindir", (2000, 122), 500, marks=needs("ng15/chain")),
        pytest.param("formats/ng12_la_forge.core", "corepath", (6490, 98), 1622, marks=needs("formats")),
    ],
)
def test_real_chains_read_as_la_forge_reads_them(path, argument, shape, burn):
    chain, core = read_chain(DATA / path), Core(**{argument: str(DATA / path)})
    assert (chain.samples.shape, chain.burn, chain.names) == (shape, burn, core.params[:-4])
    np.testing.assert_array_equal(np.c_[chain.samples, chain.log_posterior], core.chain[:, :-3])
