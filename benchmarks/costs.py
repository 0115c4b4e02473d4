"""The rest of docs/performance.md: first results, other models, workers, memory and tails."""

import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import psutil
from scipy import integrate
from threadpoolctl import threadpool_limits

from enterprise_npmv import GeneralizedChi2, NPMVStatistic, OptimalStatistic, simulate_array

from .arrays import GAMMA, Case, elaborate, epta, nanograv
from .measure import header, in_fresh_process, peak_megabytes, row, seconds
from .reference import best_fit, load, reference_chain
from .yardstick import THREADS, Upstream, Yardstick, each

FIRST_CALLS = {"DFCC `compute_os`": (OptimalStatistic, "compute_os"), "NPMV `detect`": (NPMVStatistic, "detect")}
WORKER_DRAWS, WORKER_ROUNDS = 96, 3
WEIGHTS, TAIL_ROUNDS, TAIL_CALLS = 1000, 7, 10
TOLERANCES = (1e-12, 1.49e-8)  # near the contour's accuracy at p = 0.01, and quad's default


def first_result(build: Callable[[], Case], kind: type, method: str, threads: int | None) -> tuple[float, float, float]:
    # Upstream warns so of a vector that is given whole, and then uses it all the same.
    warnings.filterwarnings("ignore", r"\w+_\d+ is not included in the parameter dictionary")
    case = build()
    loaded = peak_megabytes()
    with threadpool_limits(threads, "blas"):
        time = seconds(lambda: getattr(kind(case.psrs, pta=case.pta, gamma_common=GAMMA), method)(case.centre))
    return time, peak_megabytes(), loaded


def compare_first_results(build: Callable[[], Case]) -> None:
    """Print the table for the model that `build` returns, with each result from a fresh process."""
    trials = {threads: in_fresh_process(first_result, build, Upstream, "compute_os", threads) for threads in THREADS}
    threads = min(trials, key=trials.__getitem__)
    results = {f"Upstream's `compute_os` (BLAS threads: {threads})": trials[threads]}
    results |= {name: in_fresh_process(first_result, build, *job, None) for name, job in FIRST_CALLS.items()}
    header("Construction and first", "Time", "Faster than upstream", "Peak memory", "Of upstream's", "Pulsars and PTA")
    base_time, base_peak, _ = trials[threads]
    for name, (time, peak, loaded) in results.items():
        memory = f"{peak / 1e3:.2f} GB", f"{peak / base_peak:.2f}", f"{loaded / 1e3:.2f} GB"
        row(name, f"{time:.1f} s", f"{base_time / time:.1f}×", *memory)


