"""Time per posterior draw on the reference pulsars against upstream's `compute_os`, each call at a new row."""

import cProfile
import pstats
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle, islice
from multiprocessing import get_context
from typing import Any

from enterprise_npmv import OptimalStatistic
from enterprise_npmv.analysis import Analysis
from enterprise_npmv.shortcut import evaluate
from enterprise_npmv.shortcut.modes import Modes

from .measure import header, row, seconds
from .reference import load, posterior
from .yardstick import Yardstick, each

ROUNDS, SHIFTS, PROFILED = 5, 1000, 30
STEPS: dict[str, Callable[..., Any]] = {
    "X and Z": Analysis.products,
    "Whitening, one small eigenproblem per pulsar": Modes.whiten,
    "Step 1: B, the inverse of I + B, and the statistic": evaluate.truncate,
    "Step 2: the corner's eigenvalues, and the moments of the rest": evaluate.diagonalize,
    "Step 3: the tail integral and its bound": evaluate.bounded_tail,
}


def shares(job: Callable[[int], Any]) -> list[float]:
    """Return the share of the job's time in each of the `STEPS`, and in all else."""
    profile = cProfile.Profile()
    profile.runcall(job, PROFILED)
    found: Any = pstats.Stats(profile)
    codes = [step.__code__ for step in STEPS.values()]
    own = [found.stats[code.co_filename, code.co_firstlineno, code.co_name][3] / found.total_tt for code in codes]
    return [*own, 1 - sum(own)]


def main() -> None:
    psrs, pta = load(gamma=None)
    stat = OptimalStatistic(psrs, pta=pta, gamma_common=None)
    chain = posterior(stat)
    draws = [dict(zip(chain.names, sample, strict=True)) for sample in chain.samples.tolist()]
    rows = cycle(range(len(draws)))

    def marginalized(count: int, **options: Any) -> None:
        stat.detect_marginalized(chain, rows=list(islice(rows, count)), statistic="npmv", progress=False, **options)

    npmv = partial(each, stat.detect, draws, statistic="npmv")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        jobs = {
            "DFCC `compute_os`": (each(stat.compute_os, draws), 50),
            "`detect`, DFCC, `rtol=0.1`": (each(stat.detect, draws, statistic="dfcc", rtol=0.1), 30),
            "`detect`, NPMV, `rtol=0.1`": (npmv(rtol=0.1), 30),
            "`detect`, NPMV, `rtol=1e-3`": (npmv(rtol=1e-3), 30),
            "`detect`, NPMV, `rtol=1e-6`": (npmv(rtol=1e-6), 10),
            "`detect`, NPMV, in full": (npmv(rtol=1e-12), 3),
            "`detect_marginalized`, NPMV, one process": (marginalized, 60),
            "`detect_marginalized`, NPMV, two workers": (partial(marginalized, executor=pool), 120),
        }
        unit = Yardstick(psrs, pta, draws, gamma_common=None).compare(jobs, ROUNDS)

    print()
    header("Share of an NPMV `detect`", "`rtol=0.1`", "`rtol=1e-3`")
    for name, *own in zip(
        [*STEPS, "Checks and planning"], shares(npmv(rtol=0.1)), shares(npmv(rtol=1e-3)), strict=True
    ):
        row(name, *(f"{share:.0%}" for share in own))

    print()
    header("Empirical null", "Per second", "Per upstream `compute_os`")
    for name, method, count in (
        ("dfcc", "phase_shift", SHIFTS),
        ("dfcc", "sky_scramble", SHIFTS),
        ("npmv", "phase_shift", 50),
    ):
        rate = count / seconds(stat.empirical_null, draws[0], method, count, 0, statistic=name, progress=False)
        row(f"{name.upper()}, {method.replace('_', ' ')}s", f"{rate:,.0f}", f"{rate * unit:.1f}")
