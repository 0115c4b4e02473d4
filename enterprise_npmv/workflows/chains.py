"""Samples the noise posterior with several chains from independent starts, for as long as they need."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._progress import progress_bar
from .._types import Array
from ..posterior.convergence import effective_sizes, r_hat
from ..posterior.sampler import Sampler
from ..posterior.tuning import Tuning
from ..runs.executors import Job, Resident, completed
from ..runs.runner import Runner
from ..runs.threads import single_blas_thread
from .tasks import advance_chain, map_batch

__all__ = ["CHAINS", "LARGEST_R_HAT", "NoiseSamples", "sample_posterior"]

CHAINS = 4
LARGEST_R_HAT = 1.05
_FEWEST_DRAWS = 200  # on which convergence is judged, however few are asked for
_WARM_UP = 0.15  # of each chain, so that it grows with a chain that turns out to be slow
_FIRST_SWEEPS = 100  # of the first round, after which chains learn their steps from each other's draws
_ROUND_SWEEPS = 500  # at most, so that the progress bar moves
_MOST_SWEEPS_A_DRAW = 400  # fifty times what a NANOGrav-like array takes
_GROWTH = (1.1, 2.0)  # of the chains' length, between two judgements
_KEPT_A_DRAW = 16  # states in memory; beyond that every second one is dropped


@dataclass(frozen=True, eq=False)
class NoiseSamples:
    """Thinned draws of θ, chain after chain, with each parameter's diagnostics and the `sweeps` of all chains."""

    draws: Array
    effective_sizes: Array
    r_hat: Array
    sweeps: int
    short: Array  # marks the parameters that did not converge


def sample_posterior(sampler: Sampler, data: Array, count: int, seed: int, runner: Runner) -> NoiseSamples:
    """Return `count` draws. The chains grow until every parameter has an effective size of half that, or to a limit."""
    each = math.ceil(max(count, _FEWEST_DRAWS) / CHAINS)
    wanted, longest = each * CHAINS / 2, _MOST_SWEEPS_A_DRAW * each
    goal = max(math.ceil(each / (1 - _WARM_UP)) + 1, 2 * _FIRST_SWEEPS)
    with single_blas_thread(), progress_bar(runner.progress, "noise sampling, sweeps", None) as bar:
        chains = _Chains(sampler, data, seed, runner)
        while True:
            while chains.sweeps < goal:
                bar.update(CHAINS * chains.advance(goal - chains.sweeps))
                chains.thin_to(_KEPT_A_DRAW * each)
            draws = _evenly(chains.warm, each)
            sizes, ratios = effective_sizes(draws), r_hat(draws)
            short = (sizes < wanted) | (ratios > LARGEST_R_HAT)
            if not short.any() or goal >= longest:
                break
            goal = min(math.ceil(chains.sweeps * np.clip(wanted / sizes.min(), *_GROWTH)), longest)
    flat = _evenly(draws.transpose(1, 0, 2).reshape(-1, draws.shape[2]), count)
    return NoiseSamples(flat, np.minimum(sizes, count), ratios, CHAINS * chains.sweeps, short)


class _Chains:
    """The states of all chains, of shape (states, chains, θ). They start anywhere in the prior."""

    def __init__(self, sampler: Sampler, data: Array, seed: int, runner: Runner) -> None:
        priors = sampler.array.priors
        self._states = np.random.default_rng(seed).uniform(priors.start, priors.stop, (1, CHAINS, priors.start.size))
        self._resident, self._seed, self._runner = Resident(partial(advance_chain, sampler, data)), seed, runner
        self._tuning = Tuning.first([], priors.start.size, sampler.shared)
        self._spacing, self.sweeps = 1, 0

    @property
    def warm(self) -> Array:
        return self._states[math.ceil(_WARM_UP * len(self._states)) :]

    def advance(self, sweeps: int) -> int:
        """Run every chain for one round towards this many more sweeps, and return how many it took."""
        draws = math.ceil(min(sweeps, max(self.sweeps, _FIRST_SWEEPS), _ROUND_SWEEPS) / self._spacing)

        def prepare(batch: Sequence[int]) -> tuple[Any, ...]:
            seed = np.random.SeedSequence(self._seed, spawn_key=(batch[0], self.sweeps))
            return ([(self._states[-1, batch[0]], draws, self._spacing, self._tuning, seed)],)

        added = np.empty((draws, *self._states.shape[1:]))
        job = Job(map_batch, prepare, self._resident)
        for (chain,), (states,) in completed(self._runner.executor, job, [[chain] for chain in range(CHAINS)]):
            added[:, chain] = states
        self._states = np.concatenate([self._states, added])
        self._tuning = self._tuning.with_archive(self.warm)
        if self.sweeps and draws >= _FIRST_SWEEPS:
            self._tuning = self._tuning.with_efforts(added, self._spacing)
        self.sweeps += draws * self._spacing
        return draws * self._spacing

    def thin_to(self, most: int) -> None:
        if len(self._states) > most:
            self._states, self._spacing = self._states[::-2][::-1], 2 * self._spacing


def _evenly(states: Array, count: int) -> Array:
    """Return up to `count` states at even distances."""
    return states[np.linspace(0, len(states) - 1, min(count, len(states))).round().astype(int)]
