"""Step 2 of the shortcut: the eigenvalues in a subspace of strong modes, and two determinants in place of the rest.

The log moment generating function of the statistic at s = z/2 is −½ ln det(I − zQ). The eigenvalues of Q in a
subspace give part of it. The remainder is (z²/2) G(z), where G(z) = ∫ μ(dt) / (1 − zt) for an unknown positive measure
μ on the range of Q's eigenvalues. A Cholesky factor gives G at one real z, for a tenth of the cost of all eigenvalues.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..._types import Array
from ...theory.blocks import row_squares
from .truncation import Truncated

__all__ = ["Remainder", "remainder", "strong_weights"]

_PANEL = 18  # columns of workspace for LAPACK; it is slower with many fewer, and no faster with more
_RIDGE = 10  # roundings of its trace are added to a Gram matrix, which is several times its own error


@dataclass(frozen=True, eq=False)
class Remainder:
    """G at three `nodes`, which are 0, z₁ and z₂, with estimates of the `rounding` in these `values`."""

    nodes: Array
    values: Array
    rounding: Array

    @property
    def curvature(self) -> float:
        """The second divided difference of G, which is ρ = ∫ t² μ(dt) / ((1 − z₁t)(1 − z₂t))."""
        return float(self.values @ self._divided())

    @property
    def most_curvature(self) -> float:
        """The largest ρ that the rounding allows."""
        return max(self.curvature, 0) + float(self.rounding @ np.abs(self._divided()))

    def line(self, z: Array) -> Array:
        """Return the straight line through G(z₁) and G(z₂)."""
        slope = (self.values[2] - self.values[1]) / (self.nodes[2] - self.nodes[1])
        return self.values[1] + slope * (z - self.nodes[1])

    def lagrange(self, z: Array) -> Array:
        """Return, with a row for each of the `values`, how it moves the parabola through all three."""
        gaps = z - self.nodes[:, None]
        return gaps[[1, 0, 0]] * gaps[[2, 2, 1]] * self._divided()[:, None]

    def _divided(self) -> Array:
        _, first, second = self.nodes
        return 1 / np.array([first * second, first * (first - second), second * (second - first)])


def strong_weights(Q: Array, strong: Array) -> Array:
    """Return the sorted eigenvalues of Q in the span of the `strong` modes and of what Q turns them into."""
    submatrix = _compressed(Q, strong) if 2 * strong.size < len(Q) else Q.copy()
    (syev,) = linalg.get_lapack_funcs(("syev",), (Q,))  # `linalg.eigvalsh` would add a third to the time of small ones
    weights, _, failed = syev(submatrix.T, compute_v=False, lower=True, lwork=_PANEL * len(Q), overwrite_a=True)
    if failed:
        raise FloatingPointError("the filter's eigenvalues did not converge")
    return weights.astype(float)


def _compressed(Q: Array, strong: Array) -> Array:
    """Return VᵀQV, where V holds the `strong` modes and a basis of the rest of their columns of Q.

    This is one step of block Lanczos. Its eigenvalues are about as good as those between twice as many modes.
    """
    rows = Q[strong]
    tails = rows.copy()
    tails[:, strong] = 0
    gram = tails @ tails.T
    # The ridge only shortens basis vectors, as if part of them lay along new modes on which Q is zero.
    gram.flat[:: strong.size + 1] += _RIDGE * np.finfo(Q.dtype).eps * gram.trace() + np.finfo(Q.dtype).tiny
    (trtri,) = linalg.get_lapack_funcs(("trtri",), (Q,))
    basis = trtri(linalg.cholesky(gram, lower=True, check_finite=False), lower=True)[0] @ tails
    cross = rows @ basis.T
    return np.block([[rows.take(strong, axis=1), cross], [cross.T, basis @ Q @ basis.T]])


def remainder(truncated: Truncated, weights: Array, first: float, second: float) -> Remainder | None:
    """Return what `weights` leave of the filter, at z = `first` and `second`, or None if a pole lies before those."""
    nodes = np.array([0, first, second])
    if weights.size == len(truncated.filter):
        return Remainder(nodes, np.zeros(3), np.zeros(3))
    values = [max(truncated.squared_norm - weights @ weights, 0) / 2]
    for z in (first, second):
        if (whole := _log_determinant(truncated, z)) is None:
            return None
        known = float(np.sum(np.log1p(-z * weights) + z * weights))
        values.append((known - whole) / z**2)
    sizes = values[0] + 1 / (1 - np.outer(nodes, weights)) @ weights**2 / 2
    return Remainder(nodes, np.array(values), truncated.rounding * sizes)


def _log_determinant(truncated: Truncated, z: float) -> float | None:
    """Return ln det(I − zQ) for a filter whose diagonal is zero, or None if I − zQ is not positive definite."""
    Q = truncated.filter
    matrix = Q * Q.dtype.type(-z)
    np.fill_diagonal(matrix, 1)
    (potrf,) = linalg.get_lapack_funcs(("potrf",), (matrix,))
    factor, failed = potrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    if failed:
        return None
    # A pivot is 1 less the rest of its row of the factor. Most are so near 1 that they have lost that rest, so the
    # first order of their logarithms comes from the rows. The other triangle still holds half of zQ.
    pivots = factor.diagonal().astype(float) ** 2
    np.fill_diagonal(factor, 0)
    rests = row_squares(factor.T).sum() - z**2 * truncated.squared_norm / 2
    return float(np.sum(np.log(pivots) - (pivots - 1)) - rests)
