"""The products of a long Fourier basis with itself, which take a few of its rows to know them all.

A series is the columns a·sin kθ and a·cos kθ for k = 1 … K, with an amplitude a and a phase θ for each TOA. The
product of harmonics k and l is a sum of harmonics k + l and k − l. So the products of two series with one θ follow
from those of one series with the other's harmonics 0 and K, its *probes*.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..._types import Array

__all__ = ["PROBES", "Series", "complete_gram", "find_series"]

PROBES = 3  # columns of a series' probes: a, a·sin Kθ and a·cos Kθ
_FEWEST_COLUMNS = 64  # a shorter series saves less than its probes cost
_SAME_WAVE = 2e-11  # of a. enterprise rounds 2πft, up to 1e4 or so, to 16 digits, and is off by a few 1e-12 itself


@dataclass(frozen=True, eq=False)
class Series:
    """The `places` of a series in a basis, and its `waves`: the same columns as exact harmonics of one phase."""

    places: Array
    amplitude: Array
    waves: Array

    @property
    def probes(self) -> Array:
        return np.column_stack([self.amplitude, self.waves[:, -2:]])


def find_series(basis: Array, candidates: Iterable[Array]) -> list[Series]:
    """Return the `candidates`, sets of columns, that are series with the longest one's phase, longest first."""
    found: list[Series] = []
    turn = None
    for places in sorted(candidates, key=len, reverse=True):
        if len(places) < _FEWEST_COLUMNS or len(places) % 2 or any(np.isin(places, s.places).any() for s in found):
            continue
        first = basis[:, places[1]] + 1j * basis[:, places[0]]
        if not (amplitude := np.abs(first)).all():
            continue
        own_turn = first / amplitude if turn is None else turn
        powers = np.cumprod(np.broadcast_to(own_turn[:, None], (len(basis), len(places) // 2)), axis=1)
        waves = np.stack([powers.imag, powers.real], axis=2).reshape(len(basis), -1) * amplitude[:, None]
        if (np.abs(waves - basis[:, places]).max(axis=1) <= _SAME_WAVE * amplitude).all():
            turn = own_turn
            found.append(Series(places, amplitude, waves))
    return found


def complete_gram(rows: Array, widths: list[int]) -> Array:
    """Return the products of the columns [others, each series' probes, each series' waves], under diagonal weights.

    `rows` are their first rows, up to the last probe, and `widths` count the waves of each series, longest first.
    """
    known, size = rows.shape
    gram = np.empty((size, size))
    gram[:known], gram[known:, :known] = rows, rows[:, known:].T
    probes, starts = known - PROBES * np.arange(len(widths), 0, -1), known + np.cumsum([0, *widths])
    for long, short in combinations_with_replacement(range(len(widths)), 2):
        across, down = slice(*starts[long : long + 2]), slice(*starts[short : short + 2])
        own = rows[probes[short] : probes[short] + PROBES]
        block = _products(_moments(own[0, probes[long]], own[:, across], widths[short] // 2), widths[short] // 2)
        gram[down, across], gram[across, down] = block, block.T
    return gram


def _moments(level: float, probed: Array, count: int) -> Array:
    """Return Σ weight · ab · exp(imθ) for m = 0 … K + L, from a's probes, of K = `count`, times b's L waves."""
    flat, sine, cosine = probed[:, 1::2] + 1j * probed[:, ::2]
    return np.concatenate([[level], flat, (cosine + 1j * sine)[-count:]])


def _products(moments: Array, count: int) -> Array:
    """Return the products of a's `count` harmonics with b's, each a sine and then a cosine."""
    others = len(moments) - 1 - count
    halves = np.concatenate([moments[:0:-1].conj(), moments]) / 2  # m = 0 in the middle
    windows, middle = np.lib.stride_tricks.sliding_window_view(halves, others), len(moments) - 1
    total = windows[middle + 2 : middle + 2 + count]  # at k + l
    difference = windows[middle - count + 1 : middle + 1][::-1]  # at l − k
    block = np.empty((count, 2, others, 2))
    block[:, 0, :, 0], block[:, 0, :, 1] = difference.real - total.real, total.imag - difference.imag
    block[:, 1, :, 0], block[:, 1, :, 1] = total.imag + difference.imag, difference.real + total.real
    return block.reshape(2 * count, 2 * others)
