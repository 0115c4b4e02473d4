"""Whether chains from independent starts agree, and how many independent draws they are worth."""

import numpy as np
from scipy import stats

from .._types import Array

__all__ = ["autocorrelation_times", "r_hat"]


def autocorrelation_times(chains: Array) -> Array:
    """Return each parameter's integrated autocorrelation time, at least 1, for draws of shape (steps, chains, θ)."""
    from emcee.autocorr import integrated_time

    with np.errstate(invalid="ignore"):
        times = integrated_time(chains, tol=0)
    stuck = (chains == chains[0]).all(axis=0).any(axis=0)
    return np.where(stuck, len(chains), np.fmax(times, 1))


def r_hat(chains: Array) -> Array:
    """Return each parameter's split R̂ of the ranks (Vehtari and others 2021), which is 1 if the chains agree."""
    half = len(chains) // 2
    split = np.concatenate([chains[:half], chains[-half:]], axis=1)
    ranks = stats.rankdata(split.reshape(-1, split.shape[2]), axis=0)
    scores = stats.norm.ppf((ranks - 0.5) / len(ranks)).reshape(split.shape)
    within = np.maximum(scores.var(axis=0, ddof=1).mean(axis=0), 1e-12)
    return np.sqrt((half - 1) / half + scores.mean(axis=0).var(axis=0, ddof=1) / within)
