"""Which of its candidates a replica refits.

For the chance of passing a level, the best choice is in proportion to a candidate's weight times the root of its own
chance to pass. A replica mixes such choices for several levels, and its weight allows for the chance of its choice.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._types import Array
from .tilts import Candidates

__all__ = ["Aim"]

_REFIT_GAIN = 1.2  # the calibrated σ over the mean σ of the draws, about
_MAIN_SHARE = 0.8  # of a calibration's replicas; the others make a ladder down to the null, which bounds the weights
_LADDER = (0.85, 0.7, 0.45)  # of the calibrated σ that is aimed at
_NULL_SHARE = 0.08
# A forecast's thresholds in σ, with their shares under the null and under the signal. The deepest needs the most.
_FORECAST = ((2.0, 0.03, 0.02), (3.0, 0.13, 0.12), (4.0, 0.1, 0.07), (5.0, 0.21, 0.15))
_SIGNAL_SHARE = 0.14
_CAUTION = 1.25  # times the guess's measured scatter, since too narrow a choice gives heavy weights and too wide none
_PRIOR_COUNT = 4  # replicas that the first scatter is worth
_FIRST_SCATTER = 0.3  # measured on NANOGrav-like arrays
_LEVELS = np.linspace(-4, 14, 73)  # mean σs, between which a tail is interpolated


@dataclass(frozen=True, eq=False)
class Aim:
    """Where replicas should land: at each statistic's `observed` mean σ, but at most at the calibrated σ `reach`.

    Without `observed` they serve a forecast. A refit gives a statistic's guess plus `offsets`, give or take `scatters`.
    """

    observed: Array | None
    reach: float
    offsets: Array
    scatters: Array

    @classmethod
    def first(cls, observed: Array | None, statistics: int, replicas: int) -> "Aim":
        """Aim no deeper than so many replicas can measure: 3.3σ for 24, 5σ for 200 and 6.3σ for 1,000."""
        reach = _FORECAST[-1][0] if observed is None else 0.8 * (1 + math.log(replicas))
        return cls(observed, reach, np.zeros(statistics), np.full(statistics, _FIRST_SCATTER))

    @property
    def depth(self) -> float:
        """About the highest calibrated σ that is aimed at."""
        return self.reach if self.observed is None else float(np.clip(_REFIT_GAIN * self.observed.max(), 0, self.reach))

    def learnt(self, guesses: Array, sigmas: Array) -> "Aim":
        """Return the aim with the guess's errors measured on these replicas, which have a row each."""
        upper = guesses >= np.quantile(guesses, 0.25, axis=0)  # the ladder's low end says little about the tail
        errors = np.where(upper, sigmas - guesses, np.nan)
        offsets = np.nanmean(errors, axis=0)
        squares = np.nansum((errors - offsets) ** 2, axis=0) + _PRIOR_COUNT * _FIRST_SCATTER**2
        return replace(self, offsets=offsets, scatters=np.sqrt(squares / (upper.sum(axis=0) - 1 + _PRIOR_COUNT)))

    def chances(self, candidates: Candidates, guesses: Array) -> Array:
        """Return each candidate's chance to be chosen. `guesses` has a row for each statistic."""
        each = [self._for_statistic(candidates, own, index) for index, own in enumerate(guesses)]
        return np.mean(each, axis=0)

    def _for_statistic(self, candidates: Candidates, guesses: Array, index: int) -> Array:
        expected = guesses + self.offsets[index]
        scatter = self.scatters[index]
        null, signal = candidates.null_weights, candidates.signal_weights
        tail = special.ndtr((expected - _LEVELS[:, None]) / scatter) @ special.softmax(null)
        calibrated = -special.ndtri(tail.clip(1e-300, 1 - 1e-12))

        def passing(log_weights: Array, sigma: float) -> Array:
            level = np.interp(sigma, calibrated, _LEVELS)
            return special.softmax(log_weights + special.log_ndtr((expected - level) / (_CAUTION * scatter)) / 2)

        if self.observed is None:
            assert signal is not None
            chances = _SIGNAL_SHARE * special.softmax(signal)
            for sigma, null_share, signal_share in _FORECAST:
                chances += null_share * passing(null, sigma) + signal_share * passing(signal, sigma)
            return chances + (1 - chances.sum()) * special.softmax(null)

        sigma = min(np.interp(self.observed[index], _LEVELS, calibrated), self.reach)
        ladder = np.mean([passing(null, share * sigma) for share in _LADDER], axis=0)
        rest = 1 - _MAIN_SHARE - _NULL_SHARE
        return _MAIN_SHARE * passing(null, sigma) + rest * ladder + _NULL_SHARE * special.softmax(null)
