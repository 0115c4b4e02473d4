"""Null universes that go through the same analysis as the data: their noise is refitted, and their draws are tested."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array
from ..shortcut import evaluate
from .convergence import autocorrelation_times
from .sampler import Sampler
from .tilts import Tilts
from .tuning import Tuning

__all__ = ["DRAWS", "Replicator", "pilot"]

DRAWS = 8  # tested of each replica's posterior; the noise of their mean σ is then a quarter of the null's spread
_RTOL = 0.1  # a few hundredths of a σ at most, and usually far less
_PILOT_SWEEPS, _PILOT_ROUNDS = 200, 15
_PILOT_TIMES = 25  # the autocorrelation times that a pilot must span, for an estimate good to a third


@dataclass(frozen=True, eq=False)
class Replicator:
    """Makes and analyses replicas. `sampler_at` gives the sampler for the values at which parameters are held."""

    sampler_at: Callable[[Any], Sampler]
    names: Sequence[str]
    tilts: Tilts
    spacing: int
    tuning: Tuning
    seed: int

    def __call__(self, replica: tuple[int, Array, Any]) -> list[float]:
        """Return the log weight, and each statistic's mean σ, of the replica with this number, θ and held values."""
        index, truth, held = replica
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(index,)))
        sampler = self.sampler_at(held)
        data = sampler.array.simulate(truth, rng)
        coefficients, log_weight = self.tilts.apply(index, sampler.array.modes(truth, data))
        data += sampler.array.response(coefficients)
        return [log_weight, *self.mean_sigmas(sampler, truth, data, rng)]

    def mean_sigmas(self, sampler: Sampler, truth: Array, data: Array, rng: np.random.Generator) -> list[float]:
        """Refit the noise and test some draws. The truth is a likely state of its own data, so it needs no warm-up."""
        draws = sampler.run(_inside(sampler, truth), data, DRAWS if truth.size else 1, self.spacing, self.tuning, rng)
        tests = (sampler.array.modes(theta, data) for theta in draws)
        sigmas = [[evaluate.detect(modes, name, _RTOL).sigma for name in self.names] for modes in tests]
        return np.mean(sigmas, axis=0).tolist()


def pilot(sampler: Sampler, data: Array, tuning: Tuning, seed: int) -> list[float]:
    """Tune a chain on the observed data. Return a replica's spacing, whether that could be told, and the efforts.

    The spacing is the longest autocorrelation time of a shared parameter, or the median of all if that is longer.
    """
    if not tuning.efforts.size:
        return [1, True]
    rng = np.random.default_rng(seed)
    states = sampler.run(_inside(sampler, tuning.archive[0]), data, _PILOT_SWEEPS, 1, tuning, rng)
    tuning, states = tuning.with_efforts(states[:, None]), states[-1:]
    for _ in range(_PILOT_ROUNDS):
        states = np.vstack([states, sampler.run(states[-1], data, _PILOT_SWEEPS, 1, tuning, rng)])
        times = autocorrelation_times(states[:, None])
        longest = max(np.median(times), times[sampler.shared].max(initial=0))
        if len(states) >= _PILOT_TIMES * longest:
            return [math.ceil(longest), True, *tuning.efforts.tolist()]
    return [math.ceil(len(states) / _PILOT_TIMES), False, *tuning.efforts.tolist()]


def _inside(sampler: Sampler, theta: Array) -> Array:
    """Return the nearest state that the priors allow, since a user's chain may have had wider ones."""
    return np.clip(theta, sampler.array.priors.lowest, sampler.array.priors.highest)
