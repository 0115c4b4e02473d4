"""The work at one draw that goes to an executor. It imports nothing of enterprise, so a worker starts at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..checks.fit import DrawFit
from ..pairs.draw import Draw
from ..posterior.sampler import Sampler
from ..posterior.tuning import Tuning
from ..runs.executors import map_batch
from ..shortcut import evaluate

__all__ = ["RowRecord", "TestRecord", "advance_chain", "detect_draw", "map_batch", "measure_draw", "same_sampler"]


class RowRecord(NamedTuple):
    """Each measure's record at one draw, and the fit there, which a checkpoint of version 1 lacks."""

    measured: dict[str, Any]
    fit: DrawFit | None


class TestRecord(NamedTuple):
    """One statistic at one draw, or at many once the records are stacked."""

    value: Any
    log_p_value: Any
    sigma: Any


def measure_draw(functions: Mapping[str, Callable[[Draw], Any]], draw: Draw) -> RowRecord | None:
    """Return every measure and the fit at this draw, or None if it has no common power."""
    if draw.is_silent:
        return None
    draw = replace(draw)  # the measures share what this copy caches, and it is freed before the batch's next draw
    return RowRecord({name: function(draw) for name, function in functions.items()}, DrawFit.of(draw))


def detect_draw(names: Sequence[str], rtol: float, fap: float, draw: Draw) -> dict[str, TestRecord]:
    tests = [evaluate.detect(draw.modes, name, rtol, fap) for name in names]
    return {test.statistic: TestRecord(test.value, test.log_p_value, test.sigma) for test in tests}


def advance_chain(sampler: Sampler, data: Array, leg: tuple[Array, int, int, Tuning, np.random.SeedSequence]) -> Array:
    """Return the next states of one chain, from its latest, their number and spacing, a tuning and a seed."""
    theta, draws, spacing, tuning, seed = leg
    return sampler.run(theta, data, draws, spacing, tuning, np.random.default_rng(seed))


def same_sampler(sampler: Sampler, held: None) -> Sampler:
    """Serve replicas whose held parameters are all alike, without the enterprise model."""
    return sampler
