"""Files saved by released versions must open, whole, for good. Add to saved/, and never rewrite what is there."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from enterprise_npmv import NPMVStatistic, default_model, load_results, simulate_array

SAVED = Path(__file__).with_name("saved")


def saved_run(checkpoint):
    """The run behind the files. Its inputs are rounded so that their hashes are the same on every machine."""
    array = simulate_array(3, seed=0, cadence_days=180)
    for psr in array.psrs:
        psr.residuals = psr.residuals.round(9)
    noise = {name: round(value, 2) for name, value in array.noise.items()}
    stat, names = NPMVStatistic(array.psrs, pta=default_model(array.psrs, noise)), sorted(array.params)
    samples = np.array([round(array.params[name], 2) for name in names]) + np.arange(6)[:, None] / 8
    return stat.detect_marginalized(samples, names, rows=range(6), statistic=["npmv", "dfcc"], checkpoint=checkpoint)


@pytest.mark.parametrize("name", ["marginalized_v1.json", "empirical_v1.json"])
def test_version_1_results_open_whole(name):
    loaded, document = load_results(SAVED / name), json.loads((SAVED / name).read_text())
    for statistic, stored in document["statistics"].items():
        restored = (loaded[statistic] if document["several"] else loaded).to_dict()
        for key, value in stored.items():
            assert restored[key] == (value if isinstance(value, dict | str) else pytest.approx(value, rel=1e-12))


def test_a_version_1_checkpoint_resumes(tmp_path):
    """The file holds the first four of six draws."""
    path = Path(shutil.copy(SAVED / "checkpoint_v1.jsonl", tmp_path))
    resumed, whole = saved_run(path), load_results(SAVED / "marginalized_v1.json")
    assert [json.loads(line)["items"] for line in path.read_text().splitlines()[1:]] == [[0, 1, 2, 3], [4, 5]]
    for name in whole:
        assert_allclose(resumed[name].p_values, whole[name].p_values, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "key", "damage"),
    [
        ("empirical_v1.json", "value", float("nan")),
        ("empirical_v1.json", "samples", [0.5, None]),
        ("marginalized_v1.json", "log_p_values", [-1.0]),
    ],
)
def test_damaged_numbers_in_results_are_refused(tmp_path, name, key, damage):
    document = json.loads((SAVED / name).read_text())
    document["statistics"]["npmv"][key] = damage
    (tmp_path / name).write_text(json.dumps(document))
    with pytest.raises(ValueError, match=f"{name} is incomplete or damaged"):
        load_results(tmp_path / name)


def test_a_damaged_number_in_a_checkpoint_is_refused_with_its_line(tmp_path):
    batch = json.dumps({"items": [4], "results": [[0.1, None, 0.1, 0.1, -0.5, 0.1]]})
    (tmp_path / "run.jsonl").write_text((SAVED / "checkpoint_v1.jsonl").read_text() + f"\n{batch}\n")
    with pytest.raises(ValueError, match="line 4 is damaged"):
        saved_run(tmp_path / "run.jsonl")
