"""Correlations of pulsar pairs, and least-squares fits to them."""

import warnings
from collections.abc import Sequence

import numpy as np
from enterprise.signals import gp_priors

from .._types import Array
from ..theory.modes import pair_products

__all__ = ["fit_patterns", "pair_correlations", "power_law_template", "single_frequency_template"]


def power_law_template(frequencies: Array, gamma: float) -> Array:
    """Return the variances of a power law of unit amplitude."""
    return np.asarray(gp_priors.powerlaw(frequencies, log10_A=0, gamma=gamma))


def single_frequency_template(frequencies: Array, fgw: float | None) -> Array:
    """Return unit variance at the frequency nearest to `fgw`, and none elsewhere."""
    if fgw is None or not np.isfinite(fgw):
        raise ValueError("psd='spectrum' needs fgw, the frequency to probe in Hz")
    nearest = frequencies[np.abs(frequencies - fgw).argmin()]
    if not frequencies.min() / 2 <= fgw <= frequencies.max() + frequencies.min():
        warnings.warn(f"fgw={fgw:g} Hz is outside the common process's band; using {nearest:g} Hz", stacklevel=4)
    return (frequencies == nearest).astype(float)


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
