"""Simulated arrays of 60, 200 and 600 pulsars, each in a fresh process."""

import math
import tracemalloc

from enterprise_npmv import OptimalStatistic, simulate_array

from .measure import header, in_fresh_process, peak_megabytes, row, seconds

SIZES = (60, 200, 600)


def measure(pulsars: int) -> tuple[float, int, float, float, float, float]:
    array = simulate_array(pulsars)
    stat = OptimalStatistic(array.psrs, pta=array.model(), gamma_common=13 / 3)
    dfcc = min(seconds(stat.compute_os, array.params) for _ in range(10))
    modes = stat.whitened_data(array.params).size
    tracemalloc.start()
    loose, tight = (seconds(stat.detect, array.params, "npmv", rtol=rtol) for rtol in (1e-3, 1e-6))
    matrices = tracemalloc.get_traced_memory()[1] / (8 * modes**2)
    return dfcc, modes, loose, tight, matrices, peak_megabytes()


def main() -> None:
    header(
        "Pulsars", "Modes", "DFCC", "Power of pairs", "NPMV, `rtol=1e-3`", "NPMV, `rtol=1e-6`", "Power of modes",
        "Dense matrices", "Peak memory",
    )  # fmt: skip
    previous = None
    for pulsars in SIZES:
        dfcc, modes, loose, tight, matrices, peak = in_fresh_process(measure, pulsars)
        logs = [math.log(number) for number in (dfcc, math.comb(pulsars, 2), tight, modes)]
        powers = [
            f"{(logs[i] - previous[i]) / (logs[i + 1] - previous[i + 1]):.2f}" if previous else "" for i in (0, 2)
        ]
        times = f"{1e3 * dfcc:.1f} ms", powers[0], f"{loose:.2f} s", f"{tight:.2f} s", powers[1]
        row(pulsars, f"{modes:,}", *times, f"{matrices:.1f}", f"{peak / 1e3:.1f} GB")
        previous = logs
