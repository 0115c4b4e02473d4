"""The posterior that a CURN chain was drawn from, rebuilt from the PTA: to check the chain, and to bridge from it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._types import Array
from ..._validation import listing
from ...evidence.bridge import Walk, Walker
from ...evidence.ratio import rough_log_ratio
from ...posterior.sampler import Sampler
from ...posterior.tuning import Tuning
from ...pta.reduction.sampled import Reducer
from ...runs.executors import Job, Resident, map_batch
from ...runs.runner import Run
from ...runs.threads import single_blas_thread
from ..chain_rows import ChosenRows

__all__ = ["CurnPosterior"]

_WALKS = 8
_ROWS_A_DRAW = 2  # of the chain, for each draw of the correlated posterior; the two stages then take about as long
_CHECKED_ROWS = 10  # with fewer, unrelated numbers would follow ln Λ by chance more than once in a million
_SAME = 0.01  # the scatter between two log likelihoods of one model; on real pulsars it is 1e-5
_FOLLOWS = 0.2  # of that scatter, that may remain once ln Λ is taken out
_DIFFERENT = 0.5  # rounding to single precision leaves less, and a log likelihood varies by more over its posterior


class CurnPosterior:
    """The posterior of the parameters that vary in the chosen rows. A ValueError says why it cannot be sampled."""

    def __init__(self, chosen: ChosenRows) -> None:
        model = chosen.analysis.model
        varying = chosen.chain.varying(chosen.rows)
        reducer = Reducer(model, model.parameters.sampled.keys() - varying)
        if held := [name for name in varying if name not in reducer.layout.places]:
            raise ValueError(f"the chain varies {listing(held, 3)}, which the sampler cannot")
        if not varying:
            raise ValueError("no parameter varies in the chain")
        self._chosen = chosen
        self._layout = reducer.layout
        self._thetas = np.array([reducer.layout.vector(chosen.chain.values(row)) for row in chosen.rows])
        values = chosen.chain.values(chosen.rows[0])
        with single_blas_thread():
            self._array = reducer.array(values, chosen.analysis.correlation)
            self._data = reducer.data(values)
        if names := self._layout.outside(self._array.priors, self._thetas):
            raise ValueError(f"the chain has values of {listing(names, 3)} outside the PTA's priors")

    def probe(self) -> list[float]:
        """Return numbers that tell priors apart, since the walks depend on them."""
        priors = self._array.priors
        middle = (priors.start + priors.stop) / 2
        return [*priors.start.tolist(), *priors.stop.tolist(), priors.log_density(middle)]

    def recorded_model(self) -> str | None:
        """Return whose log likelihood the chain records: "curn", "correlated", "another", or None if none can tell."""
        chain = self._chosen.chain.chain
        recorded = chain.log_posterior if chain.log_likelihood is None else chain.log_likelihood
        distinct = np.unique(self._chosen.rows, return_index=True)[1]
        if recorded is None or distinct.size < _CHECKED_ROWS:
            return None
        checked = distinct[np.linspace(0, distinct.size - 1, _CHECKED_ROWS).astype(int)]
        rows = self._chosen.rows[checked]
        thetas = self._thetas[checked]
        with single_blas_thread(), np.errstate(invalid="ignore"):  # a number that is not finite gives None
            excess = recorded[rows] - [self._array.log_likelihood(theta, self._data) for theta in thetas]
            if chain.log_likelihood is None:
                excess -= [self._array.priors.log_density(theta) for theta in thetas]
            if excess.std() < _SAME:
                return "curn"
            ratios = [rough_log_ratio(self._array.modes(theta, self._data)) for theta in thetas]
            if (excess - ratios).std() < _FOLLOWS * excess.std():
                return "correlated"
            return "another" if excess.std() > _DIFFERENT and recorded[rows].std() > _DIFFERENT else None

    def walk(self, run: Run, log_ratios: Array) -> Walk:
        """Return draws of the correlated posterior, walk after walk, given ln Λ at the chosen rows."""
        rows = self._chosen.rows
        seed = self._chosen.settings["seed"]
        thetas = self._thetas
        rng = np.random.default_rng(seed)
        sampler = Sampler(self._array)
        tuning = Tuning.first(rng.permutation(thetas), self._layout.size, sampler.shared)
        walker = Walker(sampler, self._data, tuning, math.ceil(rows.size / _ROWS_A_DRAW / _WALKS), seed)
        # Gumbel noise picks draws by their weights without replacement, so one heavy draw cannot start every walk.
        starts = thetas[np.argsort(log_ratios + rng.gumbel(size=rows.size))[-_WALKS:]]

        def prepare(batch: Sequence[int]) -> tuple[Any, ...]:
            return ([(-item, starts[item]) for item in batch],)

        items = range(-1, -1 - _WALKS, -1)  # in the checkpoint, where the chain's rows count up from 0
        walks = run.compute(Job(map_batch, prepare, Resident(walker)), walker.blank(), items, 1, "correlated walks")
        return Walk(*map(np.concatenate, zip(*walks, strict=True)))

    def columns(self, thetas: Array) -> dict[str, Array]:
        """Return each free parameter's draws, under the name that the model gives its column."""
        sizes = self._chosen.analysis.model.parameters.sampled
        return {
            f"{name}_{index}" if sizes[name] else name: thetas[:, entry]
            for name, place in self._layout.places.items()
            for index, entry in enumerate(place)
        }
