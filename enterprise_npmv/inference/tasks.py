"""The work that goes to an executor: functions of plain arrays, which import nothing of enterprise."""

from collections.abc import Sequence
from dataclasses import replace

from .._types import Array
from ..theory import evaluate
from ..theory.modes import Modes
from .threads import single_blas_thread

__all__ = ["detect_draws", "resampled_values"]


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


def resampled_values(modes: Modes, method: str, changes: Sequence[Array], names: Sequence[str]) -> list[list[float]]:
    """Return each statistic's value for each set of phases, or each scrambled correlation matrix."""
    results = []
    with single_blas_thread():
        for change in changes:
            changed = modes.shifted(change) if method == "phase_shift" else replace(modes, correlation=change)
            results.append([evaluate.standardized_value(changed, name) for name in names])
    return results
