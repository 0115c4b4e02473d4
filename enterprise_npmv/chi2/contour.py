"""Inversion of the moment generating function on a contour through its saddle point.

For D = Σ wᵢzᵢ² with cumulant generating function K(s) = −½ Σ log(1 − 2wᵢs),

    P(D > x) = (1 / 2πi) ∫ exp(K(s) − sx) ds / s

along any upward path that crosses the real axis between 0 and the first branch point. Through the saddle
the integrand barely oscillates, so the sum keeps its relative accuracy however small the tail is.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .._types import Array
from .cumulants import Cumulants

__all__ = ["Contour", "upper_contour"]

_BEND = math.pi / 8  # half-way between the vertical and the diagonal, past which a Gaussian factor grows
_STEP = 1 / 16
_BATCH = 64
_NEGLIGIBLE = -38.0  # log of a term, relative to the first
_RISE = 3.0
_AGREEMENT = 2e-7  # between steps 2h and h; the error at h is about its square
_HUGE = 1e100
_FAR = 1e25


@dataclass(frozen=True)
class Contour:
    """Quadrature for one tail: P(D > x) = exp(log_scale) · Re Σ terms, at the points s = nodes / unit."""

    log_scale: float
    nodes: Array
    terms: Array
    unit: float

    @property
    def log_tail(self) -> float:
        return self.log_scale + math.log(self.terms.real.sum())

    @property
    def log_density(self) -> float:
        return self.log_tail + math.log(self.average(self.nodes)) - math.log(self.unit)

    @property
    def points(self) -> Array:
        return self.nodes / self.unit

    @property
    def quadrature_error(self) -> float:
        """The tail's relative change with twice the step, plus its last term. Both far exceed the actual error."""
        total = self.terms.real.sum()
        return float((abs(total - 2 * self.terms.real[::2].sum()) + abs(self.terms[-1])) / total)

    def average(self, factor: Array) -> Array:
        """Return the integral with `factor`, given at the nodes, divided by the integral without it."""
        return (factor @ self.terms).real / self.terms.real.sum()

    def tail_gradient(self, weights: Array) -> Array:
        """Return ∂ log P(D > x) / ∂wᵢ for each of `weights`."""
        s = self.points
        return self.average(s / (1 - 2 * np.outer(weights, s)))


def upper_contour(weights: Array, counts: Array, x: float, density: bool = False) -> Contour:
    """Return the quadrature for P(D > x), for sorted non-zero weights and an x in the support, past the mean.

    With `density` it runs on until the density's integrand, which decays more slowly, is negligible too.
    """
    unit = max(float(weights[-1]), -x)
    x = x / unit
    if x > _FAR:  # only the exponential of the largest weight is left in the logarithm
        return Contour(-x / 2, np.array([0.5 + 0j]), np.array([1 + 0j]), unit)

    log_scale = 0.0
    if -float(weights[0]) > _HUGE * unit:  # such a weight acts as a pure power of s, so its excess factors out
        capped = np.maximum(weights, -_HUGE * unit)
        huge = weights < capped
        log_scale = -0.5 * float(counts[huge] @ (np.log(-weights[huge]) - np.log(-capped[huge])))
        weights = capped

    twice = 2 * (weights / unit)
    saddle, gaps = _saddle(twice, counts, x)
    rates = twice / gaps
    width = 1 / math.sqrt(0.5 * float(counts @ rates**2) + saddle**-2)
    log_scale += -0.5 * float(counts @ np.log(gaps)) - saddle * x

    # exp(−sx) decays towards the sign of x, but a crowd of small weights acts as a shift of x and may reverse that.
    towards, cumulants = math.copysign(_BEND, x), Cumulants(rates, counts)
    for bend in (towards, -towards, towards / 4, -towards / 4):
        for step in (_STEP, _STEP / 2, _STEP / 8):
            rule = _trapezoid(cumulants, x, saddle, 1.5 * width, bend, step, density)
            if rule is None:
                break
            nodes, log_terms = rule
            if _converged(log_terms) and (not density or _converged(log_terms + np.log(nodes))):
                return Contour(log_scale, nodes, np.exp(log_terms), unit)
    raise FloatingPointError(f"the tail integral did not converge at x = {x * unit!r} for {int(counts.sum())} weights")


