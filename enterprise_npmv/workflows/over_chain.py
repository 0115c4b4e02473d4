"""A run over rows of a chain: which rows, and whether the workers or this process evaluate the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array
from .._validation import MAX_DRAWS, check_count
from ..analysis import Analysis
from ..pta.parameters.values import Values
from ..runs.checkpoint import RunIdentity
from ..runs.executors import Job, Resident
from ..runs.runner import Rows, Run, Runner
from .chain_rows import Draws
from .tasks import Measure, map_batch

__all__ = ["ChosenRows"]

# The solves of a draw cost about Σ columns³, and its test about a twentieth of modes³, as the shortcut drops most
# modes. Below a few milliseconds' worth, sending the model and importing enterprise would cost a worker more.
_TEST_SHARE, _CHEAP_SOLVES = 0.05, 2e7


@dataclass(frozen=True, eq=False)
class ChosenRows:
    """The `rows` of a chain that a run takes, and the `choice` of settings that picked them."""

    analysis: Analysis
    draws: Draws
    rows: Array
    choice: dict[str, Any]

    @classmethod
    def pick(
        cls,
        analysis: Analysis,
        draws: Draws,
        runner: Runner,
        N: int,
        rows: Any,
        burn: Any,
        nmodel: int | None,
        seed: Any,
    ) -> "ChosenRows":
        """Take the given `rows`, or else N of the usable ones at random, with replacement."""
        chain = draws.chain
        if rows is None:
            count, usable, seed = (
                check_count(N, "N", most=MAX_DRAWS),
                chain.usable_rows(burn, nmodel),
                runner.seed(seed),
            )
            rows = usable[np.random.default_rng(seed).integers(usable.size, size=count)]
        else:
            rows, seed, asked = draws.check_rows(rows), None, burn is not None or nmodel is not None
            burn = 0 if burn is None else burn
            if asked and (excluded := np.setdiff1d(rows, chain.usable_rows(burn, nmodel)).tolist()):
                raise ValueError(f"rows names row {excluded[0]}, which burn or nmodel excludes; give one or the other")
        choice = {"N": rows.size, "seed": seed, "burn": chain.burned(burn), "nmodel": nmodel and int(nmodel)}
        return cls(analysis, draws, rows, choice)

    def identity(self, settings: dict[str, Any]) -> RunIdentity:
        """Return what decides the numbers of a run on these rows with these further settings."""
        analysis, ends = self.analysis, [self.draws.values(row) for row in (self.rows.min(), self.rows.max())]
        probe = [number for values in ends for number in analysis.probe(values)]
        hashes = analysis.model.digest(), self.draws.digest(self.rows)
        return RunIdentity(settings | self.choice, *hashes, probe, analysis.basis_probe(ends[-1]))

    def measure(self, run: Run, measure: Measure, null: str = "curn", label: str | None = None) -> Rows:
        """Return the numbers that `measure`, which must pickle, gives for each row."""
        analysis, values = self.analysis, self.draws.values

        def evaluated(batch: Sequence[int]) -> tuple[Any, ...]:
            return [analysis.evaluate(values(row), null) for row in batch], measure

        def unevaluated(batch: Sequence[int]) -> tuple[Any, ...]:
            return [values(row) for row in batch], measure, null

        job = Job(map_batch, evaluated)
        if self._model_is_the_cost():
            job = Job(_evaluate_and_measure, unevaluated, Resident(analysis, analysis.key()))
        return run.compute(job, self.rows.tolist(), 4 if len(analysis.positions) <= 100 else 1, label)

    def _model_is_the_cost(self) -> bool:
        pulsars, varying = self.analysis.model.pulsars, set(self.draws.varying(self.rows))
        if any(varying.intersection(pulsar.names) for pulsar in pulsars):  # every draw goes back to the TOAs
            return True
        values = self.draws.values(self.rows.max())
        solves = sum(len(pulsar.reduce(values)[1]) ** 3 for pulsar in pulsars)
        return solves > max(_TEST_SHARE * self.analysis.size**3, _CHEAP_SOLVES)


def _evaluate_and_measure(batch: Sequence[Values], measure: Measure, null: str, analysis: Analysis) -> Rows:
    return map_batch([analysis.evaluate(values, null) for values in batch], measure)
