"""Step 1 of the shortcut: DFCC or NPMV under the CURN null, without the modes that barely couple to any other."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg

from ..._types import Array
from ...theory.blocks import block_slices, invert_in_place, row_squares, zero_blocks
from ...theory.filters import SIGNAL
from ..modes import Modes

__all__ = [
    "NPMV_SHARE",
    "ModeBounds",
    "Precision",
    "Truncated",
    "inverse_bounds",
    "mode_bounds",
    "negative_inverse",
    "rounding",
    "solve_by_pulsar",
    "strongest",
    "truncate",
]

Precision = type[np.floating]

_LAPACK_SIZE = 70  # above this, inverting by halves is faster than LAPACK, whose inverse is poor in matrix products
_LANES = 16  # numbers in the widest vector register; BLAS is faster on multiples of it
_STRIP = 96  # rows of a matrix that are worked on at once; 96 to 192 are about as fast
_MILD_INVERSE = 10  # inverting by halves squares the condition number, so a nearly singular I + B goes to LAPACK
_ROUNDINGS = 4  # an element of Q is rounded once in B and about once in the inverse, and then squared
_MULTIPLIER = 1.5  # λ/κ. Any number above 1 gives a bound; this one is within an eighth of the best at either end of K
NPMV_SHARE = 0.5  # of a dropped mode's squared row of B, which NPMV gains; 0.4 to 0.6 on real and simulated arrays


@dataclass(frozen=True, eq=False)
class ModeBounds:
    """What is known of each mode before any matrix is built.

    The diagonal matrices `least_inverse` and `most_inverse` enclose (I + B)⁻¹, and are 1 for DFCC, which has no
    inverse. `squared_rows` bounds the squared norm of the mode's row of B(I + B)⁻¹, or of B for DFCC.
    """

    least_inverse: Array
    most_inverse: Array
    squared_rows: Array

    @property
    def kappa(self) -> float:
        """The bound κ on the norm of (I + B)⁻¹. It is at most 2 for Hellings-Downs."""
        return float(self.most_inverse.max())


@dataclass(frozen=True, eq=False)
class Truncated:
    """The filter Q between the kept modes, the statistic of all the data, and bounds on what is missing.

    The missing modes are taken to add 2 · `dropped` to tr Q². Some were cut out of a finished filter, and their squared
    rows add up to `cut`. Those that NPMV's inverse never had add up to `most_dropped` at most. These are δ and δ⁺ in
    docs/method.md. `rounding` estimates the relative error of tr Q².
    """

    filter: Array
    observed: float
    rounding: float
    observed_error: float = 0.0
    dropped: float = 0.0
    most_dropped: float = 0.0
    cut: float = 0.0

    @cached_property
    def squared_rows(self) -> Array:
        return row_squares(self.filter)

    @cached_property
    def squared_norm(self) -> float:
        return float(self.squared_rows.sum())

    @property
    def variance(self) -> float:
        """The statistic's variance under the null."""
        return 2 * (self.squared_norm + 2 * self.dropped)

    @property
    def value(self) -> float:
        """The statistic in units of its standard deviation."""
        return self.observed / math.sqrt(self.variance)

    def between(self, kept: Array) -> "Truncated":
        """Cut the filter down to these of its modes."""
        cut = float(self.squared_rows[~kept].sum())
        rows = np.flatnonzero(kept)
        Q = np.empty((rows.size, rows.size), self.filter.dtype)
        for start in range(0, rows.size, _STRIP):  # in strips, so as not to hold a third matrix
            Q[start : start + _STRIP] = self.filter[rows[start : start + _STRIP]].take(rows, axis=1, mode="clip")
        return replace(self, filter=Q, dropped=self.dropped + cut, cut=self.cut + cut)

    def error(self, t: Array, h: Array, at_zero: float) -> float:
        """Bound the error of Σ f(eigenvalue), where f′(t) = t · h(t), given h on the range t of the eigenvalues.

        The missing modes have been counted as `dropped` · h(0), and h(0) is `at_zero`.
        """
        lowest = float(h.min())
        highest = float(h.max())
        least = self.cut * min(lowest, lowest / 2)  # two modes that are both cut share their coupling
        most = self.cut * max(highest, highest / 2)

        # A new mode of NPMV also changes the filter between the others, by a matrix whose diagonal blocks are then
        # zeroed. Those blocks of f′(Q) are the same as those of f′(Q) − αQ, for any α.
        slope = t * h
        blocks = slope - np.outer([at_zero, (slope[-1] - slope[0]) / (t[-1] - t[0])], t)
        least += self.most_dropped * min(min(lowest, 0) - slope.max() + blocks.min(axis=1).max(), 0)
        most += self.most_dropped * max(max(highest, 0) - slope.min() + blocks.max(axis=1).min(), 0)

        counted = self.dropped * at_zero
        miscounted = max(abs(least - counted), abs(most - counted))
        return float(miscounted + np.abs(h).max() * self.rounding * self.variance / 2)

    def value_error(self, t: Array) -> float:
        """Bound the error of `value`, relative to max(1, |value|), if the eigenvalues lie in the range t."""
        variance_error = 4 * self.error(t, np.ones(t.size), 1.0) / self.variance
        return self.observed_error / math.sqrt(self.variance) + variance_error / 2

    def most_effect(self, t: Array) -> float:
        """Bound the dropped modes' effect on Σ f(eigenvalue), in units of the largest |h|, for a complex h too."""
        return self.cut + self.most_dropped * (1 + 2 * float(np.abs(t).max()))

    def with_dropped(self, size: float) -> float:
        """Bound the size that an eigenvalue of the kept part can reach once the dropped modes are added."""
        return math.sqrt(size**2 + 2 * (self.cut + self.most_dropped)) + self.most_dropped


