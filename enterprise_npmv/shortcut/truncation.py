"""Step 1 of the shortcut: DFCC or NPMV under the CURN null, without the modes that barely couple to any other."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._types import Array
from ..theory.blocks import block_slices, cholesky, invert_in_place, zero_blocks
from ..theory.filters import SIGNAL
from .modes import Modes

__all__ = ["Ceilings", "Precision", "Truncated", "ceilings", "rounding", "strongest", "truncate"]

Precision = type[np.floating]

_LAPACK_SIZE = 70  # above this, inverting by halves is faster than LAPACK, whose inverse is poor in matrix products
_WHOLE_PRODUCT = 100  # up to this size, halving a symmetric product costs as much as it saves
_MILD_INVERSE = 10  # inverting by halves squares the condition number, so a nearly singular I + B goes to LAPACK
_ROUNDINGS = 4  # an element of Q is rounded once in B and about once in the inverse, and then squared
_MULTIPLIER = 1.5  # λ/κ. Any number above 1 gives a bound; this one is within an eighth of the best at either end of K


@dataclass(frozen=True, eq=False)
class Ceilings:
    """Upper bounds for each mode: a diagonal K ≥ (I + B)⁻¹, which is 1 for DFCC, and its squared row of the filter."""

    inverse: Array
    squared_rows: Array

    @property
    def kappa(self) -> float:
        """The bound κ on the norm of (I + B)⁻¹. It is at most 2 for Hellings-Downs."""
        return float(self.inverse.max())


@dataclass(frozen=True, eq=False)
class Truncated:
    """A filter between the kept modes, the statistic of all the data, and bounds on what is missing.

    The dropped modes add 2 · `dropped` to tr Q² if they couple as in B. In truth `dropped` should be some number
    within `dropped_range`. They would also change the kept part, by the difference of two positive matrices whose
    traces are equal and at most `feedback`. `rounding` estimates the relative error of tr Q².
    """

    filter: Array
    squared_rows: Array
    observed: float
    observed_error: float
    dropped: float
    dropped_range: tuple[float, float]
    feedback: float
    rounding: float

    @property
    def variance(self) -> float:
        """The statistic's variance under the null."""
        return 2 * (float(self.squared_rows.sum()) + 2 * self.dropped)

    @property
    def value(self) -> float:
        """The statistic in units of its standard deviation."""
        return self.observed / math.sqrt(self.variance)

    def value_error(self, spread: float) -> float:
        """Bound the error of `value`, relative to max(1, |value|), if the filter's eigenvalues span `spread`."""
        miscounted = max(abs(end - self.dropped) for end in self.dropped_range)
        variance_error = 4 * (miscounted + spread * self.feedback) / self.variance + self.rounding
        return self.observed_error / math.sqrt(self.variance) + variance_error / 2


def strongest(scores: Array, budget: float) -> Array:
    """Return a mask that leaves out the smallest scores, as many as add up to no more than `budget`."""
    order = np.argsort(scores, axis=None)
    kept = np.empty(scores.size, dtype=bool)
    kept[order] = np.cumsum(scores.ravel()[order]) > budget
    return kept.reshape(scores.shape)


def ceilings(modes: Modes, name: str) -> Ceilings | None:
    """Return the bounds for the filter `name`, or None if I + B cannot be shown to be positive definite."""
    if name != "npmv":
        return Ceilings(np.ones(modes.present.shape), modes.couplings())
    strengths = np.einsum("pkf,pkf->pk", modes.factor, modes.factor)
    floor = 1 + min(float(np.linalg.eigvalsh(modes.correlation)[0]), 0) * strengths  # since B ≥ λ_min(Γ) Λ
    if not floor.min() > 0:
        return None
    multiplier = _MULTIPLIER / floor.min()
    return Ceilings(1 / floor, modes.weighted_couplings(multiplier**2 / (4 * (multiplier * floor - 1))))


def rounding(dtype: Precision, kappa: float) -> float:
    """Estimate the relative rounding error of tr Q²."""
    return _ROUNDINGS * kappa * float(np.finfo(dtype).eps)


