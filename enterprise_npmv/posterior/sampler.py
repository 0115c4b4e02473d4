"""Metropolis-within-Gibbs for the CURN posterior.

A block is the parameters of one process, such as an amplitude and an index, and a sweep updates every block once.
Given the shared parameters the pulsars are independent. So a stage of a sweep updates either one block of shared
parameters, or one block of each pulsar. It first integrates out the columns that its parameters do not touch, and its
steps then work on small matrices.

Two processes of a pulsar can explain the same residuals, as red and DM noise do at a single radio frequency. Its
posterior then has a peak for each, and no move of one process leads from one to the other. So in an array that has
such pulsars, a last stage moves all of each pulsar's parameters together.
"""

from collections.abc import Sequence
from enum import Enum, auto
from itertools import zip_longest

import numpy as np
from numpy.random import Generator

from .._types import Array
from . import kernel
from .likelihood import Conditional
from .mixture import fit_mixtures
from .model import ReducedArray
from .priors import CustomPrior
from .spectra import Term
from .surrogate import Surrogate
from .tables import Blocks, Callback, Proposals, Request, Surrogates, edges_of, joined
from .tuning import Tuning

__all__ = ["Sampler"]

# The share of proposals that land anywhere in the prior. A pulsar's posterior is a plateau of undetectable amplitudes
# beside a peak, and such proposals go between the two. A shared parameter has one narrow peak.
_OWN_REDRAWS = 0.3
_SHARED_REDRAWS = 0.05
_SHARED_PEAK_STEPS = 0.8  # the share that is scaled for such a peak; the rest serve a background that is not detected
_STEP_OVERHEAD = 30**3  # a step costs at least as much as the elimination of 30 columns
_MOST_CHEAP_STEPS = 12.0
_MOST_JOINT = 8  # parameters; a few hundred earlier draws do not show the shape of a posterior of more
_JOINT_STEPS = (0.3, 10.0)  # the range of the factor on a block's steps, from the largest pulsars to the smallest


class _Kind(Enum):
    """What a stage's blocks are."""

    SHARED = auto()  # parameters of more than one pulsar
    OWN = auto()  # those of one process of one pulsar
    JOINT = auto()  # those of all of one pulsar's processes


class Sampler:
    """Samples θ for any data of this array. It has work arrays, so one thread uses it at a time."""

    def __init__(self, array: ReducedArray) -> None:
        self.array = array
        by_pulsar, shared = _blocks(array)
        self.shared = joined(shared, int)
        layers = [[block for block in layer if block is not None] for layer in zip_longest(*by_pulsar)]
        self._stages = [_Stage(array, [block], _Kind.SHARED) for block in shared]
        self._stages += [_Stage(array, layer, _Kind.OWN) for layer in layers]
        joint = [joined(blocks, int) for blocks in by_pulsar if sum(map(len, blocks)) <= _MOST_JOINT]
        if joint and len(layers) > 1:
            self._stages.append(_Stage(array, joint, _Kind.JOINT))

    def __reduce__(self) -> tuple[type, tuple[ReducedArray]]:
        return Sampler, (self.array,)

    def run(
        self,
        theta: Array,
        data: Array,
        draws: int,
        spacing: int,
        tuning: Tuning,
        rng: Generator,
        *,
        reversible: bool = False,
        stride: float = 1.0,
    ) -> Array:
        """Return `draws` states, `spacing` sweeps apart, that follow `theta`.

        If `reversible`, each sweep takes its stages forwards or backwards at random. The move from one state to the
        next then obeys detailed balance, and can serve as a proposal for another posterior. A `stride` below 1 takes
        only that share of the Metropolis steps, for a shorter move.
        """
        theta, data = self.array.checked(theta, data)
        states = np.empty((draws, theta.size))
        stages = [(stage, *stage.prepare(data, tuning, stride)) for stage in self._stages]
        for state in states:
            for _ in range(spacing):
                known = np.full(len(self.array.grams), np.nan)
                backwards = reversible and rng.random() < 0.5
                for stage, proposals, surrogates in reversed(stages) if backwards else stages:
                    stage.update(proposals, surrogates, theta, data, known, rng)
            state[:] = theta
        return states


