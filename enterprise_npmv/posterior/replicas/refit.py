"""Null universes that go through the same analysis as the data: their noise is refitted, and their draws are tested."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import Generator

from ..._types import Array
from ...shortcut import evaluate
from ..convergence import typical_time
from ..model import ReducedArray
from ..sampler import Sampler
from ..tuning import Tuning
from .tilts import Tilts

__all__ = ["DRAWS", "Replicator", "pilot"]

# The noise of a replica's mean σ widens the null, which makes the p-value too large. Eight draws are enough on a
# NANOGrav-like array. A loosely constrained spectrum takes more, but only for replicas near the observed value.
DRAWS, _MORE_DRAWS, _MOST_DRAWS = 8, 4, 64
_NOISE_SHARE = 0.04  # of the null's variance, which costs 2% of the calibrated σ
_CLEAR = 2.5  # standard errors from the observed value
_RTOL = 0.1  # a few hundredths of a σ at most, and usually far less
_PILOT_SWEEPS, _LONGEST_PILOT = 200, 3000
_PILOT_TIMES = 25  # the autocorrelation times that a pilot must span
_PILOT_SHARE = 3  # sweeps for each replica, a twentieth of their cost; 200 alone gave times of 3 to 8 where 8 is right


@dataclass(frozen=True, eq=False)
class Replicator:
    """Makes and analyses replicas. `sampler_at` gives the sampler for the values at which parameters are held."""

    sampler_at: Callable[[Any], Sampler]
    observed: Mapping[str, float]  # each statistic's mean σ
    count: int
    spacing: int
    tuning: Tuning
    seed: int

    def __call__(self, replica: tuple[int, Array, Any]) -> list[float]:
        """Return the log weight, and each statistic's mean σ, of the replica with this number, θ and held values."""
        index, truth, held = replica
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(index,)))
        sampler = self.sampler_at(held)
        data, log_weight = self.tilted(sampler.array, index, truth, rng)
        draws = self.refitted(sampler, truth, data, rng)
        sigmas = list(islice(draws, DRAWS if truth.size else 1))
        while DRAWS <= len(sigmas) < _MOST_DRAWS and self._undecided(np.array(sigmas)):
            sigmas += islice(draws, _MORE_DRAWS)
        return [log_weight, *np.mean(sigmas, axis=0).tolist()]

    def tilted(self, array: ReducedArray, index: int, truth: Array, rng: Generator) -> tuple[Array, float]:
        """Return the data and the log weight of one replica."""
        tilts, data = (
            Tilts(min(self.observed.values()), max(self.observed.values()), self.count),
            array.simulate(truth, rng),
        )
        coefficients, log_weight = tilts.apply(index, array.modes(truth, data), rng)
        return data + array.response(coefficients), log_weight

    def refitted(self, sampler: Sampler, truth: Array, data: Array, rng: Generator) -> Iterator[list[float]]:
        """Yield each statistic's σ at one draw after another. The truth is a likely state, so it needs no warm-up."""
        theta = _inside(sampler, truth)
        while True:
            theta = sampler.run(theta, data, 1, self.spacing, self.tuning, rng)[0]
            modes = sampler.array.modes(theta, data)
            yield [evaluate.detect(modes, name, _RTOL).sigma for name in self.observed]

    def _undecided(self, sigmas: Array) -> bool:
        """Whether the noise of a mean σ is large enough to matter, and could put it on the wrong side of the data's."""
        scatter = sigmas.var(axis=0, ddof=1)
        noise, distance = scatter / len(sigmas), sigmas.mean(axis=0) - list(self.observed.values())
        # A draw's σ has unit variance under the null, and the mean has what the scatter leaves of that.
        return bool(((noise > _NOISE_SHARE * (1 - scatter)) & (distance**2 < _CLEAR**2 * noise)).any())


def pilot(sampler: Sampler, data: Array, tuning: Tuning, seed: int, replicas: int) -> list[float]:
    """Tune a chain on the observed data. Return a replica's spacing, whether that could be told, and the efforts."""
    if not tuning.efforts.size:
        return [1, True]
    rng = np.random.default_rng(seed)
    states = sampler.run(_inside(sampler, tuning.archive[0]), data, _PILOT_SWEEPS, 1, tuning, rng)
    tuning, states = tuning.with_efforts(states[:, None]), states[-1:]
    least = min(max(_PILOT_SHARE * replicas, 2 * _PILOT_SWEEPS), _LONGEST_PILOT)
    while len(states) < _LONGEST_PILOT:
        states = np.vstack([states, sampler.run(states[-1], data, _PILOT_SWEEPS, 1, tuning, rng)])
        longest = typical_time(states, sampler.shared)
        if len(states) >= max(least, _PILOT_TIMES * longest):
            return [math.ceil(longest), True, *tuning.efforts.tolist()]
    return [math.ceil(len(states) / _PILOT_TIMES), False, *tuning.efforts.tolist()]


def _inside(sampler: Sampler, theta: Array) -> Array:
    """Return the nearest state that the priors allow, since a user's chain may have had wider ones."""
    return np.clip(theta, sampler.array.priors.lowest, sampler.array.priors.highest)
