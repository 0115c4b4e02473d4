"""Step 1 of the shortcut: DFCC or NPMV under the CURN null, without the modes that barely couple to any other."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._types import Array
from ..theory.blocks import block_slices, cholesky, invert_in_place, zero_blocks
from ..theory.filters import SIGNAL
from .modes import Modes

__all__ = ["Precision", "Truncated", "inverse_bound", "rounding", "strongest", "truncate"]

Precision = type[np.floating]

_LAPACK_SIZE = 100  # above this, inverting by halves is faster than LAPACK, whose inverse is poor in matrix products
_MILD_INVERSE = 10  # inverting by halves squares the condition number, so a nearly singular I + B goes to LAPACK
_ROUNDINGS = 4  # an element of Q is rounded once in B and about once in the inverse, and then squared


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


def inverse_bound(modes: Modes) -> float:
    """Return a bound κ on the norm of (I + B)⁻¹, from B ≥ λ_min(Γ) Λ_max. It is at most 2 for Hellings-Downs."""
    strongest_mode = float(np.einsum("pkf,pkf->pk", modes.factor, modes.factor).max())
    floor = 1 + min(float(np.linalg.eigvalsh(modes.correlation)[0]), 0) * strongest_mode
    return 1 / floor if floor > 0 else math.inf


def rounding(dtype: Precision, inverse: float) -> float:
    """Estimate the relative rounding error of tr Q², given the result of `inverse_bound`."""
    return _ROUNDINGS * inverse * float(np.finfo(dtype).eps)


def truncate(modes: Modes, name: str, kept: Array, dropped: float, inverse: float, dtype: Precision) -> Truncated:
    """Build the filter `name` between the `kept` modes.

    `dropped` is δ, the squared norm of the other rows of B, and `inverse` is the result of `inverse_bound`.
    """
    Q = modes.deflection(kept, dtype)
    if name == "npmv":
        np.fill_diagonal(Q, 1)
        Q = _invert_by_halves(Q) if inverse < _MILD_INVERSE else invert_in_place(Q, SIGNAL)
        blocks = block_slices(kept.sum(axis=1))
        observed, residual = _cross_terms(modes, kept, blocks, Q)
        Q = np.negative(zero_blocks(Q, blocks), out=Q)
        most = inverse**2 * dropped
        bounds = inverse * residual, dropped, (0.0, most), most * (1 + math.sqrt(dropped))
    else:
        observed = modes.deflection_statistic()
        bounds = 0.0, dropped, (dropped / 2, dropped), 0.0
    squared_rows = np.einsum("ij,ij->i", Q, Q).astype(float)
    return Truncated(Q, squared_rows, observed, *bounds, rounding(dtype, inverse))


def _invert_by_halves(matrix: Array) -> Array:
    """Overwrite a positive-definite matrix with its inverse, through the Schur complement of its first half."""
    if len(matrix) <= _LAPACK_SIZE:
        (trtri,) = linalg.get_lapack_funcs(("trtri",), (matrix,))
        root = trtri(cholesky(matrix, SIGNAL), lower=True, overwrite_c=True)[0]
        return np.matmul(root.T, root, out=matrix)
    half = len(matrix) // 2
    first, cross, second = matrix[:half, :half], matrix[:half, half:], matrix[half:, half:]
    solved = _invert_by_halves(first) @ cross
    second -= cross.T @ solved
    np.negative(solved, out=solved)
    np.matmul(solved, _invert_by_halves(second), out=cross)
    first += cross @ solved.T
    matrix[half:, :half] = cross.T
    return matrix


def _cross_terms(modes: Modes, kept: Array, blocks: list[slice], inverse: Array) -> tuple[float, float]:
    """Return NPMV = −Σ_{a≠b} χ_aᵀ(I + B)⁻¹χ_b over all modes, and the squared residual that bounds its error.

    With one column of E per pulsar and an approximate solution Y of (I + B)Y = E, the estimate EᵀY + YᵀR
    of Eᵀ(I + B)⁻¹E is wrong only by Rᵀ(I + B)⁻¹R, for the residual R.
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
    return correction - float(pairs.sum()), max(float(np.vdot(together, together)), float(np.vdot(excess, excess)))
