"""The tail of a filter from the eigenvalues of its strongest corner, with a bound on the error.

docs/method.md derives the bound.
"""

import math

import numpy as np
from scipy import linalg

from .._types import Array
from ..chi2.distribution import GeneralizedChi2, Tail
from .truncation import Truncated, strongest

__all__ = ["corner_tail"]

_CROWD = 1000  # this many equal weights, half of them negative, stand in for a Gaussian
_STRIP = 64


def corner_tail(truncated: Truncated, budget: float, inverse: float) -> tuple[Tail, float]:
    """Return the tail and a bound on its relative error. Rows of squared norm up to `budget` count as Gaussian."""
    Q = truncated.filter
    corner = strongest(truncated.squared_rows, budget)
    second, third, fourth = _missing_moments(Q, ~corner)
    weights = linalg.eigvalsh(_submatrix(Q, corner).T, lower=False, driver="ev", overwrite_a=True, check_finite=False)
    rest = second + 2 * truncated.dropped
    null = GeneralizedChi2(np.concatenate([weights, np.repeat([-1, 1], _CROWD // 2) * math.sqrt(rest / _CROWD)]))
    tail = Tail(null, truncated.observed + null.mean())
    if tail.contour is None:
        return tail, math.inf

    fourth += rest**2 / _CROWD
    lowest, highest = ((max(float(end), 0) ** 4 + fourth) ** 0.25 for end in (-weights[0], weights[-1]))
    z = 2 * tail.sign * tail.contour.points
    size, distance = np.abs(z), _distance_to_poles(z, -lowest, highest)
    if not distance.all():  # the whole filter may have a pole where this contour crosses the axis
        return tail, 1.0
    excess = size / distance  # bounds (I − zQ)⁻¹ − I
    resolvent = 1 + excess
    rounding = float(np.finfo(Q.dtype).eps) * inverse * truncated.variance
    log_mgf_error = (
        size**3 * (third / 6 + size * resolvent * fourth / 8)
        + size**2 * (resolvent * truncated.gain - 1) * truncated.dropped / 2
        + size * (excess * truncated.feedback + truncated.observed_error) / 2
        + size**2 * resolvent * rounding
    )
    terms = tail.contour.terms
    error = tail.leverage * float(np.abs(terms) @ log_mgf_error) / float(terms.real.sum())
    return tail, max(error, truncated.value_error(max(lowest, highest)))


def _missing_moments(Q: Array, weak: Array) -> tuple[float, float, float]:
    """Return tr Q² − tr A² for the corner A, and bounds on the same for the third and the fourth power."""
    rows = Q[weak]
    squared = rows @ Q
    length, own = float(np.linalg.norm(rows)), float(np.linalg.norm(rows[:, weak]))
    third = 3 * (abs(float(np.vdot(squared, rows))) + own * length**2)
    return 2 * length**2 - own**2, third, 4 * (float(np.linalg.norm(squared)) + own * length) ** 2


def _submatrix(Q: Array, mask: Array) -> Array:
    """Return Q between the chosen modes, without a second large temporary."""
    chosen = np.flatnonzero(mask)
    part = np.empty((chosen.size, chosen.size), Q.dtype)
    for start in range(0, chosen.size, _STRIP):
        Q[chosen[start : start + _STRIP]].take(chosen, axis=1, out=part[start : start + _STRIP], mode="clip")
    return part


def _distance_to_poles(points: Array, lowest: float, highest: float) -> Array:
    """Return each point's distance from the values 1/λ for λ between `lowest` and `highest`."""
    gaps = [np.maximum(1 / abs(end) - math.copysign(1, end) * points.real, 0) for end in (lowest, highest) if end]
    return np.hypot(np.min(gaps, axis=0), points.imag) if gaps else np.full(points.shape, np.inf)
