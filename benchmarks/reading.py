"""Time and peak memory of `read_chain` against `numpy.loadtxt`, on a sampler folder of 130 columns."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from enterprise_npmv.io.chains import read_chain

from .measure import header, in_fresh_process, peak_megabytes, row

ROWS, COLUMNS, BLOCK = 1_000_000, 130, 1_000


def write_folder(folder: Path, rows: int) -> Path:
    """Write a chain with six decimals, as one block of rows repeated."""
    block = np.random.default_rng(0).uniform(-20, 7, (BLOCK, COLUMNS))
    text = "".join("\t".join(f"{value:f}" for value in line) + "\n" for line in block)
    (folder / "pars.txt").write_text("".join(f"parameter_{i}\n" for i in range(COLUMNS - 4)))
    file = folder / "chain_1.txt"
    with file.open("w") as stream:
        for _ in range(rows // BLOCK):
            stream.write(text)
    return file


def measure(reader: Callable[[Path], object], file: Path) -> tuple[float, float]:
    """Return the CPU seconds of one call, and how far it raises the peak of resident memory."""
    before, start = peak_megabytes(), time.process_time()
    reader(file)
    return time.process_time() - start, peak_megabytes() - before


def main() -> None:
    header("Rows", "File", "`read_chain`", "`numpy.loadtxt`", "Time ratio", "Memory ratio")
    for rows in (ROWS // 10, ROWS):
        with tempfile.TemporaryDirectory() as folder:
            file = write_folder(Path(folder), rows)
            size = file.stat().st_size / 1e6
            ours, peer = (in_fresh_process(measure, reader, file) for reader in (read_chain, np.loadtxt))
        costs = [f"{seconds:.1f} s, {memory:,.0f} MB" for seconds, memory in (ours, peer)]
        row(f"{rows:,}", f"{size:,.0f} MB", *costs, *(f"{ratio:.2f}" for ratio in np.divide(ours, peer)))
