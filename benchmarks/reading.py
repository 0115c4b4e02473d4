"""Time and peak memory of `read_chain` against `numpy.loadtxt`, on a sampler folder of 130 columns."""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from enterprise_npmv.io.chains import read_chain

__all__ = ["main"]

ROWS, COLUMNS, BLOCK = 1_000_000, 130, 1_000


def write_folder(folder: Path, rows: int) -> Path:
    """Write a chain with six decimals, as one block of rows repeated."""
    block = np.random.default_rng(0).uniform(-20, 7, (BLOCK, COLUMNS))
    text = "".join("\t".join(f"{value:f}" for value in row) + "\n" for row in block)
    (folder / "pars.txt").write_text("".join(f"parameter_{i}\n" for i in range(COLUMNS - 4)))
    file = folder / "chain_1.txt"
    with file.open("w") as stream:
        for _ in range(rows // BLOCK):
            stream.write(text)
    return file


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def measure(reader: Callable[[Path], object], file: Path) -> tuple[float, float]:
    """Return the CPU seconds of one call, and how far it raises the peak of resident memory."""
    before, start = peak_megabytes(), time.process_time()
    reader(file)
    return time.process_time() - start, peak_megabytes() - before


def in_fresh_process(reader: Callable[[Path], object], file: Path) -> tuple[float, float]:
    # A spawned process would inherit this one's peak.
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return pool.submit(measure, reader, file).result()


def main() -> None:
    print("| Rows | File | `read_chain` | `numpy.loadtxt` | Time ratio | Memory ratio |\n|---|---|---|---|---|---|")
    for rows in (ROWS // 10, ROWS):
        with tempfile.TemporaryDirectory() as folder:
            file = write_folder(Path(folder), rows)
            size = file.stat().st_size / 1e6
            seconds, memory = in_fresh_process(read_chain, file)
            base_seconds, base_memory = in_fresh_process(np.loadtxt, file)
        print(
            f"| {rows:,} | {size:,.0f} MB | {seconds:.1f} s, {memory:,.0f} MB | {base_seconds:.1f} s, "
            f"{base_memory:,.0f} MB | {seconds / base_seconds:.2f} | {memory / base_memory:.2f} |"
        )


if __name__ == "__main__":
    main()
