"""The run of replicas that calibrates a test over a chain."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from .._validation import listing
from .._warn import warn
from ..posterior.convergence import typical_time
from ..posterior.replicas.refit import Replicator, pilot
from ..posterior.sampler import Sampler
from ..posterior.tuning import Tuning
from ..pta.parameters.values import Values
from ..pta.reduction.sampled import Reducer
from ..runs.checkpoint import RunIdentity
from ..runs.executors import Job, Resident
from ..runs.runner import Run
from ..runs.threads import single_blas_thread
from .over_chain import ChosenRows
from .tasks import map_batch, same_sampler

__all__ = ["ReplicaRun"]

_PILOT = -1  # its item in the checkpoint. A chain's rows count up from 0, and the replicas down from here.
_JUDGED_ROWS = 2000  # of the chain, for its effective size; the error of a better one is negligible


class ReplicaRun:
    """Replicas whose truths are the chosen rows.

    They refit what the chain sampled and the sampler can. What has one value in all `usable` rows was not sampled.
    """

    def __init__(self, chosen: ChosenRows, usable: Array) -> None:
        self._chosen, model = chosen, chosen.analysis.model
        varying = chosen.draws.varying(usable)
        self._reducer = Reducer(model, model.parameters.sampled.keys() - varying)
        self.held = sorted({*model.parameters.sampled, *varying} - self._reducer.layout.places.keys())
        self._one_array = self._reducer.inputs.isdisjoint(varying)
        self._sampler_at = partial(_sampler_at, self._reducer, chosen.analysis.correlation)
        self._first = chosen.draws.values(chosen.rows[0])
        with single_blas_thread():
            self._sampler = self._sampler_at(self._first)
        self.chain_size = self._effective_size(usable[:: usable.size // _JUDGED_ROWS + 1])

    def identity(self, settings: dict[str, Any]) -> RunIdentity:
        """Return what decides the run's numbers. Unlike a test of given rows, a refit depends on the priors."""
        identity, priors = self._chosen.identity(settings | {"held": self.held}), self._sampler.array.priors
        middle = (priors.start + priors.stop) / 2
        shapes = [priors.start, priors.stop, priors.slope, priors.mean, priors.precision]
        custom = [math.exp(prior.log_density(middle)) for prior in priors.custom]
        return replace(identity, probe=[*identity.probe, *np.concatenate(shapes).tolist(), *custom])

    def compute(self, run: Run, observed: Mapping[str, float], count: int) -> tuple[Array, int]:
        """Return each replica's log weight and mean σs, aimed at the `observed`, and the sweeps between its draws."""
        rows, values, seed = self._chosen.rows, self._chosen.draws.values, self._chosen.choice["seed"]
        layout, sampler = self._reducer.layout, self._sampler
        thetas = (layout.vector(values(row)) for row in rows)
        tuning = Tuning.first(thetas, layout.size, sampler.shared)
        self._check_priors(sampler, tuning.archive)

        spacing, trusted, *efforts = run.remember(
            _PILOT, lambda: pilot(sampler, self._reducer.data(self._first), tuning, seed, count)
        )
        if not trusted:
            warn(
                "the sampler mixes slowly on this model, so the replicas may not be fully refitted, which makes the "
                "calibrated p-value too large"
            )

        def prepare(batch: Sequence[int]) -> tuple[Any, ...]:
            truths = {index: values(rows[index]) for index in (_PILOT - 1 - item for item in batch)}
            return ([(i, layout.vector(own), None if self._one_array else own) for i, own in truths.items()],)

        source = partial(same_sampler, sampler) if self._one_array else self._sampler_at
        tuning = replace(tuning, efforts=np.array(efforts))
        resident = Resident(Replicator(source, observed, count, int(spacing), tuning, seed))
        items = [_PILOT - 1 - index for index in range(count)]
        return np.array(run.compute(Job(map_batch, prepare, resident), items, 1, "replicas")), int(spacing)

    def _effective_size(self, rows: Array) -> float:
        """Return how many independent draws of the refitted parameters these rows are worth."""
        thetas = np.array([self._reducer.layout.vector(self._chosen.draws.values(row)) for row in rows])
        return rows.size / (typical_time(thetas, self._sampler.shared) if thetas.size else 1)

    def _check_priors(self, sampler: Sampler, thetas: Array) -> None:
        excluded = np.any([sampler.array.priors.excluded(theta) for theta in thetas], axis=0)
        if names := [name for name, place in self._reducer.layout.places.items() if excluded[place].any()]:
            warn(
                f"the chain has values of {listing(names)} outside the PTA's priors. The replicas are refitted under "
                "those priors, so build the PTA with the ones that the chain was sampled under"
            )


def _sampler_at(reducer: Reducer, correlation: Array, values: Values) -> Sampler:
    return Sampler(reducer.array(values, correlation))
