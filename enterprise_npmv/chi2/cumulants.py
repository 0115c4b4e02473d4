"""The cumulant generating function along a contour, where nearly all of a tail's time goes."""

import numpy as np

from .._types import Array

__all__ = ["Cumulants"]

_GROUP = 16
_MANY = 100
_SAFE = 1e8  # two products of a group's factors, multiplied, stay finite


class Cumulants:
    """K(c + offset) − K(c) = −½ Σ count · log(1 − rate · offset), at consecutive nodes of a contour.

    Logarithms are the cost, so factors are multiplied out in groups first. A factor turns by at most 0.14 radians
    from one node to the next, so a group turns by less than π and its phase can be followed.
    """

    def __init__(self, rates: Array, counts: Array) -> None:
        self._rates, self._counts = rates, counts
        self._largest, self._count = float(np.abs(rates).max()), counts.min()
        self._grouped = counts == self._count
        self._polynomials = None
        if self._grouped.sum() >= _MANY and self._largest > 0:
            self._polynomials = _multiply_out(rates[self._grouped] / self._largest)

    def __call__(self, offset: Array) -> Array:
        if self._polynomials is None or abs(offset[-1]) > _SAFE / self._largest:
            return _one_by_one(self._rates, self._counts, offset)
        powers = np.vander(offset * self._largest, _GROUP + 1, increasing=True).T.copy()
        products = (self._polynomials @ powers.view(float)).view(complex)
        steps = products[:, 1:] * products[:, :-1].conj()
        first = -self._rates[self._grouped] * offset[0]
        turns = np.empty(offset.size)
        turns[0] = np.arctan2(first.imag, 1 + first.real).sum()
        turns[1:] = np.arctan2(steps.imag, steps.real).sum(axis=0)
        total = -0.5 * self._count * (np.log(np.abs(products)).sum(axis=0) + 1j * turns.cumsum())
        if self._grouped.all():
            return total
        return total + _one_by_one(self._rates[~self._grouped], self._counts[~self._grouped], offset)


def _multiply_out(rates: Array) -> Array:
    """Return the coefficients of Π (1 − rate · z), one row per group."""
    padded = np.concatenate([rates, np.zeros(-rates.size % _GROUP)]).reshape(_GROUP, -1)
    coefficients = np.zeros((_GROUP + 1, padded.shape[1]))
    coefficients[0] = 1
    for degree, factor in enumerate(padded, start=1):
        coefficients[1 : degree + 1] -= factor * coefficients[:degree]
    return coefficients.T


def _one_by_one(rates: Array, counts: Array, offset: Array) -> Array:
    """Take every factor's own logarithm, in real arithmetic, which NumPy vectorizes far better than complex."""
    real = 1 - np.multiply.outer(offset.real, rates)
    imag = np.multiply.outer(offset.imag, rates)
    return 0.5j * (np.arctan2(imag, real) @ counts) - 0.5 * (np.log(np.hypot(real, imag)) @ counts)
