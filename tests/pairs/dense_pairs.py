"""Pairs, their covariance and their fits, from dense time-domain matrices."""

from itertools import combinations

import numpy as np
from scipy import linalg


class DensePairs:
    """Each pair's estimate as a quadratic form rᵀQr, whose moments follow from the residuals' dense covariance."""

    def __init__(self, dense):
        self.dense, self.pairs = dense, list(combinations(range(len(dense.sizes)), 2))
        self.bases = linalg.block_diag(*dense.bases)
        self.to_X = np.linalg.solve(dense.null(), self.bases).T
        self.X, self.Z = self.to_X @ dense.data, self.to_X @ self.bases
        self.K = self.to_X @ dense.C @ self.to_X.T
        self.pattern = np.array([dense.correlation[pair] for pair in self.pairs])

    def signal(self, columns=1):
        """What a background with Γ = 1, and power in these columns, adds to ⟨XXᵀ⟩ between pulsars."""
        roots = np.vstack([np.diag(np.sqrt(spectrum * columns)) for spectrum in self.dense.spectra])
        return self.Z @ roots @ roots.T @ self.Z

    def filters(self, columns=1, signal=None):
        """Return each pair's Q on X, normalized to a mean of Γ_ab."""
        size, filters = len(self.dense.spectra[0]), []
        signal = self.signal() if signal is None else signal
        for a, b in self.pairs:
            Q = np.zeros_like(self.K)
            template = np.sqrt(self.dense.spectra[a] * self.dense.spectra[b]) * columns
            Q[a * size : (a + 1) * size, b * size : (b + 1) * size] = np.diag(template)
            filters.append((Q + Q.T) / np.sum((Q + Q.T) * signal))
        return np.array(filters)

    def moments(self, filters, K):
        """Return the observed values, and their covariance if X has the covariance K."""
        return filters @ self.X @ self.X, 2 * np.einsum("pij,qji->pq", filters @ K, filters @ K)


def least_squares(design, data, covariance):
    """Return amplitudes, their covariance and χ² from the normal equations."""
    inverse = np.linalg.inv(covariance)
    spread = np.linalg.inv(design @ inverse @ design.T)
    amplitudes = spread @ design @ inverse @ data
    residuals = data - amplitudes @ design
    return amplitudes, spread, residuals @ inverse @ residuals
