"""The tail of a null distribution, from weighted replicas."""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Array

__all__ = ["ENOUGH", "TailPoint", "WeightedTail"]

ENOUGH = 5  # effective replicas; fewer cannot tell their own error
_LIMIT_ERRORS = 2  # standard errors above the estimate, for a limit of about 95% confidence


class TailPoint(NamedTuple):
    """The chance of reaching a value, or an upper limit on it, with its Monte Carlo error."""

    p_value: float
    error: float
    is_upper_limit: bool


class WeightedTail:
    """For each replica from the highest score down: the chance of reaching it, its error, and the effective count."""

    def __init__(self, scores: Array, log_weights: Array) -> None:
        order, count = np.argsort(-scores, kind="stable"), scores.size
        self.scores = scores[order]
        sums, squares = (np.logaddexp.accumulate(power * log_weights[order]) for power in (1, 2))
        self.effective = np.exp(2 * sums - squares)
        # The observation counts as a replica at the top, which keeps its σ finite.
        self.p_values = np.minimum(np.exp(sums) / count, count / (count + 1))
        self.errors = self.p_values * np.sqrt(np.maximum(1 / self.effective - 1 / count, 1 / count**2))

    def reaching(self, score: float) -> int:
        """Return how many replicas reach this score."""
        return int((self.scores >= score).sum())

    def at(self, score: float) -> TailPoint:
        """Return the tail at this score. Where too few replicas reach it, that of a lower score is a limit."""
        last = self.reaching(score) - 1
        trusted = np.flatnonzero(self.effective >= ENOUGH - 1e-9)
        if last in trusted:
            return TailPoint(float(self.p_values[last]), float(self.errors[last]), False)
        if not (lower := trusted[trusted > last]).size:
            return TailPoint(1.0, math.nan, True)
        p_value, error = float(self.p_values[lower[0]]), float(self.errors[lower[0]])
        return TailPoint(min(p_value + _LIMIT_ERRORS * error, 1.0), error, True)
