"""PTMCMCSampler's hot chains, and its cold one under other names."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from enterprise_npmv.io.chains import as_chain, read_chain
from tests.io.samples import NAMES, TRAILING, sampler_folder, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def rows(temperature=1, prior_scatter=0.0):
    rng = np.random.default_rng(int(temperature))
    likelihood = 1e6 + 5 * rng.standard_normal(80)
    prior = -250 + prior_scatter * rng.standard_normal(80)
    rates = np.tile([0.3, 0.5], (80, 1))
    return np.c_[rng.standard_normal((80, 3)), prior + likelihood / temperature, likelihood, rates].round(6)


@pytest.mark.parametrize(
    ("name", "temperature"), [("3.5", 3.5), ("1.05", 1.05), ("2.0", 2), ("2", 2), ("hot", 1e80), ("1e+80", 1e80)]
)
@pytest.mark.parametrize("prior_scatter", [0, 1])
def test_a_hot_chain_is_refused_alone_and_left_out_of_a_glob(tmp_path, name, temperature, prior_scatter):
    sampler_folder(tmp_path, rows(), file="chain_1.0.txt")
    sampler_folder(tmp_path, rows(temperature, prior_scatter), file=f"chain_{name}.txt")
    with pytest.raises(ValueError, match="tempered chains"):
        read_chain(tmp_path / f"chain_{name}.txt")
    with pytest.warns(UserWarning, match="left out .*hot chains"):
        chain = read_chain(tmp_path.glob("chain_*.txt"))
    assert_array_equal(chain.samples[chain.usable_rows()], rows()[20:, :3])


def test_numbered_cold_runs_are_no_hot_chains(tmp_path):
    for number in range(3):
        sampler_folder(tmp_path, rows(prior_scatter=number / 2), file=f"chain_{number}.txt")
    assert read_chain(tmp_path.glob("chain_*.txt")).burn == 60
    sampler_folder(tmp_path, rows()[:8], file="chain_3.txt")
    with pytest.warns(UserWarning, match="rows do not show whether"):
        read_chain(tmp_path / "chain_3.txt")


def test_a_hot_chain_without_its_name_is_pointed_out():
    with pytest.warns(UserWarning, match=r"hot chain at T = 3\.5,"):
        as_chain(rows(3.5), model_names=NAMES)


@pytest.mark.parametrize("file", ["curn.txt", "chain_1 (copy).txt", "chain_1.txt.bak", "chain_1.npz", "chain_1.npy"])
@pytest.mark.parametrize("listed", [NAMES, NAMES + TRAILING, None])
def test_the_cold_chain_keeps_its_burn_in_under_another_name(tmp_path, file, listed):
    save = {"npz": np.savez_compressed, "npy": np.save}.get(file[-3:], np.savetxt)
    save(tmp_path / file, rows())
    if listed:
        (tmp_path / "pars.txt").write_text(text(listed))
    chain = as_chain(read_chain(tmp_path if ".np" in file else tmp_path / file), model_names=NAMES)
    assert chain.burn == 20
    assert_array_equal(np.c_[chain.samples, chain.log_posterior, chain.log_likelihood], rows()[:, :5])


def test_other_tables_get_no_burn_in(tmp_path):
    np.savetxt(tmp_path / "fractions.txt", np.random.default_rng(0).random((80, 7)))
    np.savetxt(tmp_path / "exported.txt", rows(), header=" ".join(NAMES + TRAILING))
    np.save(tmp_path / "released.npy", rows())
    assert [read_chain(file).burn for file in tmp_path.iterdir()] == [0, 0, 0]