def truncate(modes: Modes, name: str, kept: Array, most: Ceilings, dtype: Precision) -> Truncated:
    """Build the filter `name` between the `kept` modes."""
    dropped, most_dropped = float(modes.couplings()[~kept].sum()), float(most.squared_rows[~kept].sum())
    Q = modes.deflection(kept, dtype)
    if name == "npmv":
        np.fill_diagonal(Q, 1)
        Q = _invert_by_halves(Q) if most.kappa < _MILD_INVERSE else invert_in_place(Q, SIGNAL)
        blocks = block_slices(kept.sum(axis=1))
        observed, observed_error = _cross_terms(modes, kept, blocks, Q, most.inverse)
        Q = np.negative(zero_blocks(Q, blocks), out=Q)
        bounds = observed_error, dropped, (0.0, most_dropped), most_dropped * (1 + math.sqrt(dropped))
    else:
        observed = modes.deflection_statistic()
        bounds = 0.0, dropped, (dropped / 2, dropped), 0.0
    squared_rows = np.einsum("ij,ij->i", Q, Q).astype(float)
    return Truncated(Q, squared_rows, observed, *bounds, rounding(dtype, most.kappa))


def _invert_by_halves(matrix: Array) -> Array:
    """Overwrite a positive-definite matrix with its inverse, through the Schur complement of its first half."""
    if len(matrix) <= _LAPACK_SIZE:
        (trtri,) = linalg.get_lapack_funcs(("trtri",), (matrix,))
        root = trtri(cholesky(matrix, SIGNAL), lower=True, overwrite_c=True)[0]
        return np.matmul(root.T, root, out=matrix)
    half = len(matrix) // 2
    first, cross, second = matrix[:half, :half], matrix[:half, half:], matrix[half:, half:]
    solved = _invert_by_halves(first) @ cross
    np.negative(solved, out=solved)
    _add_symmetric(second, cross.T, solved)
    np.matmul(solved, _invert_by_halves(second), out=cross)
    _add_symmetric(first, cross, solved.T)
    matrix[half:, :half] = cross.T
    return matrix


def _add_symmetric(matrix: Array, left: Array, right: Array) -> None:
    """Add a product that is known to be symmetric, without computing most of its lower half."""
    if len(matrix) <= _WHOLE_PRODUCT:
        matrix += left @ right
        return
    half = len(matrix) // 2
    matrix[:half] += left[:half] @ right
    matrix[half:, :half] = matrix[:half, half:].T
    _add_symmetric(matrix[half:, half:], left[half:], right[:, half:])


def _cross_terms(modes: Modes, kept: Array, blocks: list[slice], inverse: Array, K: Array) -> tuple[float, float]:
    """Return NPMV = −Σ_{a≠b} χ_aᵀ(I + B)⁻¹χ_b over all modes, and a bound on its error.

    With one column of E per pulsar and an approximate solution Y of (I + B)Y = E, the estimate EᵀY + YᵀR
    of Eᵀ(I + B)⁻¹E is wrong only by Rᵀ(I + B)⁻¹R ≤ RᵀKR, for the residual R.
    """
    pulsars = np.arange(len(blocks))
    data = modes.data[kept].astype(inverse.dtype)
    solution = np.zeros((*kept.shape, len(blocks)))
    solution[pulsars, :, pulsars] = modes.data
    solution[kept] = np.array([data[block] @ inverse[block] for block in blocks]).T

    excess = modes.multiply(solution)  # becomes −R
    excess += solution
    excess[pulsars, :, pulsars] -= modes.data
    pairs = (modes.data[:, None, :] @ solution)[:, 0]
    np.fill_diagonal(pairs, 0)
    together = excess.sum(axis=2)
    correction = float(np.vdot(solution.sum(axis=2), together) - np.vdot(solution, excess))
    error = max(np.vdot(K, together**2), np.vdot(K, np.einsum("pkq,pkq->pk", excess, excess)))
    return correction - float(pairs.sum()), float(error)