def other_model() -> None:
    """Time per draw on EPTA's eight pulsars against upstream's `compute_os`, with every parameter new in each."""
    for white, sampled, count in (("fixed", False, 60), ("sampled", True, 10)):
        case = epta(sampled)
        stat = OptimalStatistic(case.psrs, pta=case.pta, gamma_common=GAMMA)
        draws = case.draws(60)
        jobs = {
            "DFCC `compute_os`": (each(stat.compute_os, draws), count),
            "NPMV `detect`": (each(stat.detect, draws, statistic="npmv"), count),
        }
        yardstick = Yardstick(case.psrs, case.pta, draws, gamma_common=GAMMA)
        yardstick.compare(jobs, rounds=9, calls=count // 2, case=f", {white} white noise")
        print()


def workers() -> None:
    """A marginalized run on the elaborate model, whose evaluation is the cost: two workers against one process."""
    case = elaborate()
    stat = NPMVStatistic(case.psrs, pta=case.pta, gamma_common=GAMMA)
    chain = case.chain(WORKER_DRAWS)

    def run(count: int, executor: Executor | None) -> float:
        options = {"rows": range(count), "executor": executor, "progress": False}
        return seconds(stat.detect_marginalized, chain, case.pta.param_names, **options)

    run(2, None)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        cold = run(WORKER_DRAWS, pool)
        alone, shared = np.transpose([[run(WORKER_DRAWS, None), run(WORKER_DRAWS, pool)] for _ in range(WORKER_ROUNDS)])
    low, middle, high = np.percentile(alone / shared, [0, 50, 100])
    header(f"NPMV on {WORKER_DRAWS} draws", "Per draw", "Faster than one process", "Range over rounds", "Start, once")
    row("One process", f"{1e3 * np.median(alone) / WORKER_DRAWS:.1f} ms", "", "", "")
    ratios = f"{middle:.2f}×", f"{low:.2f}–{high:.2f}"
    row("Two workers", f"{1e3 * np.median(shared) / WORKER_DRAWS:.1f} ms", *ratios, f"{cold - np.median(shared):.1f} s")


def scale() -> None:
    """Time and memory of NPMV on simulated arrays. Memory is counted in dense matrices of modes × modes."""
    header("Pulsars", "Modes", "NPMV, `rtol=1e-3`", "Matrices held", "NPMV in full", "Matrices held")
    for pulsars in (60, 200, 400):
        array = simulate_array(pulsars)
        stat = NPMVStatistic(array.psrs, pta=array.model(), gamma_common=GAMMA)
        modes = stat.whitened_data(array.params).size
        cells = []
        for rtol in (1e-3, 1e-12):
            tracemalloc.start()
            elapsed = seconds(stat.detect, array.params, rtol=rtol)
            cells += [f"{elapsed:.2f} s", f"{tracemalloc.get_traced_memory()[1] / (8 * modes**2):.1f}"]
            tracemalloc.stop()
        row(pulsars, f"{modes:,}", *cells)


def long_run() -> None:
    """Resident memory as one process tests all 1,500 rows of the reference chain, 300 at a time."""
    psrs, pta = load(gamma=None)
    stat = NPMVStatistic(psrs, pta=pta, gamma_common=None)
    names, samples = reference_chain()
    header("Draws so far", "Resident memory")
    for start in range(0, len(samples), 300):
        stat.detect_marginalized(samples, names, rows=range(start, start + 300), progress=False)
        row(f"{start + 300:,}", f"{psutil.Process().memory_info().rss / 1e6:,.0f} MB")


def imhof(weights: np.ndarray, x: float, tolerance: float) -> float:
    def integrand(u: float) -> float:
        scaled = weights * u
        return np.sin((np.arctan(scaled).sum() - x * u) / 2) / u * np.exp(-np.log1p(scaled * scaled).sum() / 4)

    return 0.5 + integrate.quad(integrand, 0, np.inf, epsabs=tolerance, epsrel=tolerance, limit=500)[0] / np.pi


def contour(weights: np.ndarray, x: float) -> float:
    return GeneralizedChi2(weights).sf(x)


def per_call(method: Callable[[np.ndarray, float], float], weights: np.ndarray, x: float) -> float:
    return seconds(lambda: [method(weights, x) for _ in range(TAIL_CALLS)]) / TAIL_CALLS


def tails() -> None:
    """One tail probability of 1,000 weights, against `scipy.integrate.quad` on Imhof's integral."""
    psrs, pta = load(gamma=13 / 3)
    rng = np.random.default_rng(0)
    own = NPMVStatistic(psrs, pta=pta).hypotheses(best_fit()).null_distribution("npmv").weights
    spectra = {
        "NPMV's largest on the reference pulsars": own[np.argsort(-np.abs(own))[:WEIGHTS]],
        "Falling as 1/k": rng.choice([-0.5, 1], WEIGHTS) / np.arange(1, WEIGHTS + 1),
        "Gaussian": rng.standard_normal(WEIGHTS),
    }
    header("Weights", "p", "Contour", "Faster than `quad` at 1e-12", "Faster than `quad` at its default")
    for name, weights in spectra.items():
        weights = weights / GeneralizedChi2(weights).std()
        for p_value in (1e-2, 2.87e-7):
            x = GeneralizedChi2(weights).isf(p_value)
            methods = [contour, *(partial(imhof, tolerance=tolerance) for tolerance in TOLERANCES)]
            ours, *peers = np.median([[per_call(f, weights, x) for f in methods] for _ in range(TAIL_ROUNDS)], axis=0)
            errors = [abs(method(weights, x) / contour(weights, x) - 1) for method in methods[1:]]
            ratios = [f"{peer / ours:.1f}× (off by {error:.0e})" for peer, error in zip(peers, errors, strict=True)]
            row(name, p_value, f"{1e3 * ours:.2f} ms", *ratios)


BENCHMARKS = {
    "startup": partial(compare_first_results, nanograv),
    "elaborate": partial(compare_first_results, elaborate),
    "epta": other_model,
    "workers": workers,
    "scale": scale,
    "long_run": long_run,
    "tails": tails,
}
