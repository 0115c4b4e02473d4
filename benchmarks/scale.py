"""Simulated arrays of 60, 200 and 600 pulsars, each in a fresh process."""

import math
import tracemalloc
from itertools import pairwise
from types import SimpleNamespace
from unittest import mock

from enterprise_npmv import OptimalStatistic, simulate_array
from enterprise_npmv.shortcut import evaluate

from .arrays import GAMMA, Case
from .measure import header, in_fresh_process, peak_megabytes, row, seconds
from .yardstick import Yardstick

SIZES = {60: 5, 200: 2, 600: 1}  # and how often a call is timed


def measure(pulsars: int) -> SimpleNamespace:
    array, repeats = simulate_array(pulsars), SIZES[pulsars]
    case = Case(array.psrs, array.model(), array.params)
    stat, draws = OptimalStatistic(case.psrs, pta=case.pta, gamma_common=GAMMA), case.draws(10)
    found = SimpleNamespace(pairs=math.comb(pulsars, 2), modes=stat.whitened_data(array.params).size)
    found.dfcc = min(seconds(stat.compute_os, draw) for draw in draws)
    with mock.patch.object(evaluate, "truncate", wraps=evaluate.truncate) as truncate:
        found.npmv = min(seconds(stat.detect, array.params, "npmv", rtol=1e-3) for _ in range(repeats))
    found.kept = int(truncate.call_args.args[2].sum())
    tracemalloc.start()
    found.full = seconds(stat.detect, array.params, "npmv", rtol=1e-12)
    found.matrices, found.peak = tracemalloc.get_traced_memory()[1] / (8 * found.modes**2), peak_megabytes()
    tracemalloc.stop()
    found.upstream = min(Yardstick(case.psrs, case.pta, draws, repeats, gamma_common=GAMMA).trials.values())
    return found


def main() -> None:
    header("Pulsars", "DFCC", "Modes kept", "NPMV, `rtol=1e-3`", "Modes", "NPMV in full", "Dense matrices", "Peak")
    results = [in_fresh_process(measure, pulsars) for pulsars in SIZES]
    for pulsars, found in zip(SIZES, results, strict=True):
        npmv = f"{found.kept:,}", f"{found.npmv:.2f} s", f"{found.modes:,}", f"{found.full:.2f} s"
        row(pulsars, f"{1e3 * found.dfcc:.1f} ms", *npmv, f"{found.matrices:.1f}", f"{found.peak / 1e3:.1f} GB")

    print()
    header("Pulsars", "Upstream's `compute_os`", "DFCC, faster by", "NPMV, `rtol=1e-3`", "NPMV in full")
    for pulsars, found in zip(SIZES, results, strict=True):
        ratios = (f"{found.upstream / own:#.3g}×" for own in (found.dfcc, found.npmv, found.full))
        row(pulsars, f"{found.upstream:.2f} s", *ratios)

    print()
    header("Power of growth", *(f"{small} to {large}" for small, large in pairwise(SIZES)))
    for name, cost, size in (
        ("DFCC with the pairs", "dfcc", "pairs"),
        ("NPMV with the modes kept", "npmv", "kept"),
        ("NPMV in full with the modes", "full", "modes"),
    ):
        steps = [(vars(small), vars(large)) for small, large in pairwise(results)]
        row(name, *(f"{math.log(b[cost] / a[cost], b[size] / a[size]):.2f}" for a, b in steps))
