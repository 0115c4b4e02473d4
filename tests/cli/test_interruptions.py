"""A run that is cut off says what is saved, and resumes from what it said."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path

import pytest

from enterprise_npmv import OptimalStatistic, _progress, default_model, read_noise, read_pulsars
from enterprise_npmv.runs.runner import Run

from ..reference import ROOT

pytestmark = pytest.mark.usefixtures("in_demo")

INTERRUPTED_POOL = """
import sys, time
from enterprise_npmv.cli import executors
executors._GRACE = 0.5
try:
    with executors.open_executor(2, None) as pool:
        busy = pool.submit(time.sleep, 1000)
        pool.submit(int).result()
        if sys.argv[1] == "locked":  # as when the signal arrives inside `submit`
            pool._work_ids.mutex.acquire()
        raise KeyboardInterrupt
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.fixture
def cut_off(monkeypatch, tmp_path):
    """Have this process send itself a signal, once a run has kept a batch."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def arm(number):
        keep, calls = Run._keep, count()

        def keep_and_signal(run, results):
            keep(run, results)
            if next(calls) == 0:
                os.kill(os.getpid(), number)

        monkeypatch.setattr(Run, "_keep", keep_and_signal)

    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
    yield arm
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.parametrize(("number", "options"), [(signal.SIGINT, []), (signal.SIGTERM, ["--checkpoint", "run.jsonl"])])
def test_a_signal_costs_no_finished_draw(command, report, cut_off, number, options):
    arguments = "detect", "pulsars", "--chain", "chain", "--draws", 40, "--statistic", "dfcc"
    unbroken = report(*arguments, "--seed", 5)
    cut_off(number)
    printed = command(*arguments, "--seed", 5, *options, status=128 + number)
    saved, total, path = re.search(r"(\d+) of (\d+) .* are saved; to resume, .* checkpoint (.*)", printed.err).groups()
    assert not printed.out and 0 < int(saved) < int(total)
    resumed = command(*arguments, "--checkpoint", path, "--json")
    assert f"with {saved} of {total}" in resumed.err and str(unbroken["statistics"]["dfcc"]["values"]) in resumed.out


@pytest.mark.parametrize("options", [[], ["--checkpoint", "run.jsonl"]])
def test_correlations_resume_from_one_checkpoint(command, report, cut_off, options):
    arguments = "correlations", "pulsars", "--chain", "chain", "--draws", 3
    unbroken = report(*arguments, "--seed", 5)
    assert not list(Path().glob("enterprise-npmv-*"))
    cut_off(signal.SIGINT)
    path = re.search(r"checkpoint (.*)", command(*arguments, "--seed", 5, *options, status=130).err)[1]
    resumed = command(*arguments, "--checkpoint", path, "--json")
    assert resumed.err.count("resuming from") == 1 and str(unbroken["spectrum"]["power"]) in resumed.out


def test_the_first_releases_five_checkpoints_resume_with_its_defaults(command):
    """It took ten bins for ten pairs and degree 5, and named the file of the part that was interrupted."""
    psrs = read_pulsars("pulsars")
    stat = OptimalStatistic(psrs, pta=default_model(psrs, read_noise("noise.json")))
    options = {"N": 2, "seed": 5}
    binned = stat.binned_marginalized("chain", bins=10, checkpoint="run.jsonl", **options)
    fits = {"amplitude": ["hd"], "patterns": ["monopole", "dipole", "hd"]}
    for part, patterns in (fits | {"legendre": [f"legendre_{degree}" for degree in range(6)]}).items():
        stat.fit_marginalized("chain", patterns=patterns, checkpoint=f"run.{part}.jsonl", **options)
    stat.spectrum_marginalized("chain", checkpoint="run.spectrum.jsonl", **options)
    arguments = "correlations", "pulsars", "--chain", "chain", "--draws", 2, "--checkpoint", "run.spectrum.jsonl"
    Path("run.patterns.jsonl").rename("aside")
    assert "file of --output" in command(*arguments, "--output", "run.patterns.jsonl", status=1).err
    Path("aside").rename("run.patterns.jsonl")
    resumed = command(*arguments, "--json")
    assert resumed.err.count("resuming from") == 5 and str(binned.values.tolist()) in resumed.out


@pytest.mark.parametrize("state", ["busy", "locked"])
def test_an_interrupted_pool_does_not_hang(state):
    """The workers hold the pipes too, so `run` returns only once they have ended."""
    done = subprocess.run([sys.executable, "-c", INTERRUPTED_POOL, state], cwd=ROOT, capture_output=True, timeout=100)
    assert done.returncode == 130 and b"Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("verb", "options"),
    [("sample --output new", "--checkpoint run.jsonl"), ("detect", "--checkpoint run.jsonl"), ("detect", "")],
)
def test_interrupted_sampling_resumes_from_the_file_that_it_names(command, report, cut_off, verb, options):
    arguments = *verb.split(), "pulsars", "--red-frequencies", 0, "--draws", 10
    unbroken = report(*arguments, "--seed", 5)
    cut_off(signal.SIGTERM)
    path = re.search(r"checkpoint (.*)", command(*arguments, "--seed", 5, *options.split(), status=143).err)[1]
    resumed = command(*arguments, "--checkpoint", path, "--json")
    assert "resuming the noise sampling" in resumed.err and json.loads(resumed.out) == unbroken
    if options and verb == "detect":
        assert command(*arguments, *options.split()).err.count("resuming") == 2


def test_a_log_file_gets_lines_of_progress(command, monkeypatch):
    monkeypatch.setattr(_progress, "_LOG_INTERVAL", 0)
    log = command("empirical", "pulsars", "--params", "params.json", "--draws", 8).err
    assert "8 of 8 after" in log and "\r" not in log


def test_a_released_checkpoint_without_its_chain_is_kept_and_says_how_to_resume(command):
    released = Path(__file__).parents[1] / "io" / "saved" / "calibration_checkpoint_v2.jsonl"
    Path("run.jsonl").write_bytes(released.read_bytes())
    printed = command("detect", "pulsars", "--calibrate", 48, "--checkpoint", "run.jsonl", status=1)
    assert re.search(r"sample --seed \d+ --draws 1000", printed.err)
    assert Path("run.jsonl").read_bytes() == released.read_bytes()
