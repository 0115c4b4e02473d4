"""Resident memory through one marginalized run of 10,000 different draws on the reference pulsars."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

from enterprise_npmv import NPMVStatistic

from .measure import header, row
from .reference import load, posterior

DRAWS = 10_000


def main() -> None:
    psrs, pta = load(gamma=None)
    stat = NPMVStatistic(psrs, pta=pta, gamma_common=None)
    chain, rng = posterior(stat), np.random.default_rng(0)
    samples = rng.choice(chain.samples, DRAWS) + rng.normal(0, 1e-3, (DRAWS, len(chain.names)))
    stat.detect_marginalized(samples, chain.names, N=8, progress=False)

    def watch(done: threading.Event) -> list[float]:
        sizes = []
        while not done.wait(0.5):
            sizes.append(psutil.Process().memory_info().rss / 1e6)
        return sizes

    done = threading.Event()
    with ThreadPoolExecutor(1) as watcher:
        sizes = watcher.submit(watch, done)
        try:
            stat.detect_marginalized(samples, chain.names, rows=range(DRAWS), progress=False)
        finally:
            done.set()
    header("Draws", "Peak memory in the first tenth", "In the last tenth")
    first, *_, last = np.array_split(sizes.result(), 10)
    row(f"{DRAWS:,}", f"{first.max():,.0f} MB", f"{last.max():,.0f} MB")
