"""The results of marginalized runs and empirical nulls, and their saved form."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._checks import check_probability
from .._types import Array
from ..chi2.distribution import gaussian_sigma
from ..io.results import package_versions, read_results, write_results

__all__ = ["EmpiricalNull", "MarginalizedDetection", "Results", "load_results", "one_or_several"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Result:
    """`settings` and `versions` say how the result was made."""

    kind: ClassVar[str]
    _summary: ClassVar[tuple[str, ...]]

    statistic: str
    settings: dict[str, Any]
    versions: dict[str, str] = field(default_factory=package_versions)

    def __repr__(self) -> str:
        numbers = ", ".join(f"{name}={getattr(self, name):.4g}" for name in self._summary)
        return f"{type(self).__name__}({self.statistic!r}, {numbers})"

    def to_dict(self) -> dict[str, Any]:
        """Return the summary and every field as plain JSON values."""
        summary = {name: getattr(self, name) for name in self._summary}
        stored = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        plain = {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in stored.items()}
        return {"kind": self.kind} | {name: None if math.isnan(x) else x for name, x in summary.items()} | plain

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file that `load_results` reads."""
        write_results(path, {"several": False, "statistics": {self.statistic: self.to_dict()}})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MarginalizedDetection(_Result):
    """A test over posterior draws. `rows` count from the chain's first row, and `burn` rows were not drawn from."""

    kind = "marginalized"
    _summary = ("value", "p_value", "p_value_error", "sigma")

    burn: int
    rows: Array
    values: Array
    log_p_values: Array
    sigmas: Array

    @property
    def p_values(self) -> Array:
        return np.exp(self.log_p_values)

    @property
    def value(self) -> float:
        """The mean of the draws' values."""
        return float(self.values.mean())

    @property
    def p_value(self) -> float:
        """The posterior predictive p-value: the mean of the draws' p-values."""
        return float(self.p_values.mean())

    @property
    def p_value_error(self) -> float:
        """The Monte Carlo standard error of `p_value` for draws from this chain; NaN for a single draw."""
        if self.rows.size < 2:
            return math.nan
        largest = self.log_p_values.max()
        return float(np.exp(self.log_p_values - largest).std(ddof=1) * np.exp(largest) / math.sqrt(self.rows.size))

    @property
    def sigma(self) -> float:
        """The one-sided Gaussian equivalent of `p_value`."""
        tails = special.logsumexp([self.log_p_values, special.log_ndtr(self.sigmas)], axis=1)
        return gaussian_sigma(*(tails - math.log(self.rows.size)))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"p_values": self.p_values.tolist()}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EmpiricalNull(_Result):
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


class Results(dict[str, Any]):
    """The results of several statistics from one pass, by name."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all of them to one JSON file that `load_results` reads."""
        write_results(path, {"several": True, "statistics": {name: run.to_dict() for name, run in self.items()}})


def one_or_several(results: Iterable[_Result], asked: str | Sequence[str]) -> Any:
    """Return the result itself if one statistic was asked for by name, and `Results` for a list."""
    several = Results((result.statistic, result) for result in results)
    return several[asked.lower()] if isinstance(asked, str) else several


def load_results(path: str | os.PathLike[str]) -> Any:
    """Return what `save` wrote: a `MarginalizedDetection`, an `EmpiricalNull`, or `Results` of either."""
    document = read_results(path)
    try:
        results = [_restore(stored) for stored in document["statistics"].values()]
        return one_or_several(results, [] if document["several"] else results[0].statistic)
    except (KeyError, IndexError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{path} is incomplete or damaged: {error!r}") from None


def _restore(stored: dict[str, Any]) -> _Result:
    kinds: dict[str, type[_Result]] = {kind.kind: kind for kind in (MarginalizedDetection, EmpiricalNull)}
    kind = kinds[stored["kind"]]
    content = {entry.name: stored[entry.name] for entry in fields(kind)}
    for name in content.keys() - {"statistic", "settings", "versions", "method"}:
        numbers = np.array(content[name])
        if numbers.dtype.kind not in "if" or not np.isfinite(numbers).all():
            raise ValueError(f"{name} must hold finite numbers only")
        content[name] = numbers if numbers.ndim else content[name]
    if len({numbers.shape for numbers in content.values() if isinstance(numbers, np.ndarray)}) != 1:
        raise ValueError("its lists differ in length")
    return kind(**content)
