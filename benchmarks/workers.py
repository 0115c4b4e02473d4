"""A marginalized run on the model of `elaborate`, whose evaluation is the cost: two workers against one process."""

from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from enterprise_npmv import NPMVStatistic

from .arrays import GAMMA, elaborate
from .measure import header, row, seconds

DRAWS, ROUNDS = 96, 3


def main() -> None:
    case = elaborate()
    stat, chain = NPMVStatistic(case.psrs, pta=case.pta, gamma_common=GAMMA), case.chain(DRAWS)

    def run(count: int, executor: Executor | None) -> float:
        options = {"rows": range(count), "executor": executor, "progress": False}
        return seconds(stat.detect_marginalized, chain, case.pta.param_names, **options)

    run(2, None)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        cold = run(DRAWS, pool)
        alone, shared = np.transpose([[run(DRAWS, None), run(DRAWS, pool)] for _ in range(ROUNDS)])
    low, middle, high = np.percentile(alone / shared, [0, 50, 100])
    header(f"NPMV on {DRAWS} draws", "Per draw", "Faster than one process", "Range over rounds", "Start, once")
    row("One process", f"{1e3 * np.median(alone) / DRAWS:.1f} ms", "", "", "")
    ratios = f"{middle:.2f}×", f"{low:.2f}–{high:.2f}"
    row("Two workers", f"{1e3 * np.median(shared) / DRAWS:.1f} ms", *ratios, f"{cold - np.median(shared):.1f} s")
