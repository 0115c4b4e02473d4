"""The work that goes to an executor: functions of plain arrays, which import nothing of enterprise."""

from collections.abc import Sequence

from .._types import Array
from ..shortcut import evaluate
from ..shortcut.modes import Modes
from .threads import single_blas_thread

__all__ = ["detect_draws"]


def detect_draws(
    draws: Sequence[tuple[Array, Array, Array]], correlation: Array, names: Sequence[str], rtol: float, fap: float
) -> list[list[float]]:
    """Return, for each draw's X, Z and spectrum, the value, log p-value and σ of one statistic after another."""
    results = []
    with single_blas_thread():
        for draw in draws:
            modes = Modes.whiten(*draw, correlation)
            tests = [evaluate.detect(modes, name, rtol, fap) for name in names]
            results.append([number for test in tests for number in (test.value, test.log_p_value, test.sigma)])
    return results