def _saddle(twice: Array, counts: Array, x: float) -> tuple[float, Array]:
    """Return the minimum c of K(s) − sx − log s on the positive axis, and the factors 1 − 2wc."""
    end = 1 / twice[-1] if twice[-1] > 1 / _HUGE else math.inf
    if x < 0:
        end = min(end, (2 + float(counts.sum())) / max(-x, 1 / _HUGE))
    # Counting from the far end for positive weights keeps 1 − 2wc accurate next to the branch point.
    split = int(np.searchsorted(twice, 0))
    reach = twice * end
    floor = np.ones_like(twice)
    floor[split:] = np.maximum(1 - reach[split:], 0)
    reach = np.abs(reach)
    pull = 0.5 * counts * twice

    def at(logit: float) -> tuple[float, Array]:
        fraction = 1 / (1 + math.exp(-logit))
        gaps = reach * fraction
        gaps[split:] = reach[split:] / (1 + math.exp(logit))
        gaps += floor
        return end * fraction, gaps

    def slope(logit: float) -> float:
        c, gaps = at(logit)
        return math.asinh(c * (float(pull @ (1 / gaps)) - x) - 1)

    try:
        return at(brentq(slope, -4, 4, xtol=1e-4))  # where it usually is
    except ValueError:
        return at(brentq(slope, -40, 80, xtol=1e-4))


def _trapezoid(
    cumulants: Cumulants, x: float, saddle: float, size: float, bend: float, step: float, density: bool
) -> tuple[Array, Array] | None:
    """Return nodes and log terms on the upper half of a hyperbola, or None if the integrand grows on it.

    The path may stop at its first negligible point: straight up from there, every factor only shrinks.
    """
    lean, rise = size * math.sin(bend), size * math.cos(bend)
    nodes, terms = [], []
    peak = 0.0
    for first in range(0, int(705 / step) - _BATCH, _BATCH):
        u = step * np.arange(first, first + _BATCH)
        cosh, sinh = np.cosh(u), np.sinh(u)
        offset = lean * (cosh - 1) + 1j * rise * sinh
        s = saddle + offset
        slope = (rise * cosh - 1j * lean * sinh) / s
        log_terms = cumulants(offset) - x * offset + np.log(slope * (saddle / rise))
        height = log_terms.real
        if density:
            lifted = height + np.log(np.abs(s) / saddle)
            peaks = np.maximum(np.maximum.accumulate(lifted), peak)
            done, peak = lifted - peaks < _NEGLIGIBLE, peaks[-1]
        else:
            done = height < _NEGLIGIBLE
        stop = int(done.argmax()) + 1 if done.any() else _BATCH
        if not height[:stop].max() < _RISE + math.log(max(1, saddle / size)):
            return None
        nodes.append(s[:stop])
        terms.append(log_terms[:stop])
        if done.any():
            terms[0][0] -= math.log(2)
            return np.concatenate(nodes), np.concatenate(terms) + math.log(step * rise / saddle / math.pi)
    return None


def _converged(log_terms: Array) -> bool:
    terms = np.exp(log_terms).real
    fine, coarse = terms.sum(), 2 * terms[::2].sum()
    if not (fine > 0 and abs(fine - coarse) < _AGREEMENT * fine):
        return False
    # Where the phase turns by nearly 2π in a step, both rules make the same error and agree all the same.
    aliased = np.abs(np.diff(log_terms.imag)) > 4.5
    return bool(np.exp(log_terms.real[1:][aliased]).sum() < 1e-12 * fine)