class _Stage:
    """Blocks of parameters that are independent of each other, given the rest."""

    def __init__(self, array: ReducedArray, blocks: Sequence[Array], kind: _Kind) -> None:
        self._kind = kind
        self._priors = priors = array.priors
        block_of = {index: number for number, block in enumerate(blocks) for index in block.tolist()}

        def touched(parameters: Array) -> int | None:
            return next((block_of[index] for index in parameters.tolist() if index in block_of), None)

        moved = {term: block for term in array.terms if (block := touched(term.parameters)) is not None}
        kept = _columns_of(sorted(moved, key=moved.__getitem__), array.terms)
        if kind is _Kind.SHARED and moved.keys() == set(array.common):
            self._likelihood = array.given_common  # so that a sweep after a test reuses that test's elimination
        else:
            self._likelihood = Conditional(array.grams, array.terms, moved, kept)
        owners = {term.pulsar: block for term, block in moved.items()}

        self._custom: list[list[CustomPrior]] = [[] for _ in blocks]
        for prior in priors.custom:
            if (block := touched(np.concatenate([prior.own, prior.given]))) is not None:
                self._custom[block].append(prior)
        self._blocks = Blocks(
            parameters=joined(blocks, int),
            edges=edges_of(map(len, blocks)),
            pulsar_edges=np.searchsorted([owners[row] for row in kept], np.arange(len(blocks) + 1)),
            has_custom=np.array([bool(custom) for custom in self._custom]),
            lowest=np.array(priors.lowest, float),
            highest=np.array(priors.highest, float),
            slope=np.array(priors.slope, float),
            mean=np.array(priors.mean, float),
            precision=np.array(priors.precision, float),
            before=np.zeros(priors.start.size),
            likelihoods=np.zeros(len(kept)),
        )
        self._guided = np.zeros(len(blocks), bool)
        if kind is _Kind.OWN:  # a step that calls Python spends its time there, so a surrogate would not help
            slow = self._likelihood.moved.laws.has_functions | self._likelihood.matrices.has_dense
            self._guided = ~(slow | self._blocks.has_custom)
        self._learn(np.empty((0, priors.start.size)))
        self._callback = Callback(self._answer)

    def prepare(self, data: Array, tuning: Tuning, stride: float) -> tuple[Proposals, Surrogates]:
        """Return what the steps need of these data and this tuning."""
        if not np.array_equal(tuning.archive, self._archive):
            self._learn(np.array(tuning.archive, float, order="C"))
        proposals = Proposals(
            steps=stride * self._steps(tuning),
            archive=self._archive,
            start=np.array(self._priors.start, float),
            stop=np.array(self._priors.stop, float),
            peak_share=_SHARED_PEAK_STEPS if self._kind is _Kind.SHARED else 0.0,
            redraw_share=_SHARED_REDRAWS if self._kind is _Kind.SHARED else _OWN_REDRAWS,
            mixtures=self._mixtures,
        )
        return proposals, self._surrogate.tables(data)

    def update(
        self, proposals: Proposals, surrogates: Surrogates, theta: Array, data: Array, known: Array, rng: Generator
    ) -> None:
        """Move this stage's entries of `theta` in place. `known` has each pulsar's log-likelihood there, or NaN."""
        likelihood = self._likelihood
        likelihood.theta = theta
        model = likelihood.matrices, likelihood.still.laws, likelihood.moved.laws, self._blocks
        self._callback.call(kernel.update, *model, proposals, surrogates, theta, data, known, rng)

    def _learn(self, archive: Array) -> None:
        """Shape the proposals by these earlier draws."""
        joint = np.split(self._blocks.parameters, self._blocks.edges[1:-1]) if self._kind is _Kind.JOINT else []
        self._mixtures = fit_mixtures(archive, joint, self._priors.stop - self._priors.start)
        self._surrogate = Surrogate(self._likelihood, self._guided, archive)
        self._archive = archive

    def _steps(self, tuning: Tuning) -> Array:
        """Return each block's mean number of steps in a sweep."""
        blocks = self._blocks
        matrices = self._likelihood.matrices
        slowest = np.maximum.reduceat(tuning.steps[blocks.parameters], blocks.edges[:-1])
        step_costs = _by_block(matrices.kept**3 + _STEP_OVERHEAD, blocks).clip(1)
        if self._kind is _Kind.JOINT:
            return slowest * np.clip(step_costs.mean() / step_costs, *_JOINT_STEPS) * bool(self._mixtures.means.size)
        # Add steps until they cost a quarter as much as it did to integrate out the other columns.
        cheap_steps = _by_block(np.diff(matrices.edges) ** 3, blocks) / (4 * step_costs)
        return np.maximum(slowest * np.diff(blocks.edges), np.minimum(cheap_steps, _MOST_CHEAP_STEPS))

    def _answer(self, request: int, index: int) -> float:
        if request == Request.CUSTOM_PRIOR:
            return sum(prior.log_density(self._likelihood.theta) for prior in self._custom[index])
        return self._likelihood.answer(request, index)


def _by_block(costs: Array, blocks: Blocks) -> Array:
    """Add up the costs of each block's pulsars."""
    return np.diff(edges_of(costs)[blocks.pulsar_edges])


def _columns_of(moved: Sequence[Term], terms: Sequence[Term]) -> dict[int, Array]:
    """Return the columns that cannot be integrated out while these terms move, by pulsar."""
    columns: dict[int, Array] = {}
    for term in moved:
        columns[term.pulsar] = np.union1d(columns.get(term.pulsar, term.columns), term.columns)
    for term in terms:  # a dense prior cannot be integrated out in part
        if term.dense and np.isin(term.columns, columns.get(term.pulsar, [])).any():
            columns[term.pulsar] = np.union1d(columns[term.pulsar], term.columns)
    return columns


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
    by_pulsar: dict[int, list[Array]] = {}
    for (is_own, key), indices in groups.items():
        if is_own:
            by_pulsar.setdefault(terms[key[0]].pulsar, []).append(np.array(indices))
    return list(by_pulsar.values()), [np.array(indices) for (is_own, _), indices in groups.items() if not is_own]
