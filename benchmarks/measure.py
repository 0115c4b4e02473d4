"""Clocks, memory and tables."""

import json
import os
import platform
import re
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info, threadpool_limits

from enterprise_npmv.io.results import package_versions

__all__ = [
    "cpu_seconds",
    "hardware",
    "header",
    "in_fresh_process",
    "kept_results",
    "peak_megabytes",
    "results_path",
    "row",
    "seconds",
]


def hardware() -> str:
    description = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", description.read_text()) if description.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = ", ".join(f"{name} {version}" for name, version in package_versions().items())
    processor = named[1] if named else platform.machine()
    # OPENBLAS_CORETYPE can hold BLAS to older instructions than the processor has, which slows only our side.
    kernels = ", ".join({pool["architecture"] for pool in threadpool_info() if pool.get("architecture")}) or "unknown"
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {kernels} BLAS kernels\n{versions}"


def seconds(function: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def cpu_seconds(function: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    """Time work on one thread, without its waits for a core on a busy machine."""
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    # A forked or spawned process would inherit this one's peak of memory; the fork server's is small.
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()


def results_path(name: str) -> Path:
    return Path("build", f"{name}.jsonl")


def kept_results(name: str, count: int, simulate: Callable[[int], Any]) -> list[Any]:
    """Return the outcome of each seed. They are kept in build/ as they come, so a new run goes on from there."""
    path = results_path(name)
    path.parent.mkdir(exist_ok=True)
    with path.open("a+") as file, threadpool_limits(1, "blas"):
        file.seek(0)
        for seed in range(len(file.readlines()), count):
            print(json.dumps(simulate(seed)), file=file, flush=True)
    return [json.loads(line) for line in path.read_text().splitlines()[:count]]


def row(*cells: Any) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*titles: str) -> None:
    row(*titles)
    print("|---" * len(titles) + "|")
