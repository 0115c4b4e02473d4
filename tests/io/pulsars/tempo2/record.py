"""Simulate each case with tempo2, and record its TOAs and the residuals after tempo2's fit.

Run `python -m tests.io.pulsars.tempo2.record` with tempo2 on the PATH and TEMPO2 set. The record is from 2025.02.1.
"""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from .cases import CASES, COUNT, RECORD

NOISE = 2e-7  # seconds


def runtime_with_right_clocks(folder):
    """Make a copy of tempo2's data in which the observatories keep UTC, as they do in the tests."""
    source = Path(os.environ["TEMPO2"])
    (folder / "clock").mkdir()
    clocks = [f"clock/{name}" for name in ("leap.sec", "ut1.dat", "utc2ut1.clk", "utc2tai.clk", "tai2tt_tai.clk")]
    for name in ("atmosphere", "earth", "ephemeris", "observatory", "plugins", *clocks):
        (folder / name).symlink_to(source / name)
    for site in ("pks", "gbt", "meerkat"):
        (folder / "clock" / f"{site}.clk").write_text(f"# UTC({site}) UTC\n40000 0\n70000 0\n")


def run_tempo2(folder, case, days, *options):
    """Return the number, residual in seconds and uncertainty in microseconds of each TOA that tempo2 uses."""
    (folder / "a.par").write_text(case.par)
    (folder / "a.tim").write_text(case.tim(days))
    command = ["tempo2", "-npsr", "1", "-nobs", "100", "-f", "a.par", "a.tim", *options]
    command += ["-output", "general2", "-s", "TOA {file} {post} {err}\\n"]
    environment = os.environ | {"TEMPO2": str(folder)}
    output = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True).stdout
    rows = [line.split()[1:] for line in output.splitlines() if line.startswith("TOA ")]
    return [(int(name.removesuffix(".ar").split("_")[-1]), float(post), float(error)) for name, post, error in rows]


def simulate(folder, case):
    rng = np.random.default_rng(1)
    days = np.sort(rng.choice(np.arange(54000, 57000), COUNT, replace=False)).astype(np.longdouble)
    days += (0.56 - (days - 51544.5) / 365.25) % 1 + rng.uniform(-0.1, 0.1, COUNT)  # near transit at Parkes
    noise = rng.normal(0, NOISE, COUNT)
    for _ in range(4):
        rows = run_tempo2(folder, case, [str(day) for day in days], "-nofit")
        for number, residual, _ in rows:
            days[number] -= (residual - rows[0][1] - noise[number]) / 86400
    written = [str(day) for day in days]
    fitted = [row for row in run_tempo2(folder, case, written) if days[row[0]] >= case.first_day]
    numbers, residuals, errors = zip(*fitted, strict=True)
    nanoseconds = [round(residual * 1e9, 1) for residual in residuals]
    return {"days": written, "used": numbers, "residuals_ns": nanoseconds, "errors_us": errors}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        runtime_with_right_clocks(Path(scratch))
        entries = [f"{json.dumps(name)}: {json.dumps(simulate(Path(scratch), case))}" for name, case in CASES.items()]
    RECORD.write_text("{\n" + ",\n".join(entries) + "\n}\n")
