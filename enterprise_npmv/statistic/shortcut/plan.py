"""Guesses of how many modes the shortcut needs, and of whether it pays. A poor guess costs time, never accuracy.

Each step leaves out a share of the filter's squared norm, and its bound grows with that share and with the statistic's
value. The constants are fitted to the bounds on the reference pulsars and on simulated arrays of 6 to 120.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ..modes import Modes
from .truncation import ModeBounds, Precision, Truncated, rounding, strongest

__all__ = ["Plan", "Planner", "cheapest_precision", "modes_for_determinants", "modes_to_diagonalize"]

# Step 1: the bound is the dropped share of tr Q², times a factor, times a power of (value² + _NULL_SCATTER).
_DROP_FACTOR = 0.18
_STEEPNESS_POWER = 1.33
_UNSEEN_WEIGHT = 2.6  # a mode that NPMV's inverse lacks costs this much more than one that is cut from the filter
_NPMV_FACTOR = 1.8  # times the norm of B stands in for that weight, and for tr B² over tr Q², until Q is known
_CUT_SHARE = 0.6  # of the error that the inverse has left over, which the cut may use
_NULL_SCATTER = 3.0  # covers the tail's curvature at a value of 0, and NPMV's scatter about DFCC
_LOWER_TAIL = 3.0  # falls so much faster with value² than the upper one
_NEAR_POLE = 0.07  # a bound of this size is doubled, since the eigenvalues' own bound has come nearer to the contour

# Step 2: the bound is a factor, times the same sum, times powers of two shares of tr Q²: that of the modes that are not
# strong, and that of a typical row.
_WEIGHTS_FACTOR = 4.5
_WEAK_POWER = 3.8
_ROW_POWER = 1.33
_MOST_WEAK = 0.6  # with more, the largest eigenvalue is too uncertain for a bound
_MOST_STRONG = 0.4  # of the kept modes; beyond this, all eigenvalues cost no more than the determinants

# Work is counted in full calculations.
_QUADRATIC_WORK = 330  # an eigenproblem of n modes takes a time proportional to n²(n + this)
_OVERHEAD_MODES = 110  # all else in an attempt costs as much as an eigenproblem of this size
_SINGLE_WORK = 0.5  # single precision against double
_CHEAP = 0.25  # attempts that add up to this may fail, and the call still takes under 1.2 full calculations
_CARE = 2.5  # a dearer attempt must not fail, so it leaves out this many times less
_WORTHWHILE = 0.8  # past this the full calculation is as quick
_ROUNDING_SHARE = 0.25  # of step 1's error, that rounding may take up
_LEAST_SINGLE = 1e-4  # the tr B² below which products of weak modes underflow in single precision


@dataclass(frozen=True, eq=False)
class Plan:
    """The modes to keep in step 1, the precision, and the expected work in units of the full calculation."""

    kept: Array
    dtype: Precision
    work: float


class Planner:
    """Plans the attempts at one test, from DFCC's value, which costs next to nothing."""

    def __init__(self, modes: Modes, name: str, bounds: ModeBounds) -> None:
        self._bounds = bounds
        self._total = float(modes.couplings().sum())
        self._full_work = _work(int(modes.present.sum()))
        self._spent = 0.0
        self._steepness = _steepness(modes.deflection_statistic() / math.sqrt(2 * self._total))
        self._factor = 1 + (_NPMV_FACTOR * math.sqrt(self._total) if name == "npmv" else 0)

    def attempt(self, error: float) -> Plan | None:
        """Return a plan that aims at this error of step 1, or None if the full calculation is the better bet."""
        dtype = self._precision(error)
        if dtype is None:
            return None
        plan = self._plan(error, dtype)
        if self._spent + plan.work > _CHEAP:
            plan = self._plan(error / _CARE, dtype)
        self._spent += plan.work
        return plan if plan.work < _WORTHWHILE else None

    def _precision(self, error: float) -> Precision | None:
        """Return the cheapest type whose rounding fits in this error."""
        for dtype in (cheapest_precision(self._total), np.float64):
            if self._steepness * rounding(dtype, self._bounds.kappa) < _ROUNDING_SHARE * error:
                return dtype
        return None

    def _plan(self, error: float, dtype: Precision) -> Plan:
        share = _share_to_drop(error, self._steepness) / self._factor
        kept = strongest(self._bounds.squared_rows, share * self._total)
        work = _work(int(kept.sum())) * (_SINGLE_WORK if dtype is np.float32 else 1) + _work(_OVERHEAD_MODES)
        return Plan(kept, dtype, work / self._full_work)


def cheapest_precision(squared_norm: float) -> Precision:
    """Return single precision, unless a B with this tr B² would underflow in it."""
    return np.float32 if squared_norm > _LEAST_SINGLE else np.float64


def modes_for_determinants(truncated: Truncated, error: float) -> Array:
    """Return a mask of the modes that NPMV's finished filter needs, if step 1 may have this error."""
    steepness = _steepness(truncated.value)
    error = max(error - truncated.observed_error * math.sqrt(steepness / truncated.variance), 0)
    budget = _share_to_drop(error, steepness) * truncated.squared_norm
    return strongest(truncated.squared_rows, _CUT_SHARE * (budget - _UNSEEN_WEIGHT * truncated.most_dropped))


def modes_to_diagonalize(truncated: Truncated, error: float) -> Array:
    """Return the indices of the strong modes that should leave step 2 with this error."""
    shares = truncated.squared_rows / truncated.squared_norm
    factor = _WEIGHTS_FACTOR * _steepness(truncated.value) * float(shares @ shares) ** _ROW_POWER
    strong = np.flatnonzero(strongest(shares, min((error / factor) ** (1 / _WEAK_POWER), _MOST_WEAK)))
    return strong if strong.size < _MOST_STRONG * shares.size else np.arange(shares.size)


def _share_to_drop(error: float, steepness: float) -> float:
    return error / (1 + error / _NEAR_POLE) / (_DROP_FACTOR * steepness**_STEEPNESS_POWER)


def _steepness(value: float) -> float:
    """Return about how fast the logarithm of the tail at this value changes with that of the variance."""
    return value**2 * (_LOWER_TAIL if value < 0 else 1) + _NULL_SCATTER


def _work(modes: int) -> float:
    return math.pow(modes, 2) * (modes + _QUADRATIC_WORK)
