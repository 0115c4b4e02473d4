"""The result of phase shifts or sky scrambles."""

import math
from dataclasses import dataclass
from typing import Any

from scipy import special

from ..._checks import check_probability
from ..._types import Array
from .base import SavedResult

__all__ = ["EmpiricalNull"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EmpiricalNull(SavedResult):
    """The observed `value` among the `samples` that phase shifts or sky scrambles of the same data give."""

    kind = "empirical"
    _summary = ("value", "p_value", "sigma", "exceedances")

    method: str
    value: float
    samples: Array

    @property
    def exceedances(self) -> int:
        """How many samples reach the observed value; a tie within rounding counts."""
        return int((self.samples >= self.value - 1e-9 * max(1, abs(self.value))).sum())

    @property
    def p_value(self) -> float:
        """(exceedances + 1) / (N + 1), which counts the observation as a sample and so is never zero."""
        return (self.exceedances + 1) / (self.samples.size + 1)

    @property
    def sigma(self) -> float:
        """The one-sided Gaussian equivalent of `p_value`; NaN if that is 1."""
        return float(-special.ndtri(self.p_value)) if self.p_value < 1 else math.nan

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the Clopper-Pearson interval for the chance that a sample reaches the observed value."""
        tail = (1 - check_probability(level, "level")) / 2
        hits, misses = self.exceedances, self.samples.size - self.exceedances
        low = float(special.betaincinv(hits, misses + 1, tail)) if hits else 0.0
        return low, float(special.betaincinv(hits + 1, misses, 1 - tail)) if misses else 1.0

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"confidence_interval_95": list(self.confidence_interval())}
