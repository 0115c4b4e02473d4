"""The whitened, reduced-rank form of an array: B_ab = Γ_ab S_a S_bᵀ, kept as its factors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import lapack

from .._types import Array
from ..theory.blocks import block_slices
from ..theory.hypotheses import Hypotheses

__all__ = ["Modes"]

_SINGULAR = 1e-15  # of a pulsar's largest eigenvalue
_FEW_COLUMNS = 40  # up to this size, LAPACK's QR iteration is faster than its divide and conquer


@dataclass(frozen=True, eq=False)
class Modes:
    """Every pulsar's modes, as arrays of shape (pulsars, modes, …) with zeros where `present` is false.

    A mode is a combination of one pulsar's Fourier coefficients that has unit variance under the null, and is
    independent of its others. `data` is χ = `projection` · X, and `factor` is S. The diagonal of `correlation`, Γ,
    is 0 if the null has the signal's autocorrelations, and 1 if not. docs/paper.md gives the paper's symbols.
    """

    data: Array
    factor: Array
    projection: Array
    present: Array
    correlation: Array

    @classmethod
    def whiten(cls, X: Array, Z: Array, spectrum: Array, correlation: Array) -> "Modes":
        """Diagonalize φ^½ Z φ^½ = UΛUᵀ for each pulsar, and leave out the modes that it cannot see."""
        root = np.sqrt(spectrum)[:, None, :]
        strengths, directions = _diagonalize(Z * (root * root.transpose(0, 2, 1)))
        present = strengths > np.maximum(_SINGULAR * strengths[:, -1:], 0)
        scale = np.sqrt(np.where(present, strengths, 1))[:, :, None]
        directions *= present[:, :, None]
        projection = directions / scale * root
        return cls((projection @ X[:, :, None])[:, :, 0], directions * scale, projection, present, correlation)

    def with_template(self, Z: Array, template: Array) -> "Modes":
        """Return the same coordinates for a signal with the spectrum `template`."""
        return replace(self, factor=self.projection @ Z * np.sqrt(template))

    def shifted(self, phases: Array) -> "Modes":
        """Return the modes of a basis sin(ωt + phase), cos(ωt + phase), with one phase per pulsar and frequency."""
        rotated = np.ascontiguousarray(self.factor).view(complex) * np.exp(-1j * phases)[:, None, :]
        return replace(self, factor=rotated.view(float))

    def couplings(self) -> Array:
        """Return the squared norm of each mode's row of B. The array is shared between callers."""
        return self._couplings

    @cached_property
    def _couplings(self) -> Array:
        couplings = self.weighted_couplings(np.ones(self.present.shape))
        couplings.flags.writeable = False
        return couplings

    def weighted_couplings(self, weights: Array) -> Array:
        """Return Σⱼ Bᵢⱼ² · weightsⱼ for each mode i."""
        grams = self.factor.transpose(0, 2, 1) @ (self.factor * weights[:, :, None])
        partners = (self.correlation**2 @ grams.reshape(len(grams), -1)).reshape(grams.shape)
        return np.maximum(np.einsum("pkf,pkf->pk", self.factor @ partners, self.factor), 0)

    def squared_norm(self) -> float:
        """Return tr B², the sum of the couplings, in half their time."""
        grams = (self.factor.transpose(0, 2, 1) @ self.factor).reshape(len(self.factor), -1)
        return float(np.vdot(self.correlation**2, grams @ grams.T))

    def multiply(self, vectors: Array) -> Array:
        """Return B · vectors, of shape (pulsars, modes, columns), without forming B."""
        coefficients = self.factor.transpose(0, 2, 1) @ vectors
        mixed = self.correlation @ coefficients.reshape(len(vectors), -1)
        return self.factor @ mixed.reshape(coefficients.shape)

    def deflection_statistic(self) -> float:
        """Return χᵀBχ."""
        return float(np.vdot(self.data, self.multiply(self.data[:, :, None])))

    def deflection(self, kept: Array, dtype: DTypeLike = float) -> Array:
        """Return B between the `kept` modes."""
        sizes = kept.sum(axis=1)
        rows = self.factor[kept].astype(dtype)
        B = rows @ rows.T.copy()  # NumPy takes longer to mirror half of so thin a product than to compute it
        correlations = self.correlation.astype(dtype).repeat(sizes, axis=1)
        for pulsar_row, block in zip(correlations, block_slices(sizes), strict=True):
            B[block] *= pulsar_row
        return B

    def hypotheses(self) -> Hypotheses:
        """Return the hypotheses for `data[present]`."""
        return Hypotheses(self.deflection(self.present), self.present.sum(axis=1).tolist())


def _diagonalize(matrices: Array) -> tuple[Array, Array]:
    """Return the eigenvalues of these symmetric matrices, and their eigenvectors as rows."""
    solver = lapack.dsyev if matrices.shape[1] <= _FEW_COLUMNS else lapack.dsyevd
    values, vectors, failed = zip(*(solver(matrix.T, lower=True, overwrite_a=True) for matrix in matrices), strict=True)
    if any(failed):
        raise np.linalg.LinAlgError("the eigenvalues of a pulsar's Z did not converge")
    return np.array(values), np.array([columns.T for columns in vectors])
