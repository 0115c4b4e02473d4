"""How the statistics behave, for docs/choosing.md, docs/checks.md and docs/correlations.md."""

import math
import time
import tracemalloc
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import stats

from enterprise_npmv import FIVE_SIGMA, OptimalStatistic, read_noise, simulate_array
from enterprise_npmv.figures import nanograv_hypotheses
from enterprise_npmv.theory import toy_model

from .measure import header, in_fresh_process, peak_megabytes, row, seconds
from .reference import best_fit, folder, load
from .yardstick import Yardstick

ROUNDS, LARGE, SIMULATIONS, BINS = 5, 130, 20_000, 15


def npcc() -> None:
    """The search for NPCC at 5σ, on the paper's toy model and its NANOGrav matrix."""
    models = {"The paper's toy model": toy_model(), "The paper's NANOGrav matrix": nanograv_hypotheses(folder("paper"))}
    header("Model", "DFCC", "NPMV", "NPCC", "NP", "Iterations", "Converged", "Time of the search")
    for name, hypotheses in models.items():
        start = time.perf_counter()
        found = hypotheses.optimize(FIVE_SIGMA)
        elapsed = time.perf_counter() - start
        powers = [f"{hypotheses.detection_probability(s, FIVE_SIGMA):.6f}" for s in ("dfcc", "npmv", "npcc", "np")]
        row(name, *powers, found.iterations, "yes" if found.converged else "no", f"{elapsed:.1f} s")


def robustness() -> None:
    """The actual false-alarm probability at a nominal 5σ on the reference pulsars, when the noise model is wrong."""
    psrs, pta = load(gamma=13 / 3)
    params = best_fit()
    stat = OptimalStatistic(psrs, pta=pta)
    noise = read_noise(folder("ng15") / "15yr_wn_dict.json")
    red = {name: value for name, value in params.items() if name.endswith("red_noise_log10_A")}
    efacs = {name: value for name, value in noise.items() if name.endswith("efac")}
    truths = {"as assumed": params}
    truths |= {f"red noise {dex:+} dex": {k: v + dex for k, v in red.items()} for dex in (-0.3, -0.1, 0.1, 0.3)}
    truths |= {f"EFAC {error:+.0%}": {k: v * (1 + error) for k, v in efacs.items()} for error in (-0.1, 0.1)}
    for null, title in (("curn", "CURN null"), ("no_gwb", "No-GWB null")):
        header(f"{title}; the truth is", "DFCC", "NPMV", "NP")
        for name, truth in truths.items():
            actual = stat.robustness(params, truth, FIVE_SIGMA, null=null).values()
            row(name, *(f"{fap:.2e} ({stats.norm.isf(fap):.2f}σ)" for fap in actual))
        print()


def pair_covariance() -> None:
    """Its time against upstream's `compute_os`, its memory, and how well the bins' χ² is distributed."""
    psrs, pta = load(gamma=13 / 3)
    stat = OptimalStatistic(psrs, pta=pta, gamma_common=13 / 3)
    best = best_fit()
    rng = np.random.default_rng(0)

    def nearby() -> dict[str, float]:
        return {name: value + 0.02 * rng.standard_normal() for name, value in best.items()}

    yardstick = Yardstick(psrs, pta, [nearby() for _ in range(3)], gamma_common=13 / 3)
    jobs = {
        "`pairs` and one fit": lambda params: stat.pairs(params).fit("hd"),
        "`pairs` and 15 bins": lambda params: stat.pairs(params).binned(BINS),
        "`spectrum`, 14 frequencies": stat.spectrum,
    }
    stat.spectrum(best)  # the first call has its own benchmark
    times = defaultdict(list)
    units = []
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
    pairs = stat.pairs(params)
    levels = (0.5, 0.05, 0.01, 0.001)
    header(f"{SIMULATIONS:,} backgrounds, {BINS} bins", "Mean χ²", *(f"p < {level}" for level in levels))
    for name, correlated in (("With pair covariance", True), ("Pairs as independent", False)):
        chi_squared = pairs.simulate_chi_squared(BINS, SIMULATIONS, 0, pair_covariance=correlated)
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
    elapsed = seconds(analyse)
    matrices = tracemalloc.get_traced_memory()[1] / (8 * math.comb(count, 2) ** 2)
    return [f"{elapsed:.0f} s", f"{matrices:.1f}", f"{spectrum:.1f} s", f"{peak_megabytes() / 1e3:.1f} GB"]


BENCHMARKS = {"npcc": npcc, "robustness": robustness, "pairs": pair_covariance}
