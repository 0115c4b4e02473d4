"""A Monte Carlo estimate of a far tail, which shares nothing with the contour integral."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .distribution import GeneralizedChi2

__all__ = ["TailEstimate", "importance_sample_sf"]


@dataclass(frozen=True)
class TailEstimate:
    """What `importance_sample_sf` returns.

    Attributes
    ----------
    probability : float
        The estimate of P(D > x).
    error : float
        Its standard error.

    Examples
    --------
    >>> estimate = importance_sample_sf(GeneralizedChi2([1]), 25, seed=0)
    >>> estimate.error < 0.02 * estimate.probability
    True
    """

    probability: float
    error: float


def importance_sample_sf(
    distribution: GeneralizedChi2, x: float, N: int = 200_000, seed: int | None = None
) -> TailEstimate:
    """Estimate P(D > x) by Monte Carlo, from normals widened until x is typical.

    Parameters
    ----------
    distribution : GeneralizedChi2
        The distribution of D. It needs a positive weight.
    x : float
        A value above the mean.
    N : int, default 200000
        The number of draws.
    seed : int, optional
        Makes the estimate repeatable.

    Returns
    -------
    TailEstimate
        The `probability` and its standard `error`.

    Examples
    --------
    >>> print(f"{importance_sample_sf(GeneralizedChi2([0.5, 0.5]), 20, seed=0).probability:.0e}")
    2e-09
    """
    weights = distribution.weights
    if N < 2:
        raise ValueError(f"N must be at least 2, not {N}")
    if not (weights.max() > 0 and distribution.mean() < x < math.inf):
        raise ValueError("importance sampling needs a positive weight and a finite x above the mean")

    def variances(tilt: float) -> np.ndarray:
        return 1 / (1 - tilt * weights / weights.max())

    tilt = brentq(lambda tilt: weights @ variances(tilt) - x, 0, 1 - 1e-14)
    widened = variances(tilt)
    draws = GeneralizedChi2(weights * widened).rvs(N, random_state=seed)
    log_ratios = 0.5 * np.log(widened).sum() - tilt * draws[draws > x] / (2 * weights.max())
    ratios = np.concatenate([np.exp(log_ratios), np.zeros(N - log_ratios.size)])
    return TailEstimate(float(ratios.mean()), float(ratios.std(ddof=1)) / math.sqrt(N))
