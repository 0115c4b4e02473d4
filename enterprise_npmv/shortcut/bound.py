"""Step 3 of the shortcut: the tail probability, and a bound on all that the first two steps left out.

Whatever they left out adds (z²/2) ∫ μ(dt) / (1 − zt) to the log moment generating function at s = z/2, for a positive
measure μ on the range of the filter's eigenvalues. docs/method.md derives this, and names things as they are here.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..chi2.contour import Contour
from ..chi2.distribution import GeneralizedChi2, Tail
from .corner import Corner
from .truncation import Truncated

__all__ = ["BoundedTail", "bounded_tail"]

_CROWD = 1000  # this many equal weights, half of them negative, stand in for a Gaussian
_GRID = 17  # points on the range of eigenvalues; h and q are smooth there, and their extremes are mostly at its ends


@dataclass(frozen=True)
class BoundedTail:
    """The logarithms of both tails, and how much each step may have changed the smaller one, or the value."""

    log_sf: float
    log_cdf: float
    truncation_error: float
    corner_error: float


def bounded_tail(truncated: Truncated, corner: Corner) -> BoundedTail | None:
    """Return the tail at the observed statistic, or None if the whole filter may have a pole on the contour."""
    gaussian = corner.second + 2 * truncated.dropped
    crowd = np.repeat([-1, 1], _CROWD // 2) * math.sqrt(gaussian / _CROWD)
    null = GeneralizedChi2(np.concatenate([corner.weights, crowd]))
    tail = Tail(null, truncated.observed + null.mean())
    if (contour := tail.contour) is None:
        return None
    t = np.linspace(*_eigenvalue_range(truncated, corner), _GRID)
    z = 2 * tail.sign * contour.points
    if (z[0].real * t).max() >= 1:
        return None

    # A unit of μ at t changes the tail by the share h(t) = h(0) + t · slope + t² q(t).
    resolvent = 1 / (1 - np.outer(t, z))
    h, q = contour.average(z**2 * resolvent) / 2, contour.average(z**4 * resolvent) / 2
    at_zero, slope = float(contour.average(z**2)) / 2, float(contour.average(z**3)) / 2
    correction = slope * corner.third / 3 + float(q.max() + q.min()) / 2 * corner.fourth / 4
    corner_error = float(np.ptp(q) / 2 * corner.fourth + np.abs(q).max() * gaussian**2 / _CROWD) / 4
    truncation_error = float(
        np.abs(np.outer(truncated.dropped_range, h) - truncated.dropped * at_zero).max()
        + np.ptp(t * h) * truncated.feedback
        + abs(contour.average(z)) / 2 * truncated.observed_error
        + np.abs(h).max() * truncated.rounding * truncated.variance / 2
    )
    from_truncation, from_corner = _second_order(truncated, corner, contour, np.abs(resolvent).max(axis=0), t)

    outer = contour.log_tail + math.log1p(correction) if correction > -1 else 0.0
    if outer >= 0:
        return None
    inner = math.log1p(-math.exp(outer))
    leverage = max(1, math.exp(outer - inner)) / (1 + correction)
    return BoundedTail(
        *((outer, inner) if tail.sign > 0 else (inner, outer)),
        max(leverage * (truncation_error + from_truncation), truncated.value_error(t[-1] - t[0])),
        leverage * (corner_error + from_corner),
    )


def _eigenvalue_range(truncated: Truncated, corner: Corner) -> tuple[float, float]:
    """Bound the whole filter's eigenvalues. Each moves away from zero as rows are added, so none gains more than mₖ."""
    ends = np.maximum([-corner.weights[0], corner.weights[-1]], 0)
    kept = (ends**4 + corner.fourth) ** 0.25 + truncated.feedback
    lowest, highest = np.sqrt(kept**2 + 2 * truncated.dropped_range[1]).tolist()
    return -lowest, highest


def _second_order(
    truncated: Truncated, corner: Corner, contour: Contour, resolvent: Array, t: Array
) -> tuple[float, float]:
    """Return each step's share of ε²/2, averaged over the contour, for a bound ε on the change of the logarithm."""
    size, reach = 2 * np.abs(contour.points), float(np.abs(t).max())
    missing = truncated.dropped_range[1] + 2 * reach * truncated.feedback
    of_truncation = size**2 / 2 * (resolvent * missing + truncated.dropped) + size / 2 * truncated.observed_error
    of_corner = size**3 * (abs(corner.third) / 6 + size * resolvent * corner.fourth / 8)
    shares = np.abs(contour.terms) / contour.terms.real.sum() * (of_truncation + of_corner) / 2
    return float(shares @ of_truncation), float(shares @ of_corner)
