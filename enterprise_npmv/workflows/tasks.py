"""The work that goes to an executor. It imports nothing of enterprise."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from .._types import Array
from ..posterior.sampler import Sampler
from ..posterior.tuning import Tuning
from ..runs.threads import single_blas_thread
from ..shortcut import evaluate
from ..shortcut.draw import Draw

__all__ = ["Measure", "advance_chain", "detect_draw", "map_batch", "same_sampler"]

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


Measure = Callable[[Draw], list[float]]


def map_batch(batch: Sequence[Item], function: Callable[[Item], Outcome]) -> list[Outcome]:
    """Apply the function to each item, with the same rounding wherever it runs."""
    with single_blas_thread():
        return [function(item) for item in batch]


def advance_chain(sampler: Sampler, data: Array, leg: tuple[Array, int, int, Tuning, np.random.SeedSequence]) -> Array:
    """Return the next states of one chain, from its latest, their number and spacing, a tuning and a seed."""
    theta, draws, spacing, tuning, seed = leg
    return sampler.run(theta, data, draws, spacing, tuning, np.random.default_rng(seed))


def same_sampler(sampler: Sampler, held: None) -> Sampler:
    """Serve replicas whose held parameters are all alike, without the enterprise model."""
    return sampler


def detect_draw(names: Sequence[str], rtol: float, fap: float, draw: Draw) -> list[float]:
    """Return the value, log p-value and σ of one statistic after another."""
    tests = [evaluate.detect(draw.modes, name, rtol, fap) for name in names]
    return [number for test in tests for number in (test.value, test.log_p_value, test.sigma)]
