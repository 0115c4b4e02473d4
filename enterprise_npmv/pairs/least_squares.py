"""Linear least squares on pairs that have been whitened."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._types import Array
from .._validation import listing

__all__ = ["Solution", "check_distinct", "least_squares"]

_DEGENERATE = 3e-7  # a singular value of unit patterns; below it, their covariance keeps under three digits
_INVOLVED = 1e-3  # the share of a pattern in a combination that vanishes, from which a message names it


class Solution(NamedTuple):
    """Estimates, their covariance, and a χ²."""

    amplitudes: Array
    covariance: Array
    chi_squared: float


def least_squares(design: Array, data: Array) -> Solution:
    """Fit the rows of `design` to `data`, whose covariance is the identity."""
    norms, left, singular, right = _decompose(design, ())
    mixing = left / singular / norms[:, None]
    projected = right @ data
    residuals = data - projected @ right
    return Solution(mixing @ projected, mixing @ mixing.T, float(residuals @ residuals))


def check_distinct(design: Array, labels: Sequence[str]) -> None:
    """Refuse patterns of which one is a combination of the others, and name them."""
    _decompose(design, labels)


def _decompose(design: Array, labels: Sequence[str]) -> tuple[Array, Array, Array, Array]:
    count, pairs = design.shape
    refusal = f"{pairs} pairs cannot tell these {count} correlation patterns apart"
    if count > pairs:
        raise ValueError(f"{refusal}; fit at most as many patterns as there are pairs")
    norms = np.linalg.norm(design, axis=1)
    left, singular, right = np.linalg.svd(design / norms[:, None], full_matrices=False)
    if singular[-1] < _DEGENERATE:
        involved = [label for label, share in zip(labels, left[:, -1], strict=False) if abs(share) > _INVOLVED]
        raise ValueError(f"{refusal}; leave out one of {listing(involved) or 'them'}")
    return norms, left, singular, right
