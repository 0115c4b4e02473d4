"""Simulated arrays of 60, 200 and 600 pulsars, each in a fresh process."""

import math
import tracemalloc
from itertools import pairwise
from types import SimpleNamespace
from unittest import mock

from enterprise_npmv import OptimalStatistic, simulate_array
from enterprise_npmv.shortcut import evaluate

from .measure import header, in_fresh_process, peak_megabytes, row, seconds

SIZES = (60, 200, 600)


def measure(pulsars: int) -> SimpleNamespace:
    array = simulate_array(pulsars)
    stat = OptimalStatistic(array.psrs, pta=array.model(), gamma_common=13 / 3)
    found = SimpleNamespace(pairs=math.comb(pulsars, 2), modes=stat.whitened_data(array.params).size)
    found.dfcc = min(seconds(stat.compute_os, array.params) for _ in range(10))
    with mock.patch.object(evaluate, "truncate", wraps=evaluate.truncate) as truncate:
        found.npmv = min(seconds(stat.detect, array.params, "npmv", rtol=1e-3) for _ in range(2))
    found.kept = int(truncate.call_args.args[2].sum())
    tracemalloc.start()
    found.full = seconds(stat.detect, array.params, "npmv", rtol=1e-12)
    found.matrices, found.peak = tracemalloc.get_traced_memory()[1] / (8 * found.modes**2), peak_megabytes()
    return found


def main() -> None:
    header("Pulsars", "DFCC", "Modes kept", "NPMV, `rtol=1e-3`", "Modes", "NPMV in full", "Dense matrices", "Peak")
    results = [in_fresh_process(measure, pulsars) for pulsars in SIZES]
    for pulsars, found in zip(SIZES, results, strict=True):
        npmv = f"{found.kept:,}", f"{found.npmv:.2f} s", f"{found.modes:,}", f"{found.full:.2f} s"
        row(pulsars, f"{1e3 * found.dfcc:.1f} ms", *npmv, f"{found.matrices:.1f}", f"{found.peak / 1e3:.1f} GB")

    print()
    header("Power of growth", *(f"{small} to {large}" for small, large in pairwise(SIZES)))
    for name, cost, size in (
        ("DFCC with the pairs", "dfcc", "pairs"),
        ("NPMV with the modes kept", "npmv", "kept"),
        ("NPMV in full with the modes", "full", "modes"),
    ):
        steps = [(vars(small), vars(large)) for small, large in pairwise(results)]
        row(name, *(f"{math.log(b[cost] / a[cost], b[size] / a[size]):.2f}" for a, b in steps))
