"""The unit of every speed ratio: upstream's `compute_os`, at the faster of one BLAS thread and one for each core."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic as Upstream
from threadpoolctl import threadpool_limits

from .measure import seconds

__all__ = ["THREADS", "Yardstick"]

THREADS = sorted({1, os.cpu_count() or 1})


class Yardstick:
    """Times upstream on one model. Call `seconds` between the rounds of a benchmark, since machines drift.

    `draws` are dicts of parameters, used in turn. enterprise caches its last two calls, so give three or more.
    `options` go to upstream's constructor, as `gamma_common` must.
    """

    def __init__(self, psrs: Sequence[Any], pta: Any, draws: Iterable[Mapping[str, Any]], **options: Any) -> None:
        self._upstream, self._draws = Upstream(psrs, pta=pta, **options), cycle(draws)
        self._median(1, 1)  # the first call has its own benchmark
        self.trials = {threads: self._median(threads, 5) for threads in THREADS}
        self.threads = min(self.trials, key=self.trials.__getitem__)

    def __str__(self) -> str:
        trials = " and ".join(f"{1e3 * time:.0f} ms with {threads}" for threads, time in self.trials.items())
        return f"By its number of BLAS threads, upstream's `compute_os` takes {trials}; the ratios use {self.threads}."

    def seconds(self, calls: int = 9) -> float:
        """Return the median time of a call, at the faster thread setting."""
        return self._median(self.threads, calls)

    def _median(self, threads: int, calls: int) -> float:
        with threadpool_limits(threads, "blas"):
            return float(np.median([seconds(self._upstream.compute_os, dict(next(self._draws))) for _ in range(calls)]))
