"""White noise: a variance per TOA, plus jitter that is common to the TOAs of an epoch (ECORR)."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse.linalg import SuperLU, splu

from ..._types import Array
from .harmonics import complete_gram

__all__ = ["WhiteNoise"]

_STRIP = 256  # TOAs scaled at a time, which stay in the cache and spare a second copy of the columns


class WhiteNoise:
    """The covariance N = diag(variances) + UUᵀ, where U has one sparse column per epoch."""

    def __init__(self, variances: Array, epochs: Sequence[Array] = (), jitters: Sequence[float] = ()) -> None:
        self.variances, self.epochs, self.jitters = variances, epochs, jitters

    def with_epochs(self, epochs: Sequence[Array], jitters: Sequence[float]) -> "WhiteNoise":
        """Return this noise with more jitter."""
        return WhiteNoise(self.variances, [*self.epochs, *epochs], [*self.jitters, *jitters])

    def solve(self, columns: Array) -> Array:
        """Return N⁻¹ · columns."""
        solved = columns / self.variances[:, None]
        if self.epochs:
            solved -= self._weighted @ self._inner.solve(self._jitter.T @ solved)
        return solved

    def gram(self, columns: Array) -> Array:
        """Return columnsᵀ · N⁻¹ · columns, in half the time that `solve` and a product would take."""
        upper = np.zeros((columns.shape[1],) * 2, order="F")
        scale = self.variances[:, None] ** -0.5
        for start in range(0, len(columns), _STRIP):
            strip = columns[start : start + _STRIP] * scale[start : start + _STRIP]
            upper = blas.dsyrk(1.0, strip.T, 1.0, upper, overwrite_c=True)
        gram = np.add(upper, upper.T, order="C")
        np.fill_diagonal(gram, upper.diagonal())
        return self._less_jitter(gram, columns)

    def harmonic_gram(self, columns: Array, widths: list[int]) -> Array:
        """Return the same for columns that end in Fourier series of these `widths`, as `complete_gram` has them."""
        leading = columns[:, : columns.shape[1] - sum(widths)] / self.variances[:, None]
        gram = complete_gram(leading.T @ columns, widths)
        return self._less_jitter((gram + gram.T) / 2, columns)

    def _less_jitter(self, gram: Array, columns: Array) -> Array:
        if self.epochs:
            by_epoch = self._weighted.T @ columns
            gram -= by_epoch.T @ self._inner.solve(by_epoch)
        return gram

    def multiply(self, columns: Array) -> Array:
        """Return N · columns."""
        return self.variances[:, None] * columns + self._jitter @ (self._jitter.T @ columns)

    def draw(self, rng: np.random.Generator) -> Array:
        toas, epochs = self._jitter.shape
        return np.sqrt(self.variances) * rng.standard_normal(toas) + self._jitter @ rng.standard_normal(epochs)

    @cached_property
    def _jitter(self) -> sparse.csc_array:
        sizes = [len(epoch) for epoch in self.epochs]
        rows = np.concatenate([np.empty(0, dtype=int), *self.epochs])
        entries = np.repeat(np.sqrt(self.jitters), sizes), rows, np.cumsum([0, *sizes])
        return sparse.csc_array(entries, shape=(len(self.variances), len(sizes)))

    @cached_property
    def _weighted(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.diags_array(1 / self.variances) @ self._jitter)

    @cached_property
    def _inner(self) -> SuperLU:
        return splu(sparse.csc_matrix(sparse.eye_array(len(self.epochs)) + self._jitter.T @ self._weighted))

    def __reduce__(self) -> tuple[Any, ...]:
        return WhiteNoise, (self.variances, self.epochs, self.jitters)  # SuperLU cannot be pickled
