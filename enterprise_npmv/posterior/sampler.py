"""Metropolis-within-Gibbs for the CURN posterior.

Given the shared parameters the pulsars are independent. So a stage of a sweep moves one process of every pulsar at
once, each accepted by itself, or else one block of shared parameters. A stage first integrates out the columns that
its parameters do not touch, and its steps then factor small matrices only.
"""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
from numpy.random import Generator

from .._types import Array
from .likelihood import Conditional
from .model import ReducedArray
from .moves import Moves
from .tuning import Tuning

__all__ = ["Sampler"]


class Sampler:
    """Samples θ for any data of this array. It has work arrays, so one thread uses it at a time."""

    def __init__(self, array: ReducedArray) -> None:
        self.array = array
        own, shared = _blocks(array)
        self.shared = np.concatenate([np.empty(0, int), *shared])
        layers = [[block for block in layer if block is not None] for layer in zip_longest(*own)]
        self._stages = [_Stage(array, layer, False) for layer in layers] + [_Stage(array, [b], True) for b in shared]

    def __reduce__(self) -> tuple[type, tuple[ReducedArray]]:
        return Sampler, (self.array,)

    def run(self, theta: Array, data: Array, draws: int, spacing: int, tuning: Tuning, rng: Generator) -> Array:
        """Return `draws` states, `spacing` sweeps apart, that follow `theta`."""
        theta, states = theta.copy(), np.empty((draws, theta.size))
        stages = [(stage, tuning.archive[:, stage.parameters], stage.steps(tuning.efforts)) for stage in self._stages]
        with np.errstate(all="ignore"):  # a proposal may overflow, and is then rejected
            for state in states:
                for _ in range(spacing):
                    for stage, archive, steps in stages:
                        stage.update(theta, data, archive, (steps + rng.random(steps.size)).astype(int), rng)
                state[:] = theta
        return states


class _Stage:
    """Blocks of parameters that are independent of each other, given the rest."""

    def __init__(self, array: ReducedArray, blocks: Sequence[Array], shared: bool) -> None:
        self.parameters, self._count = np.concatenate(blocks), len(blocks)
        self._blocks = np.repeat(np.arange(len(blocks)), [block.size for block in blocks])
        block_of = dict(zip(self.parameters.tolist(), self._blocks.tolist(), strict=True))

        def touched(parameters: Array) -> int | None:
            return next((block_of[index] for index in parameters.tolist() if index in block_of), None)

        moved = {term: block for term in array.terms if (block := touched(term.parameters)) is not None}
        self._moved = array.spectra(list(moved))
        self._still = array.spectra([term for term in array.terms if term not in moved])
        columns: dict[int, Array] = {}
        for term in moved:
            columns[term.pulsar] = np.union1d(columns.get(term.pulsar, term.columns), term.columns)
        for term in array.terms:  # a dense prior cannot be integrated out in part
            if term.dense and np.isin(term.columns, columns.get(term.pulsar, [])).any():
                columns[term.pulsar] = np.union1d(columns[term.pulsar], term.columns)
        self._likelihood = Conditional(array.grams, columns)
        by_pulsar = {term.pulsar: block for term, block in moved.items()}
        self._owners = np.array([by_pulsar[row] for row in columns], dtype=int)

        self._priors = array.priors
        customs = [(touched(np.concatenate([prior.own, prior.given])), prior) for prior in array.priors.custom]
        self._custom = [(block, prior.log_density) for block, prior in customs if block is not None]
        self._start, self._stop = array.priors.start[self.parameters], array.priors.stop[self.parameters]
        self._moves = Moves(self._blocks, self._start, self._stop, shared)

    def steps(self, efforts: Array) -> Array:
        """Return each block's mean number of steps a sweep, which its slowest parameter decides."""
        most = np.zeros(self._count)
        np.maximum.at(most, self._blocks, efforts[self.parameters])
        return most * np.bincount(self._blocks)

    def update(self, theta: Array, data: Array, archive: Array, steps: Array, rng: Generator) -> None:
        """Move this stage's entries of `theta` in place, each block by its number of `steps`."""
        if not steps.any():
            return
        still = self._still(theta)
        self._likelihood.condition(data, still, self._slots(steps > 0))

        def log_likelihood(point: Array, wanted: Array) -> Array:
            each = self._likelihood.log_likelihoods(still.plus(self._moved(point)), self._slots(wanted))
            return np.bincount(self._owners, each, self._count)

        current = np.fmax(self._log_prior(theta) + log_likelihood(theta, steps > 0), -np.inf)
        proposal = theta.copy()
        for step, (leaps, moves, chances) in enumerate(zip(*self._moves.draw(steps.max(), archive, rng), strict=True)):
            here = theta[self.parameters]
            proposal[self.parameters] = there = np.where(leaps, moves, here + moves)
            density = self._log_prior(proposal)
            # A leap from beyond the range of the leaps' targets has no way back.
            one_way = np.bincount(self._blocks, leaps & ((here < self._start) | (here > self._stop)), self._count)
            possible = (step < steps) & (density > -np.inf) & ((one_way == 0) | (current == -np.inf))
            if not possible.any():
                continue
            proposal[self.parameters] = np.where(possible[self._blocks], there, here)
            density += log_likelihood(proposal, possible)
            accepted = possible & ((density - current > chances) | (current == -np.inf))
            theta[self.parameters] = np.where(accepted[self._blocks], there, here)
            current = np.where(accepted, np.fmax(density, -np.inf), current)

    def _slots(self, blocks: Array) -> list[int]:
        """Return which of the likelihood's pulsars belong to the blocks in this mask."""
        return np.flatnonzero(blocks[self._owners]).tolist()

    def _log_prior(self, theta: Array) -> Array:
        densities = np.bincount(self._blocks, self._priors.log_densities(theta)[self.parameters], self._count)
        for block, log_density in self._custom:
            densities[block] += log_density(theta)
        return densities


def _blocks(array: ReducedArray) -> tuple[list[list[Array]], list[Array]]:
    """Group the parameters by the terms that they enter. Return each pulsar's own blocks, and the shared ones."""
    terms = array.terms
    entered: list[list[int]] = [[] for _ in array.priors.start]
    for number, term in enumerate(terms):
        for index in term.parameters:
            entered[index].append(number)
    hyperparameters = {index for prior in array.priors.custom for index in prior.given.tolist()}
    groups: dict[tuple[bool, tuple[int, ...]], list[int]] = {}
    for index, numbers in enumerate(entered):
        is_own = index not in hyperparameters and len({terms[number].pulsar for number in numbers}) == 1
        groups.setdefault((is_own, tuple(numbers)), []).append(index)
    own: dict[int, list[Array]] = {}
    for (is_own, key), indices in groups.items():
        if is_own:
            own.setdefault(terms[key[0]].pulsar, []).append(np.array(indices))
    return list(own.values()), [np.array(indices) for (is_own, _), indices in groups.items() if not is_own]
