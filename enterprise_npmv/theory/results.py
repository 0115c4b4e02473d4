"""What tests and comparisons of statistics return."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from .._types import Array
from ..chi2.distribution import Tail

__all__ = ["FIVE_SIGMA", "Detection", "OptimizedFilter", "RocCurve"]

FIVE_SIGMA = 2.87e-7  # the one-sided Gaussian tail at 5σ, rounded as arrays quote it


@dataclass(frozen=True)
class Detection:
    """One test. `value` has mean 0 and variance 1 under the null, but is not Gaussian: quote `p_value` or `sigma`."""

    statistic: str
    value: float
    p_value: float
    sigma: float
    log_p_value: float = field(repr=False)

    @classmethod
    def from_tail(cls, statistic: str, value: float, tail: Tail) -> "Detection":
        return cls(statistic, float(value), math.exp(tail.log_sf), tail.sigma, tail.log_sf)


@dataclass(frozen=True, eq=False)
class RocCurve:
    """Detection probability against false-alarm probability. It unpacks as `fap, detection_probability`."""

    statistic: str
    fap: Array
    detection_probability: Array
    threshold: Array

    def __iter__(self) -> Iterator[Array]:
        return iter((self.fap, self.detection_probability))

    def __repr__(self) -> str:
        return f"RocCurve({self.statistic!r}, {self.fap.size} points, fap {self.fap.min():.3g} to {self.fap.max():.3g})"


@dataclass(frozen=True, eq=False)
class OptimizedFilter:
    """The outcome of the search for NPCC, a local optimum. `whitened_filter` acts on data whitened under the null."""

    fap: float
    detection_probability: float
    npmv_detection_probability: float
    iterations: int
    converged: bool
    whitened_filter: Array = field(repr=False)
