"""Step 2 of the shortcut: the eigenvalues of the filter's strongest corner, and three moments of the rest."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._types import Array

__all__ = ["Corner", "diagonalize"]

_STRIP = 64  # rows copied at a time, which stay in the cache and spare a second large temporary


@dataclass(frozen=True, eq=False)
class Corner:
    """The sorted eigenvalues of the corner A of a filter Q, and mₖ = tr Qᵏ − tr Aᵏ for k = 2, 3 and 4."""

    weights: Array
    second: float
    third: float
    fourth: float


def diagonalize(Q: Array, strong: Array) -> Corner:
    """Return the corner of Q between the `strong` modes."""
    inside, outside = np.flatnonzero(strong), np.flatnonzero(~strong)
    A = _submatrix(Q, inside, inside)
    moments = _missing_moments(A, _submatrix(Q, outside, inside), _submatrix(Q, outside, outside))
    weights = linalg.eigvalsh(A.T, lower=False, driver="ev", overwrite_a=True, check_finite=False)
    return Corner(weights.astype(float), *moments)


def _missing_moments(A: Array, C: Array, D: Array) -> tuple[float, float, float]:
    """Return m₂, m₃ and m₄ of Q = [[A, Cᵀ], [C, D]] from the blocks of Q², so that no large traces cancel."""
    CA, DC, CC, DD = C @ A, D @ C, C @ C.T, D @ D.T
    second = 2 * _inner(C, C) + _inner(D, D)
    third = 3 * _inner(CA, C) + 3 * _inner(CC, D) + _inner(DD, D)
    DC += CA
    DD += CC
    return second, third, 2 * _inner(CA, CA) + _inner(CC, CC) + 2 * _inner(DC, DC) + _inner(DD, DD)


def _inner(first: Array, second: Array) -> float:
    """Return Σ first · second. The rows are added in double precision, since there may be millions of terms."""
    return float(np.einsum("ij,ij->i", first, second).sum(dtype=float))


def _submatrix(Q: Array, rows: Array, columns: Array) -> Array:
    part = np.empty((rows.size, columns.size), Q.dtype)
    for start in range(0, rows.size, _STRIP):
        Q[rows[start : start + _STRIP]].take(columns, axis=1, out=part[start : start + _STRIP], mode="clip")
    return part
