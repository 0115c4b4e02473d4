"""Construction and first result from a built PTA, and the whole process's peak memory, against upstream."""

import warnings
from collections.abc import Callable

from threadpoolctl import threadpool_limits

from enterprise_npmv import NPMVStatistic, OptimalStatistic

from .arrays import GAMMA, Case, nanograv
from .measure import header, in_fresh_process, peak_megabytes, row, seconds
from .yardstick import THREADS, Upstream

__all__ = ["compare_first_results"]

JOBS = {"DFCC `compute_os`": (OptimalStatistic, "compute_os"), "NPMV `detect`": (NPMVStatistic, "detect")}


def first_result(build: Callable[[], Case], kind: type, method: str, threads: int | None) -> tuple[float, float, float]:
    # Upstream warns so of a vector that is given whole, and then uses it all the same.
    warnings.filterwarnings("ignore", r"\w+_\d+ is not included in the parameter dictionary")
    case = build()
    loaded = peak_megabytes()
    with threadpool_limits(threads, "blas"):
        time = seconds(lambda: getattr(kind(case.psrs, pta=case.pta, gamma_common=GAMMA), method)(case.centre))
    return time, peak_megabytes(), loaded


def compare_first_results(build: Callable[[], Case]) -> None:
    """Print the table for the model that `build` returns, with each result from a fresh process."""
    trials = {threads: in_fresh_process(first_result, build, Upstream, "compute_os", threads) for threads in THREADS}
    threads = min(trials, key=trials.__getitem__)
    results = {f"Upstream's `compute_os` (BLAS threads: {threads})": trials[threads]}
    results |= {name: in_fresh_process(first_result, build, *job, None) for name, job in JOBS.items()}
    header("Construction and first", "Time", "Faster than upstream", "Peak memory", "Of upstream's", "Pulsars and PTA")
    base_time, base_peak, _ = trials[threads]
    for name, (time, peak, loaded) in results.items():
        memory = f"{peak / 1e3:.2f} GB", f"{peak / base_peak:.2f}", f"{loaded / 1e3:.2f} GB"
        row(name, f"{time:.1f} s", f"{base_time / time:.1f}×", *memory)


def main() -> None:
    compare_first_results(nanograv)
