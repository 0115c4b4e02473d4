"""Guesses of how many modes the shortcut needs, and of whether it pays. A poor guess costs time, never accuracy.

Each step leaves out a share of the filter's squared norm, and its bound is about that share times a sensitivity.
The sensitivities are fitted to the bounds on the reference pulsars, at amplitudes around their best fit.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._types import Array
from .modes import Modes
from .truncation import Ceilings, Precision, Truncated, rounding, strongest

__all__ = ["Plan", "Planner"]

# Leaving modes out of the filter: the sensitivity is a factor times (value² + _NULL_SCATTER).
_DFCC_FACTOR = 0.8
_NPMV_FACTOR = 3.6  # larger, because the kept part changes too
_MANY_PULSARS = 200  # beyond this NPMV's bound outgrows the guess: on 600, a first attempt failed without the factor
_NULL_SCATTER = 3.0  # covers the tail's curvature at a value of 0, and NPMV's scatter about DFCC
_SATURATION = 4.5  # B has 1 + this × its typical squared row the squared norm of NPMV's filter

# Leaving them out of the corner: the error is of fourth order, so the sensitivity goes as (value² + _CURVATURE)².
_CORNER_FACTOR = 0.15
_CURVATURE = 8.0  # the same for the tail's fourth derivative
_MOST_OUTSIDE = 0.06  # of tr Q²; a smaller corner saves no time, because its moments then cost more

# Work is counted in full calculations.
_QUADRATIC_WORK = 330  # an eigenproblem of n modes takes a time proportional to n²(n + this)
_OVERHEAD_MODES = 200  # all else in an attempt costs as much as an eigenproblem of this size
_SINGLE_WORK = 0.65  # single precision against double
_CHEAP = 0.25  # attempts that add up to this may fail, and the call still takes under 1.2 full calculations
_CARE = 4.0  # a dearer attempt must not fail, so it leaves out this many times less
_WORTHWHILE = 0.8  # past this the full calculation is as quick
_ROUNDING_SHARE = 0.25  # of step 1's error, that rounding may take up
_LEAST_SINGLE = 1e-4  # the tr B² below which products of weak modes underflow in single precision


@dataclass(frozen=True, eq=False)
class Plan:
    """The modes to keep, the precision, and the error that step 2 aims at."""

    kept: Array
    dtype: Precision
    corner_error: float
    work: float

    def corner(self, truncated: Truncated) -> Array:
        """Return which of the kept modes to diagonalize."""
        rows, order = truncated.squared_rows, truncated.value**2 + _CURVATURE
        sensitivity = order * min(1, _CORNER_FACTOR * order * _typical(rows) / truncated.variance)
        return strongest(rows, min(self.corner_error / sensitivity, _MOST_OUTSIDE) * float(rows.sum()))


class Planner:
    """Plans the attempts at one test, from DFCC's value, which costs next to nothing."""

    def __init__(self, modes: Modes, name: str, most: Ceilings) -> None:
        couplings = modes.couplings()
        self._most, self._total = most, float(couplings.sum())
        self._full_work = _work(int(modes.present.sum()))
        self._spent = 0.0
        squared_value = modes.deflection_statistic() ** 2 / (2 * self._total)
        self._to_rounding = squared_value + _NULL_SCATTER
        if name == "npmv":
            scatter = _NULL_SCATTER * (1 + _SATURATION * _typical(couplings))
            self._sensitivity = _NPMV_FACTOR * (squared_value + scatter) * max(1, len(couplings) / _MANY_PULSARS)
        else:
            self._sensitivity = _DFCC_FACTOR * (squared_value + _NULL_SCATTER)

    def attempt(self, truncation_error: float, corner_error: float) -> Plan | None:
        """Return a plan that aims at these errors, or None if the full calculation is the better bet."""
        dtype = self._precision(truncation_error)
        if dtype is None:
            return None
        plan = self._plan(truncation_error, corner_error, dtype)
        if self._spent + plan.work > _CHEAP:
            plan = self._plan(truncation_error / _CARE, corner_error / _CARE, dtype)
        self._spent += plan.work
        return plan if plan.work < _WORTHWHILE else None

    def _precision(self, error: float) -> Precision | None:
        """Return the cheapest type whose rounding fits in this error."""
        for dtype in (np.float32, np.float64) if self._total > _LEAST_SINGLE else (np.float64,):
            if self._to_rounding * rounding(dtype, self._most.kappa) < _ROUNDING_SHARE * error:
                return dtype
        return None

    def _plan(self, truncation_error: float, corner_error: float, dtype: Precision) -> Plan:
        kept = strongest(self._most.squared_rows, truncation_error / self._sensitivity * self._total)
        work = _work(int(kept.sum())) * (_SINGLE_WORK if dtype is np.float32 else 1) + _work(_OVERHEAD_MODES)
        return Plan(kept, dtype, corner_error, work / self._full_work)


def _typical(squared_rows: Array) -> float:
    """Return the mean of the rows' squared norms, weighted by themselves."""
    return float(np.vdot(squared_rows / squared_rows.sum(), squared_rows))


def _work(modes: int) -> float:
    return math.pow(modes, 2) * (modes + _QUADRATIC_WORK)
