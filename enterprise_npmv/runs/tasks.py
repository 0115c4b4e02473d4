"""The work on a chain's draws that goes to an executor. It imports nothing of enterprise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from .._types import Array
from ..shortcut import evaluate
from ..shortcut.modes import Modes
from .threads import single_blas_thread

__all__ = ["Draw", "Measure", "detect_draw", "measure_draws"]


@dataclass(frozen=True, eq=False)
class Draw:
    """The model at one set of parameters. If its null has no common process, `curn` is the same draw with one."""

    X: Array
    Z: Array
    spectrum: Array
    correlation: Array
    curn: "Draw | None" = None

    @cached_property
    def modes(self) -> Modes:
        return Modes.whiten(self.X, self.Z, self.spectrum, self.correlation)


Measure = Callable[[Draw], list[float]]


def measure_draws(draws: Sequence[Draw], measure: Measure) -> list[list[float]]:
    """Return the numbers of each draw."""
    with single_blas_thread():
        return [measure(draw) for draw in draws]


def detect_draw(names: Sequence[str], rtol: float, fap: float, draw: Draw) -> list[float]:
    """Return the value, log p-value and σ of one statistic after another."""
    tests = [evaluate.detect(draw.modes, name, rtol, fap) for name in names]
    return [number for test in tests for number in (test.value, test.log_p_value, test.sigma)]
