"""Pair covariance: its time against upstream's `compute_os`, its memory, and how well the bins' χ² is distributed."""

import math
import tracemalloc
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import stats

from enterprise_npmv import OptimalStatistic, simulate_array

from .measure import header, in_fresh_process, peak_megabytes, row, seconds
from .reference import best_fit, load
from .yardstick import Yardstick

ROUNDS, LARGE, SIMULATIONS, BINS = 5, 130, 20_000, 15


def main() -> None:
    psrs, pta = load(gamma=13 / 3)
    stat, best, rng = OptimalStatistic(psrs, pta=pta, gamma_common=13 / 3), best_fit(), np.random.default_rng(0)

    def nearby() -> dict[str, float]:
        return {name: value + 0.02 * rng.standard_normal() for name, value in best.items()}

    yardstick = Yardstick(psrs, pta, [nearby() for _ in range(3)], gamma_common=13 / 3)
    jobs = {
        "`pairs` and one fit": lambda params: stat.pairs(params).fit("hd"),
        "`pairs` and 15 bins": lambda params: stat.pairs(params).binned(BINS),
        "`spectrum`, 14 frequencies": stat.spectrum,
    }
    stat.spectrum(best)  # the first call has its own benchmark
    times, units = defaultdict(list), []
    for _ in range(ROUNDS):
        units.append(yardstick.seconds())
        for name, job in jobs.items():
            times[name].append(np.median([seconds(job, nearby()) for _ in range(3)]))
    print(f"{yardstick}\n")
    header("Work, with pair covariance", "Time", "In upstream's `compute_os`", "Range over rounds")
    for name, own in times.items():
        costs = np.array(own) / units
        row(name, f"{1e3 * np.median(own):.0f} ms", f"{np.median(costs):.1f}", f"{min(costs):.1f}–{max(costs):.1f}")

    print()
    chi_squared_table(stat, best)
    print()
    header("Simulated pulsars", "`pairs`, a fit and bins", "Matrices held", "`spectrum`", "Peak of the process")
    row(LARGE, *in_fresh_process(large_array, LARGE))


def chi_squared_table(stat: OptimalStatistic, params: dict[str, Any]) -> None:
    """Bin backgrounds that are simulated from the model, with the noise parameters known."""
    pairs, levels = stat.pairs(params), (0.5, 0.05, 0.01, 0.001)
    header(f"{SIMULATIONS:,} backgrounds, {BINS} bins", "Mean χ²", *(f"p < {level}" for level in levels))
    for name, pair_covariance in (("With pair covariance", True), ("Pairs as independent", False)):
        chi_squared = pairs.simulate_chi_squared(BINS, SIMULATIONS, 0, pair_covariance=pair_covariance)
        p_values = stats.chi2(BINS).sf(chi_squared)
        row(name, f"{chi_squared.mean():.1f}", *(f"{(p_values < level).mean():.2%}" for level in levels))


def large_array(count: int) -> list[str]:
    array = simulate_array(count, cadence_days=90)
    stat = OptimalStatistic(array.psrs, pta=array.model(), gamma_common=13 / 3)
    stat.compute_os(array.params)
    spectrum = seconds(stat.spectrum, array.params)

    def analyse() -> None:
        pairs = stat.pairs(array.params)
        pairs.fit(["monopole", "dipole", "hd"])
        pairs.binned(BINS)

    tracemalloc.start()
    time = seconds(analyse)
    matrices = tracemalloc.get_traced_memory()[1] / (8 * math.comb(count, 2) ** 2)
    return [f"{time:.0f} s", f"{matrices:.1f}", f"{spectrum:.1f} s", f"{peak_megabytes() / 1e3:.1f} GB"]
