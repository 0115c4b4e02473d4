"""What a run over a chain measures at each draw, as flat lists of numbers, and the same numbers put together again."""

from typing import NamedTuple, Protocol

import numpy as np

from .._types import Array
from .bins import Bins
from .estimates import PairEstimates
from .least_squares import Solution
from .spectrum import estimate_spectrum

__all__ = [
    "Mixture",
    "check_table_size",
    "fingerprint",
    "measure_bins",
    "measure_fit",
    "measure_spectrum",
    "mixture",
    "solution_width",
]

_MOST_NUMBERS = 50_000_000  # of a run; it keeps them as Python floats, in about 2 GiB


class Draw(Protocol):
    """The model at one set of parameters."""

    @property
    def X(self) -> Array: ...
    @property
    def Z(self) -> Array: ...
    @property
    def spectrum(self) -> Array: ...
    @property
    def correlation(self) -> Array: ...


class Mixture(NamedTuple):
    """Each draw's estimates, errors and χ², and the covariance of all the draws taken together."""

    estimates: Array
    errors: Array
    chi_squared: Array
    covariance: Array


def measure_fit(design: Array, pair_covariance: bool, draw: Draw) -> list[float]:
    return _flat(_pairs(draw).fit(design, pair_covariance))


def measure_bins(bins: Bins, pair_covariance: bool, draw: Draw) -> list[float]:
    return _flat(bins.estimate(_pairs(draw), pair_covariance))


def measure_spectrum(narrowband: bool, pair_covariance: bool, draw: Draw) -> list[float]:
    table = estimate_spectrum(draw.X, draw.Z, draw.spectrum, draw.correlation, narrowband, pair_covariance)
    return list(table.ravel().tolist())


def solution_width(size: int) -> int:
    """Return how many numbers a draw gives for `size` patterns or bins."""
    return 1 + size + size * (size + 1) // 2


def check_table_size(draws: int, width: int) -> None:
    if draws * width > _MOST_NUMBERS:
        raise ValueError(
            f"{draws:,} draws of {width:,} numbers each are above the limit of {_MOST_NUMBERS:,} numbers for a run; "
            "lower N, or take fewer patterns or bins"
        )


def fingerprint(rows: Array) -> list[float]:
    """Return positive numbers that change when a row does, and that another machine's rounding hardly moves."""
    norms = np.linalg.norm(rows, axis=1)
    irregular = np.cos(np.arange(rows.shape[1]) ** 2)
    return [*norms.tolist(), *np.exp(rows @ irregular / norms).tolist()]


def mixture(table: Array, size: int) -> Mixture:
    """Combine rows of `measure_fit` or `measure_bins`. The covariance is the draws' mean one plus their spread."""
    chi_squared, estimates, triangles = table[:, 0], table[:, 1 : size + 1], table[:, size + 1 :]
    i, j = np.triu_indices(size)
    own = np.empty((size, size))
    own[i, j] = own[j, i] = triangles.mean(axis=0)
    offsets = estimates - estimates.mean(axis=0)
    return Mixture(estimates, np.sqrt(triangles[:, i == j]), chi_squared, own + offsets.T @ offsets / len(table))


def _pairs(draw: Draw) -> PairEstimates:
    return PairEstimates(draw.X, draw.Z, draw.spectrum, draw.correlation)


def _flat(solution: Solution) -> list[float]:
    triangle = solution.covariance[np.triu_indices(solution.amplitudes.size)]
    return [solution.chi_squared, *solution.amplitudes.tolist(), *triangle.tolist()]