def strongest(scores: Array, budget: float) -> Array:
    """Return a mask that leaves out the smallest scores, as many as add up to no more than `budget`."""
    order = np.argsort(scores, axis=None)
    kept = np.empty(scores.size, dtype=bool)
    kept[order] = np.cumsum(scores.ravel()[order]) > budget
    return kept.reshape(scores.shape)


def mode_bounds(modes: Modes, name: str) -> ModeBounds | None:
    """Return the bounds for the filter `name`, or None if I + B cannot be shown to be positive definite."""
    if name != "npmv":
        ones = np.ones(modes.present.shape)
        return ModeBounds(ones, ones, modes.couplings())
    if (enclosure := inverse_bounds(modes)) is None:
        return None
    least, most = enclosure
    multiplier = _MULTIPLIER * most.max()
    return ModeBounds(least, most, modes.weighted_couplings(multiplier**2 / (4 * (multiplier / most - 1))))


def inverse_bounds(modes: Modes) -> tuple[Array, Array] | None:
    """Return diagonal matrices that enclose (I + B)⁻¹, or None if it may not exist."""
    # B lies between Γ's extreme eigenvalues times the diagonal matrix Λ = SSᵀ.
    strengths = np.einsum("pkf,pkf->pk", modes.factor, modes.factor)
    lowest, highest = _extreme_eigenvalues(modes.correlation.astype(float).tobytes(), len(strengths))
    floor = 1 + lowest * strengths
    return (1 / (1 + highest * strengths), 1 / floor) if floor.min() > 0 else None


@lru_cache(maxsize=1)
def _extreme_eigenvalues(correlation: bytes, pulsars: int) -> tuple[float, float]:
    """Take Γ as bytes, so that all the draws of a run share one answer."""
    eigenvalues = np.linalg.eigvalsh(np.frombuffer(correlation).reshape(pulsars, pulsars))
    return min(float(eigenvalues[0]), 0), max(float(eigenvalues[-1]), 0)


def rounding(dtype: Precision, kappa: float) -> float:
    """Estimate the relative rounding error of tr Q²."""
    return _ROUNDINGS * kappa * float(np.finfo(dtype).eps)


def truncate(modes: Modes, name: str, kept: Array, bounds: ModeBounds, dtype: Precision) -> Truncated:
    """Build the filter `name` between the `kept` modes."""
    dropped = float(modes.couplings()[~kept].sum())
    error = rounding(dtype, bounds.kappa)
    if name != "npmv":
        Q = modes.deflection(kept, dtype)
        return Truncated(Q, modes.deflection_statistic(), error, dropped=dropped, cut=dropped)
    Q = negative_inverse(modes, kept, bounds, dtype)
    blocks = block_slices(kept.sum(axis=1))
    observed, observed_error = _npmv_of_all_modes(modes, kept, blocks, Q, bounds)
    zero_blocks(Q, blocks)
    return Truncated(Q, observed, error, observed_error, NPMV_SHARE * dropped, float(bounds.squared_rows[~kept].sum()))


