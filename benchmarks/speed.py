"""The first table of docs/performance.md: each kind of work on one core, against upstream's `compute_os`."""

import os
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from enterprise_npmv import Chain, OptimalStatistic, default_model, read_noise, read_pulsars

from .arrays import GAMMA, international
from .measure import header, row, seconds
from .reference import folder, load, reference_chain
from .yardstick import Yardstick, each

EPTA_VARIABLE = "ENTERPRISE_NPMV_EPTA"  # names data/epta_dr2 of github.com/nanograv/discovery, with all 25 pulsars
ROUNDS = 3
SAMPLES = 400
FEW_REPLICAS, MORE_REPLICAS = 4, 28  # runs this short have the same set-up, which cancels in their difference


def report(work: str, own: Sequence[float], peer: Sequence[float], in_calls: bool = False) -> None:
    """Print one row from the times of each round."""
    ratio = float(np.median(np.divide(own, peer)))
    verdict = f"{ratio:.2f} calls" if in_calls else f"{1 / ratio:.1f}× faster"
    row(work, f"{1e3 * np.median(own):,.1f} ms", f"{1e3 * np.median(peer):,.1f} ms", verdict)


def time_tests(stat: OptimalStatistic, draws: Sequence[Mapping[str, Any]], yardstick: Yardstick, where: str) -> None:
    """Time the mean NPMV test of all the draws, in rounds that alternate with upstream."""
    for rtol in ("1e-3", "0.1"):
        job = each(stat.detect, draws, statistic="npmv", rtol=float(rtol))
        job(1)  # the first call has its own benchmark
        rounds = [(seconds(job, len(draws)) / len(draws), yardstick.seconds(3)) for _ in range(ROUNDS)]
        own, peer = zip(*rounds, strict=True)
        report(f"NPMV and p at `rtol={rtol}`, {where}", own, peer)


def timed_beside(yardstick: Yardstick, work: Callable[[], Any]) -> tuple[Any, float, float]:
    """Return the work's result, its time, and upstream's mean time just before and after."""
    before = yardstick.seconds()
    start = time.perf_counter()
    result = work()
    elapsed = time.perf_counter() - start
    return result, elapsed, (before + yardstick.seconds()) / 2


def time_replicas(stat: OptimalStatistic, chain: Chain, yardstick: Yardstick, where: str) -> None:
    def extra_time() -> float:
        options = {"statistic": ["dfcc", "npmv"], "seed": 0, "progress": False}
        few = seconds(stat.detect_calibrated, chain, N=FEW_REPLICAS, **options)
        return seconds(stat.detect_calibrated, chain, N=MORE_REPLICAS, **options) - few

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that so few replicas give no reliable p-value
        extra, _, peer = timed_beside(yardstick, extra_time)
    report(f"A replica with DFCC and NPMV, {where}", [extra / (MORE_REPLICAS - FEW_REPLICAS)], [peer], in_calls=True)


def nanograv_rows() -> None:
    psrs, pta = load(gamma=None)
    stat = OptimalStatistic(psrs, pta=pta, gamma_common=None)
    names, samples = reference_chain()
    draws = [dict(zip(names, sample, strict=True)) for sample in samples[::25].tolist()]
    yardstick = Yardstick(psrs, pta, draws, gamma_common=None)
    time_tests(stat, draws, yardstick, "rows of the reference chain")

    chain, elapsed, peer = timed_beside(yardstick, lambda: stat.sample_noise(SAMPLES, seed=0, progress=False))
    independent = min(size for name, size in chain.diagnostics["effective_sizes"].items() if name.startswith("gw_"))
    report(f"An independent draw, {len(psrs)} pulsars", [elapsed / independent], [peer], in_calls=True)
    time_replicas(stat, chain, yardstick, f"{len(psrs)} pulsars")


def international_rows() -> None:
    case = international()
    stat = OptimalStatistic(case.psrs, pta=case.pta, gamma_common=GAMMA)
    draws = case.draws(4)
    yardstick = Yardstick(case.psrs, case.pta, draws, trials=3, gamma_common=GAMMA)
    time_tests(stat, draws, yardstick, f"{len(case.psrs)} simulated pulsars")


def epta_rows() -> None:
    source = os.environ.get(EPTA_VARIABLE) or folder("epta")
    psrs = read_pulsars(source)
    noise = read_noise(source)
    pta = default_model(psrs, noise, gw_frequencies=9, gamma=GAMMA)
    stat = OptimalStatistic(psrs, pta=pta, gamma_common=GAMMA)
    rng = np.random.default_rng(0)
    centre = {name: noise.get(name, -14.6) for name in pta.param_names}  # some amplitudes have no published value
    draws = [{name: value + 0.01 * rng.standard_normal() for name, value in centre.items()} for _ in range(9)]
    yardstick = Yardstick(psrs, pta, draws, gamma_common=GAMMA)
    stat.compute_os(draws[0])

    where = "EPTA's 25 pulsars" if len(psrs) == 25 else f"only {len(psrs)} of EPTA's 25 pulsars"
    chain, elapsed, peer = timed_beside(yardstick, lambda: stat.sample_noise(SAMPLES, seed=0, progress=False))
    report(f"A row of `sample_noise({SAMPLES})`, {where}", [elapsed / len(chain.samples)], [peer], in_calls=True)
    time_replicas(stat, chain, yardstick, where)
    if not os.environ.get(EPTA_VARIABLE):
        print(f"\nThese are the EPTA pulsars of the reference data. For all 25, set {EPTA_VARIABLE} to their folder.")


def speed() -> None:
    header("Work", "Ours, on one core", "Upstream's `compute_os`", "Ratio")
    with threadpool_limits(1, "blas"):  # the yardstick sets its own threads
        nanograv_rows()
        international_rows()
        epta_rows()


BENCHMARKS = {"speed": speed}
