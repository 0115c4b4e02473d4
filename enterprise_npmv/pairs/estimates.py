"""Correlations of pulsar pairs, and least-squares fits to them."""

from collections.abc import Sequence

import numpy as np

from .._types import Array

__all__ = ["fit_patterns", "pair_correlations", "pair_products"]


def pair_products(X: Array, Z: Array, spectrum: Array) -> tuple[Array, Array]:
    """Return X_aᵀφX_b and tr(Z_a φ Z_b φ) for all pairs of pulsars."""
    root = np.sqrt(spectrum)
    data = X * root
    response = (Z * (root[..., :, None] * root[..., None, :])).reshape(len(Z), -1)
    return data @ data.T, response @ response.T


def pair_correlations(X: Array, Z: Array, template: Array) -> tuple[Array, Array]:
    """Return the estimate ρ of each pair a < b, in units of the template, and its standard deviation σ."""
    upper = np.triu_indices(len(X), 1)
    data, response = (products[upper] for products in pair_products(X, Z, template))
    if not response.min() > 0:
        raise ValueError("a pair of pulsars has no sensitivity to the common process at these parameters")
    return data / response, response**-0.5


def fit_patterns(rho: Array, sigma: Array, correlations: Sequence[Array]) -> tuple[Array, Array]:
    """Return the amplitudes of the correlation matrices that fit the pairs best, and their standard deviations."""
    upper = np.triu_indices(len(correlations[0]), 1)
    design = np.array([correlation[upper] for correlation in correlations]) / sigma
    norms = np.linalg.norm(design, axis=1)
    design /= norms[:, None]
    normal = design @ design.T
    if np.linalg.eigvalsh(normal)[0] < 1e-13:
        raise ValueError(f"{rho.size} pairs cannot tell these {len(design)} correlation patterns apart")
    covariance = np.linalg.inv(normal)
    return covariance @ (design @ (rho / sigma)) / norms, np.sqrt(np.diag(covariance)) / norms
