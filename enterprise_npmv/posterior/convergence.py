"""Whether chains from independent starts agree, and how many independent draws they are worth."""

import numpy as np
from scipy import stats

from .._types import Array

__all__ = ["autocorrelation_times", "effective_sizes", "r_hat", "typical_time"]


def autocorrelation_times(chains: Array) -> Array:
    """Return each parameter's integrated autocorrelation time, at least 1, for draws of shape (steps, chains, θ)."""
    from emcee.autocorr import integrated_time

    with np.errstate(invalid="ignore"):
        times = integrated_time(chains, tol=0)
    stuck = (chains == chains[0]).all(axis=0).any(axis=0)
    return np.where(stuck, len(chains), np.fmax(times, 1))


def typical_time(chain: Array, shared: Array) -> float:
    """Return the autocorrelation time that a test sees in one chain: a shared parameter's, or the median if longer."""
    times = autocorrelation_times(chain[:, None])
    return float(max(np.median(times), times[shared].max(initial=0)))


def effective_sizes(chains: Array) -> Array:
    """Return each parameter's effective size, from its ranks.

    A rare visit to a plateau has most of an amplitude's variance, and would make a good chain look short.
    """
    return len(chains) * chains.shape[1] / autocorrelation_times(_normal_scores(chains))


def r_hat(chains: Array) -> Array:
    """Return each parameter's split R̂ of the ranks (Vehtari and others 2021), which is 1 if the chains agree."""
    half = len(chains) // 2
    scores = _normal_scores(np.concatenate([chains[:half], chains[-half:]], axis=1))
    within = np.maximum(scores.var(axis=0, ddof=1).mean(axis=0), 1e-12)
    return np.sqrt((half - 1) / half + scores.mean(axis=0).var(axis=0, ddof=1) / within)


def _normal_scores(chains: Array) -> Array:
    ranks = stats.rankdata(chains.reshape(-1, chains.shape[2]), axis=0)
    return stats.norm.ppf((ranks - 0.5) / len(ranks)).reshape(chains.shape)
