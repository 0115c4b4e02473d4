"""The linear algebra that marginalizes over basis columns: first the constant ones, then those of each draw."""

import numpy as np
from scipy import linalg

from .._types import Array
from .white import WhiteNoise

__all__ = ["FixedNoise", "condition"]

_WORST_CONDITION = 1e10
_DEPENDENT = 1e-14  # a reciprocal condition number at which a Cholesky factor no longer tells columns apart
_RANK_CUT = 1e-13


class FixedNoise:
    """The covariance K = N + M φ Mᵀ of white noise and of the processes whose prior is not sampled."""

    def __init__(self, white: WhiteNoise, basis: Array, variances: Array) -> None:
        self._white = white
        used = (variances > 0) & basis.any(axis=0)
        self._basis = basis if used.all() else basis[:, used]
        self._precision_root = np.diag(variances[used] ** -0.5)
        reciprocal = self._factor() if used.any() else 1.0
        self.independent = reciprocal > _DEPENDENT and bool(used[variances > 0].all())
        if reciprocal * _WORST_CONDITION < 1:
            change = self._inverse_factor() if reciprocal > _DEPENDENT else self._singular_directions()
            self._basis, self._precision_root = self._basis @ change, self._precision_root @ change
            self._factor()

    def solve(self, columns: Array) -> tuple[Array, Array]:
        """Return K⁻¹T and TᵀK⁻¹T for the columns T.

        The fit of M is subtracted from T before squaring. Subtracting two squares instead would lose the
        low frequencies of a short pulsar, which its timing model absorbs almost entirely.
        """
        if not self._basis.size:
            solved = self._white.solve(columns)
            return solved, columns.T @ solved
        overlap = self._basis.T @ self._white.solve(columns)
        fit = self._scale * linalg.cho_solve((self._cholesky, True), self._scale * overlap, check_finite=False)
        left_over = columns - self._basis @ fit
        solved = self._white.solve(left_over)
        penalty = self._precision_root @ fit
        return solved, left_over.T @ solved + penalty.T @ penalty

    def _factor(self) -> float:
        """Factor MᵀN⁻¹M + φ⁻¹, scaled to a unit diagonal, and return its reciprocal condition number."""
        normal = self._white.gram(self._basis) + self._precision_root.T @ self._precision_root
        self._scale = np.diag(normal)[:, None] ** -0.5
        normal *= self._scale * self._scale.T
        self._cholesky, failed = linalg.lapack.dpotrf(normal, lower=True)
        return 0.0 if failed else linalg.lapack.dpocon(self._cholesky, np.abs(normal).sum(axis=0).max(), uplo="L")[0]

    def _inverse_factor(self) -> Array:
        """Return the change to well-separated columns with the same covariance."""
        return self._scale * linalg.lapack.dtrtri(self._cholesky, lower=True)[0].T

    def _singular_directions(self) -> Array:
        """Return the same for columns that may repeat each other, leaving out the repeats."""
        stacked = np.vstack([self._basis / np.sqrt(self._white.variances)[:, None], self._precision_root])
        norms = np.linalg.norm(stacked, axis=0)
        _, singular, directions = np.linalg.svd(np.linalg.qr(stacked / norms, mode="r"))
        kept = singular > _RANK_CUT * singular[0]
        return directions[kept].T / singular[kept] / norms[:, None]


def condition(gram: Array, data: Array, variances: Array, count: int) -> tuple[Array, Array]:
    """Return X = FᵀP⁻¹r and Z = FᵀP⁻¹F for a stack of pulsars, with P = K + T diag(variances) Tᵀ.

    `gram` is TᵀK⁻¹T, `data` is TᵀK⁻¹r with one column per r, and F is the first `count` columns of T.
    No prior is inverted, so a variance may be zero.
    """
    products = np.concatenate([gram[:, :, :count], data], axis=2)
    own = products[:, :count]
    if gram.shape[1] > count:
        root = np.sqrt(variances[:, count:, None])
        inner = gram[:, count:, count:] * (root * root.transpose(0, 2, 1))
        np.einsum("pii->pi", inner)[:] += 1
        others = root * products[:, count:]
        own = own - others[:, :, :count].transpose(0, 2, 1) @ np.linalg.solve(inner, others)

    # (I + Aφ)⁻¹A has none of the cancellation of A − A(φ⁻¹ + A)⁻¹A. Scaling the rows keeps the pivoting sound.
    system = own[:, :, :count] * variances[:, None, :count]
    np.einsum("pii->pi", system)[:] += 1
    size = np.sqrt(np.einsum("pii->pi", gram)[:, :count, None])
    scale = 1 / np.where(size > 0, size, 1)
    solved = np.linalg.solve(system * scale, own * scale)
    Z = solved[:, :, :count]
    return solved[:, :, count:], (Z + Z.transpose(0, 2, 1)) / 2
