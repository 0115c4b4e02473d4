"""The paper's closed form for complex data, in arbitrary precision."""

import math
from typing import Any

import mpmath
import numpy as np
from numpy.typing import ArrayLike

__all__ = ["closed_form_cdf", "closed_form_sf"]

_MOST_DIGITS = 20_000


def closed_form_sf(eigenvalues: ArrayLike, x: float) -> float:
    """Return P(Σ λⱼ|zⱼ|² > x) for complex normal zⱼ with ``⟨|zⱼ|²⟩ = 1``, in arbitrary precision.

    The paper writes this formula for ``⟨|z|²⟩ = 2``, so its exponents carry an extra ½. The cost grows as the square
    of the number of eigenvalues. `GeneralizedChi2` with each λ/2 twice is the same distribution.

    Parameters
    ----------
    eigenvalues : array of shape (n,)
        The λⱼ: finite, not all zero, and distinct apart from zeros.
    x : float
        The value of the sum.

    Returns
    -------
    float
        The probability.

    Examples
    --------
    >>> round(closed_form_sf([3, -1], 0), 6)
    0.75
    """
    values = np.array(eigenvalues, dtype=float, ndmin=1)
    if values.ndim != 1 or not np.isfinite(values).all() or not values.any():
        raise ValueError("eigenvalues must be a finite one-dimensional array with a non-zero value")
    values = values[values != 0]
    if np.unique(values).size < values.size:
        raise ValueError("the closed form needs distinct eigenvalues; GeneralizedChi2 takes repeated ones")
    if math.isnan(x):
        raise ValueError("x is NaN")
    if x >= 0 and values.max() < 0:
        return 0.0

    digits = 30
    while digits <= _MOST_DIGITS:
        context = mpmath.mp.clone()  # leaves the caller's working precision alone
        context.dps = digits
        terms = _terms(context, values.tolist(), float(x))
        total = context.fsum(terms)
        # The terms cancel, so the sum is good only where it stands well above their rounding.
        if total >= context.fsum(terms, absolute=True) * context.mpf(10) ** (22 - digits):
            return float(total)
        digits *= 2
    raise FloatingPointError(f"the closed form cancels beyond {_MOST_DIGITS} digits; use GeneralizedChi2")


def closed_form_cdf(eigenvalues: ArrayLike, x: float) -> float:
    """Return P(Σ λⱼ|zⱼ|² ≤ x), the complement of `closed_form_sf`.

    Parameters
    ----------
    eigenvalues : array of shape (n,)
        The λⱼ: finite, not all zero, and distinct apart from zeros.
    x : float
        The value of the sum.

    Returns
    -------
    float
        The probability, which keeps its relative accuracy when it is tiny.

    Examples
    --------
    >>> round(closed_form_cdf([3, -1], 0), 6)
    0.25
    """
    return closed_form_sf(-np.asarray(eigenvalues, dtype=float), -x)


def _terms(context: Any, eigenvalues: list[float], x: float) -> list[Any]:
    """Return the residues at the poles on the side of x, which add up to the survival function."""
    exact = [context.mpf(value) for value in eigenvalues]
    residues = [
        context.exp(-x / pole) * context.fprod(pole / (pole - other) for other in exact if other is not pole)
        for pole in exact
        if (pole > 0) == (x >= 0)
    ]
    return residues if x >= 0 else [context.one, *(-residue for residue in residues)]