def negative_inverse(modes: Modes, kept: Array, bounds: ModeBounds, dtype: Precision) -> Array:
    """Return −(I + B)⁻¹ for the B between the `kept` modes. Off its diagonal blocks, that is NPMV's filter."""
    matrix = modes.deflection(kept, dtype)
    np.fill_diagonal(matrix, 1)
    if bounds.kappa < _MILD_INVERSE:
        return _invert_by_halves(matrix)
    return np.negative(invert_in_place(matrix, SIGNAL), out=matrix)


def _invert_by_halves(matrix: Array) -> Array:
    """Overwrite a positive-definite matrix with minus its inverse, through the Schur complement of its first half."""
    if len(matrix) <= _LAPACK_SIZE:
        potrf, trtri = linalg.get_lapack_funcs(("potrf", "trtri"), (matrix,))
        factor, failed = potrf(matrix, lower=True)
        if failed:
            raise ValueError(f"{SIGNAL} is not positive definite")
        root = trtri(factor, lower=True, overwrite_c=True)[0]
        return np.matmul(-root.T, root, out=matrix)
    half = _LANES * round(len(matrix) / (2 * _LANES))
    first = matrix[:half, :half]
    cross = matrix[:half, half:]
    second = matrix[half:, half:]
    solved = _invert_by_halves(first) @ cross
    _add_symmetric(second, cross.T, solved)
    np.matmul(solved, _invert_by_halves(second), out=cross)
    _add_symmetric(first, cross, solved.T)
    matrix[half:, :half] = cross.T
    return matrix


def _add_symmetric(matrix: Array, left: Array, right: Array) -> None:
    """Add a product that is known to be symmetric, without computing most of its lower half."""
    for start in range(0, len(matrix), _STRIP):
        strip = slice(start, start + _STRIP)
        matrix[strip, start:] += left[strip] @ right[:, start:]
        matrix[strip.stop :, strip] = matrix[strip, strip.stop :].T


def _npmv_of_all_modes(
    modes: Modes, kept: Array, blocks: list[slice], negative: Array, bounds: ModeBounds
) -> tuple[float, float]:
    """Return NPMV = −Σ_{a≠b} χ_aᵀ(I + B)⁻¹χ_b, and a bound on its error, from the kept modes' `negative` inverse.

    Let E have one column for each pulsar's data, and let Y solve (I + B)Y = E but for a residual R. Then
    Eᵀ(I + B)⁻¹E = EᵀY + YᵀR + Rᵀ(I + B)⁻¹R, and `bounds` encloses the small last term.
    """
    dtype = negative.dtype.type
    data, solution, excess = solve_by_pulsar(modes, kept, blocks, negative)
    pairs = (data[:, None, :] @ solution)[:, 0]
    np.fill_diagonal(pairs, 0)

    # A sum over pairs a ≠ b is that of all columns added together, less that of each column with itself.
    ones = np.ones(len(blocks), dtype)
    together = excess @ ones
    apart = np.einsum("pkq,pkq->pk", excess, excess)
    first_order = np.vdot(solution @ ones, together) - np.vdot(solution, excess)
    second_order = np.vdot(bounds.most_inverse + bounds.least_inverse, apart - together**2) / 2
    error = np.vdot(bounds.most_inverse - bounds.least_inverse, apart + together**2) / 2
    error += rounding(dtype, bounds.kappa) * np.linalg.norm(data**2)
    return float(first_order + second_order - pairs.sum(dtype=float)), float(error)


def solve_by_pulsar(modes: Modes, kept: Array, blocks: list[slice], negative: Array) -> tuple[Array, Array, Array]:
    """Return χ, Y and −R of `_npmv_of_all_modes`, in the precision of `negative`. The last axis is E's column."""
    pulsars = np.arange(len(blocks))
    dtype = negative.dtype.type
    modes = replace(modes, **{part: getattr(modes, part).astype(dtype) for part in ("data", "factor", "correlation")})
    data = -modes.data[kept]
    solution = np.zeros((*kept.shape, len(blocks)), dtype)
    solution[pulsars, :, pulsars] = modes.data
    solution[kept] = np.array([data[block] @ negative[block] for block in blocks]).T

    excess = modes.multiply(solution)  # becomes −R
    excess += solution
    excess[pulsars, :, pulsars] -= modes.data
    return modes.data, solution, excess
