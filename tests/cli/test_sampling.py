"""The commands that sample the noise or refit it."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from enterprise_npmv import OptimalStatistic, default_model, load_results, read_chain, read_noise, read_pulsars

pytestmark = pytest.mark.usefixtures("in_demo")

TWO = "pulsars/J1713+0747.feather", "pulsars/J1909-3744.feather"
SHAPE = "--gw-frequencies", 5, "--red-frequencies", 5, "--gamma", 4


def library(paths=("pulsars",), *shape):
    psrs = read_pulsars(list(paths))
    return OptimalStatistic(psrs, pta=default_model(psrs, read_noise("noise.json"), *shape), gamma_common=None)


def test_detect_alone_is_sample_and_then_detect_under_the_chains_own_model(command, report):
    run = "--draws", 20, "--seed", 1
    assert "Sampled 5 noise parameters" in command("sample", *TWO, *SHAPE, *run, "--output", "two").out
    alone, later = report("detect", *TWO, *SHAPE, *run), report("detect", *TWO, "--chain", "two", *run)
    expected = library(TWO, 5, 5, 4).detect_marginalized("two", N=20, seed=1, statistic="npmv").values
    for found in (alone, later):
        assert_allclose(found["statistics"]["npmv"]["values"], expected, rtol=1e-9)
    assert alone["sampling"]["parameters"] == read_chain("two").names and later["warnings"] == []

    command("sample", *TWO, *SHAPE, "--draws", 20, "--seed", 2, "--output", "more")
    for others in ([], ["--chain", "more/chain_1.txt"]):
        printed = command("detect", *TWO, "--chain", "two", *others, "--gw-frequencies", 6, *run)
        assert "was sampled with --gw-frequencies 5" in printed.err and "gamma = 4\n" in printed.out


def test_dm_noise_that_the_values_name_is_refitted(report, edited):
    dm = {f"J1909-3744_dm_gp_{name}": value for name, value in (("log10_A", -12.0), ("gamma", 3.0), ("components", 5))}
    options = "--noise", edited("noise.json", dm), "--dm-normalization", "enterprise", "--red-frequencies", 0
    report("sample", *TWO, *options, "--gw-frequencies", 5, "--draws", 50, "--seed", 0, "--output", "dm")
    chain = read_chain("dm")
    amplitudes = chain.samples[:, chain.names.index("J1909-3744_dm_gp_log10_A")]
    assert amplitudes.max() < -12.5 and np.ptp(amplitudes) > 0  # the data have no such noise
    found = report("detect", *TWO, "--noise", "edited_noise.json", "--chain", "dm", "--draws", 2)
    assert found["model"]["dm_normalization"] == "enterprise" and found["from_noise_values"] == []


def test_a_chain_that_had_not_converged_is_pointed_out(report):
    record = json.loads(Path("chain/chain_info.json").read_text())
    record["diagnostics"]["converged"] = False
    Path("chain/chain_info.json").write_text(json.dumps(record))
    assert "had not converged" in report("detect", "pulsars", "--chain", "chain", "--draws", 2)["warnings"][0]


@pytest.mark.filterwarnings("ignore:too few replicas")
def test_calibration_on_workers_gives_the_librarys_numbers_and_resumes(command, report):
    arguments = "detect", "pulsars", "--chain", "chain", "--calibrate", 6, "--checkpoint", "run.jsonl"
    found = report(*arguments, "--seed", 1, "--jobs", 2, "--output", "run.json")
    expected = library().detect_calibrated("chain", N=6, seed=1, statistic=["npmv", "dfcc"])
    for name, saved in load_results("run.json").items():
        assert_array_equal(saved.replica_sigmas, expected[name].replica_sigmas)
        assert found["statistics"][name]["p_value"] == saved.p_value == expected[name].p_value

    printed = command(*arguments, "--plot", "run.png")
    assert "resuming from run.jsonl with 6 of 6" in printed.err and Path("run.png").stat().st_size
    for line, result in zip(printed.out.splitlines()[-2:], expected.values(), strict=True):
        assert f"{'< ' * result.is_upper_limit}{result.p_value:.3g}" in line and line.endswith(
            f"{result.fit.ratio:.3g}"
        )


def test_sigma_error_reaches_the_calibration_and_is_refused_without_one(command, report):
    given = "detect", "pulsars", "--chain", "chain"
    found = report(*given, "--calibrate", 4, "--sigma-error", 0.25, "--seed", 0)
    assert found["statistics"]["npmv"]["settings"]["sigma_error"] == 0.25
    assert "only with --calibrate" in command(*given, "--sigma-error", 0.25, status=1).err
    for bad in (0, "nan", "inf"):
        assert "--sigma-error must be a positive" in command(*given, "--calibrate", "--sigma-error", bad, status=1).err


def test_roc_with_fitted_noise_prints_only_what_its_replicas_can_tell(command, report):
    Path("loud.json").write_text(json.dumps({"gw_log10_A": -14.0}))
    given = "roc", *TWO, "--gw-frequencies", 5, "--red-frequencies", 0, "--params", "loud.json"
    run = "--calibrate", 100, "--checkpoint", "run.jsonl"
    (point,) = report(*given, *run, "--fap", 0.001, "--seed", 0, "--output", "run.json")["statistics"]["npmv"]
    saved = load_results("run.json")
    assert point["gain"] == saved.gain("npmv", 0.001)._asdict() and saved.log_weights.size == 100
    known = report(*given, "--fap", 0.001)["statistics"]["npmv"]["detection_probability"]
    assert point["known_noise"]["detection_probability"] == pytest.approx(known)

    printed = command(*given, *run, "--fap", 1e-30, "--plot", "run.png")
    assert printed.out.splitlines()[-1].count("too few") == 2 and Path("run.png").stat().st_size
    assert "only with --calibrate" in command(*given, "--output", "other.json", status=1).err
