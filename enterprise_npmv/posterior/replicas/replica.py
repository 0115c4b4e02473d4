"""One replica: null data that are chosen among many candidates, weighted for that choice, refitted and tested."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ..._types import Array
from ...pairs.draw import is_silent
from ...shortcut.modes import Modes
from ..model import ReducedArray
from ..sampler import Sampler
from .aim import Aim
from .guess import Guess
from .refit import Refit
from .tilts import Tilts

__all__ = ["Replica", "Replicator", "Truth", "same_sampler"]

_LEFT_OUT = 0.005  # of the squared norm of B; the weak modes keep their null values, which blurs the guess by 0.1σ
_LEFT_OUT_OF_SIGNAL = 0.5  # of that norm itself; the mean square of the signal's weights grows as its exponential
_MOST_MODES = 1200  # beyond these the candidates would cost more than the refit
_CANDIDATE_NUMBERS = 25_000  # candidates of each tilt times modes, within the next two bounds
_FEWEST_CANDIDATES = 32
_MOST_CANDIDATES = 100


class Truth(NamedTuple):
    """A replica's number, its true θ, and the values at which the other parameters are held if they vary."""

    number: int
    theta: Array
    held: Any = None


class Replica(NamedTuple):
    """The log weight under the null, and each statistic's mean σ. Checkpoints before version 3 have nothing else.

    `noise` is the variance of each mean, and `log_ratio` is ln Λ at the truth, which only a forecast computes.
    """

    log_weight: Any
    sigmas: Array
    noise: Array
    guesses: Array
    log_ratio: Any


@dataclass(frozen=True, eq=False)
class Replicator:
    """Makes replicas. `sampler_at` gives the sampler for a truth's held values, and `refits` are typical ones' θ."""

    sampler_at: Callable[[Any], Sampler]
    names: Sequence[str]
    refit: Refit
    seed: int
    refits: Array
    aim: Aim
    log_ratio: Callable[[Modes], float] | None = None
    _latest: dict[tuple[ReducedArray, bytes], "_Chooser"] = field(default_factory=dict, init=False)

    def __call__(self, truth: Truth) -> Replica:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(truth.number,)))
        sampler = self.sampler_at(truth.held)
        data, log_weight, guesses = self.choose(sampler.array, truth.theta, rng)
        sigmas, noise = self.refit.test(sampler, truth.theta, data, self.names, rng)
        log_ratio = 0.0 if self.log_ratio is None else self.log_ratio(sampler.array.modes(truth.theta, data))
        return Replica(log_weight, sigmas, noise, guesses, log_ratio)

    def typical_refit(self, truth: Truth) -> Array:
        """Return one draw of the posterior of plain null data."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(truth.number, 1)))
        sampler = self.sampler_at(truth.held)
        data = sampler.array.simulate(truth.theta, rng)
        return self.refit.step(sampler, self.refit.start(sampler, truth.theta, data, rng), data, rng)

    def choose(self, array: ReducedArray, theta: Array, rng: Generator) -> tuple[Array, float, Array]:
        """Return a replica's data, their log weight, and the guess of each statistic's σ."""
        data = array.simulate(theta, rng)
        modes = array.modes(theta, data)
        if is_silent((modes.factor**2).sum(axis=(1, 2))):
            return data, 0.0, np.zeros(len(self.names))
        key = array, theta.tobytes()
        if key not in self._latest:  # all the replicas of a forecast share one
            self._latest.clear()
            self._latest[key] = _Chooser.at(array, theta, modes, self)
        kept, tilts, guess = self._latest[key]

        each = int(np.clip(_CANDIDATE_NUMBERS // kept.sum(), _FEWEST_CANDIDATES, _MOST_CANDIDATES))
        candidates = tilts.draw(each, rng)
        guesses = guess.sigmas(candidates.data)
        chances = self.aim.chances(candidates, guesses)
        chosen = rng.choice(chances.size, p=chances)
        log_weight = candidates.null_weights[chosen] - np.log(chances.size * chances[chosen])

        # Adding common coefficients changes the kept modes, and nothing that is independent of them under the null.
        shift = np.where(kept, -modes.data, 0)
        shift[kept] += candidates.data[chosen]
        coefficients = (shift[:, None, :] @ modes.projection)[:, 0]
        return data + array.response(coefficients), float(log_weight), guesses[:, chosen]


class _Chooser(NamedTuple):
    """What choosing a candidate needs at one truth."""

    kept: Array
    tilts: Tilts
    guess: Guess

    @classmethod
    def at(cls, array: ReducedArray, theta: Array, modes: Modes, replicator: Replicator) -> "_Chooser":
        with_signal = replicator.aim.observed is None
        couplings = modes.couplings()
        ascending = np.sort(couplings, axis=None)
        left_out = min(_LEFT_OUT * ascending.sum(), _LEFT_OUT_OF_SIGNAL if with_signal else np.inf)
        dropped = max(np.searchsorted(ascending.cumsum(), left_out), ascending.size - _MOST_MODES)
        kept = couplings >= ascending[dropped]
        tilts = Tilts(modes.deflection(kept), replicator.aim.depth, with_signal)
        return cls(kept, tilts, Guess(array, theta, modes, kept, replicator.refits, replicator.names))


def same_sampler(sampler: Sampler, held: None) -> Sampler:
    """Serve replicas whose held parameters are all alike, without the enterprise model."""
    return sampler
