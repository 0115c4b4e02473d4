"""Time per posterior draw against upstream's `compute_os`, in interleaved rounds of rows that are each used once."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic as Upstream

from enterprise_npmv import OptimalStatistic, read_chain

from .measure import header, row, seconds
from .reference import DATA, load

ROUNDS, SHIFTS = 4, 1000


def main() -> None:
    psrs, pta = load(gamma=None)
    upstream, ours = Upstream(psrs, pta=pta, gamma_common=None), OptimalStatistic(psrs, pta=pta, gamma_common=None)
    chain = read_chain(DATA / "ng15" / "chain")
    distinct = np.unique(chain.samples[500:], axis=0, return_index=True)[1] + 500
    fresh = iter(np.random.default_rng(0).permutation(distinct).tolist())

    def params(index: int) -> dict[str, float]:
        return dict(zip(chain.names, chain.samples[index].tolist(), strict=True))

    def each(function: Callable[..., Any], **options: Any) -> Callable[[Sequence[int]], Any]:
        return lambda rows: [function(params(index), **options) for index in rows]

    def marginalized(rows: Sequence[int], **options: Any) -> None:
        ours.detect_marginalized(chain, rows=rows, statistic="npmv", progress=False, **options)

    times = defaultdict(list)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        jobs = {
            "Upstream's `compute_os`": (each(upstream.compute_os), 15),
            "DFCC `compute_os`": (each(ours.compute_os), 50),
            "`detect_marginalized`, NPMV, one process": (marginalized, 60),
            "`detect_marginalized`, NPMV, two workers": (partial(marginalized, executor=pool), 120),
            "`detect`, NPMV, `rtol=1e-6`": (each(ours.detect, statistic="npmv"), 15),
            "`detect`, NPMV, in full": (each(ours.detect, statistic="npmv", rtol=1e-12), 5),
        }
        for job, _ in jobs.values():
            job([next(fresh) for _ in range(8)])  # the first call has its own benchmark
        for _ in range(ROUNDS):
            for name, (job, count) in jobs.items():
                times[name].append(seconds(job, [next(fresh) for _ in range(count)]) / count)

    header("Work", "Per draw", "Faster than upstream", "Range over rounds")
    yardstick = np.array(next(iter(times.values())))
    for name, own in times.items():
        ratios = yardstick / own
        row(name, f"{1e3 * np.median(own):.1f} ms", f"{np.median(ratios):.1f}×", f"{min(ratios):.1f}–{max(ratios):.1f}")

    print()
    header("Empirical null", "Per second", "Per upstream `compute_os`")
    for name, method, count in (
        ("dfcc", "phase_shift", SHIFTS),
        ("dfcc", "sky_scramble", SHIFTS),
        ("npmv", "phase_shift", 50),
    ):
        rate = count / seconds(ours.empirical_null, params(500), method, count, 0, statistic=name, progress=False)
        row(f"{name.upper()}, {method.replace('_', ' ')}s", f"{rate:,.0f}", f"{rate * np.median(yardstick):.1f}")
