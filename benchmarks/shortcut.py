"""The shortcut's time in units of the full calculation's, at its worst over amplitudes and observed values.

Both are CPU time from the whitened modes and their couplings, which `detect` needs either way, so
the ratio for a whole call of `detect` is nearer to 1.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from enterprise_npmv import OptimalStatistic
from enterprise_npmv.runs.threads import single_blas_thread
from enterprise_npmv.shortcut import evaluate
from enterprise_npmv.shortcut.modes import Modes

from .arrays import GAMMA, nanograv
from .measure import header, row

RTOLS = (0.5, 0.1, 1e-3, 1e-6, 1e-9)
PULSARS = {13: 5, 15: 5, 30: 2, 60: 1}  # and how often a call is timed; the shortest time counts
AMPLITUDES = (-16, -14.6, -13.5)  # log10
VALUES = (-3, 0, 4, 10, 30, 1000)  # of DFCC


def injections(modes: Modes, pulsars: int) -> Iterator[Modes]:
    """Yield the first pulsars with noise, plus its part that B correlates, at about each of the `VALUES`."""
    first = {name: getattr(modes, name)[:pulsars] for name in ("data", "factor", "projection", "present")}
    modes = replace(modes, **first, correlation=modes.correlation[:pulsars, :pulsars])
    weights, directions = np.linalg.eigh(modes.deflection(modes.present))
    noise = np.random.default_rng(0).standard_normal(weights.size)
    for value in VALUES:
        missing = value * np.sqrt(2 * weights @ weights) - weights @ noise**2
        shares = np.maximum(weights * np.sign(missing), 0)
        data = np.zeros_like(modes.data)
        data[modes.present] = directions @ (noise * np.sqrt(1 + abs(missing) * shares / (shares**2 @ noise**2)))
        yield replace(modes, data=data)


def cpu_seconds(modes: Modes, name: str, rtol: float) -> float:
    start = time.process_time()
    evaluate.detect(modes, name, rtol)
    return time.process_time() - start


def ratios(modes: Modes, name: str, repeats: int) -> np.ndarray:
    modes.couplings()
    calls = [[cpu_seconds(modes, name, rtol) for rtol in (*RTOLS, 0)] for _ in range(repeats)]
    *own, full = np.min(calls, axis=0)
    return np.divide(own, full)


def main() -> None:
    case = nanograv()
    stat = OptimalStatistic(case.psrs, pta=case.pta, gamma_common=GAMMA)
    arrays = [stat._modes(case.centre | {"gw_log10_A": amplitude}, "curn") for amplitude in AMPLITUDES]
    header("Pulsars", "Statistic", *(f"`rtol={rtol:g}`" for rtol in RTOLS))
    for pulsars, repeats in PULSARS.items():
        cases = [injected for modes in arrays for injected in injections(modes, pulsars)]
        for name in ("dfcc", "npmv"):
            with single_blas_thread():
                found = np.array([ratios(modes, name, repeats) for modes in cases])
            row(pulsars, name.upper(), *(f"{np.median(own):.2f} (at most {own.max():.2f})" for own in found.T))
