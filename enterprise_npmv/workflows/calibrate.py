"""The run of replicas that calibrates a test over a chain."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from .._validation import MAX_DRAWS, check_count, listing
from .._warn import warn
from ..analysis import Analysis
from ..posterior.convergence import typical_time
from ..posterior.replicas.refit import Replicator, pilot
from ..posterior.sampler import Sampler
from ..posterior.tuning import Tuning
from ..pta.parameters.values import Values
from ..pta.reduction.sampled import Reducer
from ..results.calibrated import CalibratedDetection
from ..runs.executors import Job, Resident
from ..runs.runner import Run, Runner
from ..runs.threads import single_blas_thread
from ..theory.results import FIVE_SIGMA
from .chain_rows import ChosenRows, Selection, choose_rows
from .detect import marginalized_results, tests_measure
from .over_chain import over_chain
from .tasks import map_batch, same_sampler

__all__ = ["calibrate"]

_PILOT = -1  # its item in the checkpoint. A chain's rows count up from 0, and the replicas down from here.
_JUDGED_ROWS = 2000  # of the chain, for its effective size; the error of a better one is negligible
_RTOL = 1e-3  # the default of detect_marginalized
_FEWEST_DRAWS = 32  # of the data's own posterior, however few the replicas


def calibrate(analysis: Analysis, selection: Selection, runner: Runner, names: list[str]) -> list[CalibratedDetection]:
    count = check_count(selection.N, "N", most=MAX_DRAWS)
    if "npcc" in names:
        raise ValueError("NPCC needs a search for every draw of every replica; calibrate 'npmv' or 'dfcc' instead")
    chosen = choose_rows(analysis, selection._replace(N=max(count, _FEWEST_DRAWS)), runner)
    replicas = ReplicaRun(chosen, chosen.chain.chain.usable_rows(selection.burn, selection.nmodel))
    tests = tests_measure("calibration", names, "curn", _RTOL, FIVE_SIGMA)
    tests = replace(tests, settings=tests.settings | {"replicas": count, "held": replicas.held}, probe=replicas.probe())
    with over_chain(chosen, runner, {"tests": tests}, label="posterior draws") as measured:
        observed = marginalized_results(chosen, measured)
        table, spacing = replicas.compute(
            measured.run, {own.statistic: float(own.sigmas.mean()) for own in observed}, count
        )
    found = [
        CalibratedDetection(
            statistic=own.statistic,
            settings=own.settings | {"sweeps_between_draws": spacing, "chain_effective_size": replicas.chain_size},
            fit=own.fit,
            held=replicas.held,
            marginalized=own,
            replica_sigmas=sigmas,
            log_weights=table[:, 0],
        )
        for own, sigmas in zip(observed, table[:, 1:].T, strict=True)
    ]
    if limits := [own.statistic.upper() for own in found if own.is_upper_limit]:
        warn(
            f"too few replicas reach the observed {' and '.join(limits)}, so the calibrated p-value is only an "
            "upper limit; raise N"
        )
    return found


class ReplicaRun:
    """Replicas whose truths are the chosen rows.

    They refit what the chain sampled and the sampler can. What has one value in all `usable` rows was not sampled.
    """

    def __init__(self, chosen: ChosenRows, usable: Array) -> None:
        self._chosen, model = chosen, chosen.analysis.model
        varying = chosen.chain.varying(usable)
        self._reducer = Reducer(model, model.parameters.sampled.keys() - varying)
        self.held = sorted({*model.parameters.sampled, *varying} - self._reducer.layout.places.keys())
        self._one_array = self._reducer.inputs.isdisjoint(varying)
        self._sampler_at = partial(_sampler_at, self._reducer, chosen.analysis.correlation)
        self._first = chosen.chain.values(chosen.rows[0])
        with single_blas_thread():
            self._sampler = self._sampler_at(self._first)
        self.chain_size = self._effective_size(usable[:: usable.size // _JUDGED_ROWS + 1])

    def probe(self) -> list[float]:
        """Return numbers that tell priors apart. Unlike a test of given rows, a refit depends on them."""
        priors = self._sampler.array.priors
        middle = (priors.start + priors.stop) / 2
        shapes = [priors.start, priors.stop, priors.slope, priors.mean, priors.precision]
        custom = [math.exp(prior.log_density(middle)) for prior in priors.custom]
        return [*np.concatenate(shapes).tolist(), *custom]

    def compute(self, run: Run, observed: Mapping[str, float], count: int) -> tuple[Array, int]:
        """Return each replica's log weight and mean σs, aimed at the `observed`, and the sweeps between its draws."""
        rows, values, seed = self._chosen.rows, self._chosen.chain.values, self._chosen.settings["seed"]
        layout, sampler = self._reducer.layout, self._sampler
        thetas = (layout.vector(values(row)) for row in rows)
        tuning = Tuning.first(thetas, layout.size, sampler.shared)
        self._check_priors(sampler, tuning.archive)

        spacing, trusted, *efforts = run.remember(
            _PILOT,
            np.zeros(2 + layout.size),
            lambda: np.array(pilot(sampler, self._reducer.data(self._first), tuning, seed, count)),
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
        return np.array(
            run.compute(Job(map_batch, prepare, resident), np.zeros(1 + len(observed)), items, 1, "replicas")
        ), int(spacing)

    def _effective_size(self, rows: Array) -> float:
        """Return how many independent draws of the refitted parameters these rows are worth."""
        thetas = np.array([self._reducer.layout.vector(self._chosen.chain.values(row)) for row in rows])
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
