"""Making and reading chains, for docs/sampling.md and docs/files.md."""

import contextlib
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from enterprise_extensions.sampler import get_parameter_groups
from PTMCMCSampler.PTMCMCSampler import PTSampler
from threadpoolctl import threadpool_limits

from enterprise_npmv import Chain, OptimalStatistic, read_chain

from .measure import header, in_fresh_process, peak_megabytes, row, seconds
from .reference import load
from .yardstick import Yardstick

DRAWS, PEER_STEPS = 1000, 2000
ROWS, COLUMNS, BLOCK = 1_000_000, 130, 1_000


def peer_seconds(pta: Any, chain: Chain, shared: list[int], threads: int) -> float:
    """Return the least that an independent draw takes PTMCMCSampler, given our last draw and covariance.

    A run long enough to show its autocorrelation time would take hours. But that of a reversible chain is at least
    (1 + ρ) / (1 − ρ) for the correlation ρ of neighbours, which the mean squared step gives.
    """
    covariance = np.cov(chain.samples.T)
    groups = get_parameter_groups(pta)
    groups += [shared] * (len(groups) // 10)  # by default they would get one proposal in 62
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()), threadpool_limits(threads):
        peer = PTSampler(
            len(covariance), pta.get_lnlikelihood, pta.get_lnprior, covariance, groups, outDir=folder, seed=0
        )
        options = {"thin": 1, "isave": PEER_STEPS, "covUpdate": 2 * PEER_STEPS, "SCAMweight": 30, "AMweight": 15}
        step = seconds(peer.sample, chain.samples[-1].copy(), PEER_STEPS + 1, **options) / PEER_STEPS
        states = np.loadtxt(f"{folder}/chain_1.txt")[:, shared]
    correlation = 1 - (np.diff(states, axis=0) ** 2).mean(axis=0) / (2 * covariance.diagonal()[shared])
    return step * float(((1 + correlation) / (1 - correlation)).max())


def sampler() -> None:
    """What an independent draw of the shared parameters costs, beside PTMCMCSampler on enterprise's likelihood."""
    header("Sampler", "γ", f"{DRAWS:,} draws", "Per independent draw", "In `compute_os`")
    for gamma, label in ((13 / 3, "13/3"), (None, "free")):
        psrs, pta = load(gamma)
        stat = OptimalStatistic(psrs, pta=pta, gamma_common=gamma)
        start = time.perf_counter()
        chain = stat.sample_noise(DRAWS, seed=0, progress=False)
        total = time.perf_counter() - start
        draws = [pta.map_params(sample) for sample in chain.samples[:20]]
        yardstick = Yardstick(psrs, pta, draws, gamma_common=gamma)
        unit = yardstick.seconds()
        shared = [name for name in chain.names if name.startswith("gw_")]
        each = total / min(chain.diagnostics["effective_sizes"][name] for name in shared)
        row("`sample_noise`", label, f"{total:.0f} s", f"{1e3 * each:.0f} ms", f"{each / unit:.2f}")
    peer = peer_seconds(pta, chain, [list(chain.names).index(name) for name in shared], yardstick.threads)
    row("PTMCMCSampler", label, "", f"over {peer:.0f} s", f"over {peer / unit:.0f}")
    print(f"\n{yardstick}")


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


def cost_of_reading(reader: Callable[[Path], object], file: Path) -> tuple[float, float]:
    """Return the CPU seconds of one call, and how far it raises the peak of resident memory."""
    before = peak_megabytes()
    start = time.process_time()
    reader(file)
    return time.process_time() - start, peak_megabytes() - before


def reading() -> None:
    """Time and peak memory of `read_chain` against `numpy.loadtxt`, on a sampler folder of 130 columns."""
    header("Rows", "File", "`read_chain`", "`numpy.loadtxt`", "Time ratio", "Memory ratio")
    for rows in (ROWS // 10, ROWS):
        with tempfile.TemporaryDirectory() as folder:
            file = write_folder(Path(folder), rows)
            size = file.stat().st_size / 1e6
            ours, peer = (in_fresh_process(cost_of_reading, reader, file) for reader in (read_chain, np.loadtxt))
        costs = [f"{seconds:.1f} s, {memory:,.0f} MB" for seconds, memory in (ours, peer)]
        row(f"{rows:,}", f"{size:,.0f} MB", *costs, *(f"{ratio:.2f}" for ratio in np.divide(ours, peer)))


BENCHMARKS = {"sampler": sampler, "reading": reading}
ONLY_BY_NAME = ("sampler",)
