"""Importance sampling of null data whose correlations look like a detection.

A tilt changes the variance of the whitened data along each eigenvector of B, and then rescales each mode. Any tilt
gives the right answer, since a replica is weighted by its density under the null over that under the mixture of all
the tilts in use. Of several tilted candidates one is chosen at random, and its weight allows for that chance too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import optimize, special

from ..._types import Array
from ...shortcut.modes import Modes

__all__ = ["Tilts"]

_MODES = 300  # the strongest are tilted; more gain nothing on a NANOGrav-like array, and these take 10 ms
# Each tilt's depth, in units of the observed σ, its softness, and the power that it gives back. The plain null keeps
# every weight bounded, and the shallow ones give the whole curve. The true σ exceeds the observed
# one, so the deepest go past that. A refit takes a mode's extra power for noise, so giving some back makes DFCC's
# replicas worth several times as many. Noise that is well known needs the tilts that give none.
_MIXTURE = (
    (0.0, 0.0, 0.0),
    (0.6, 1.0, 0.0),
    (0.9, 0.25, 0.6),
    (1.15, 1.0, 0.0),
    (1.15, 0.0, 0.0),
    (1.15, 0.5, 0.6),
    (0.9, 1.0, 0.0),
    (1.25, 0.25, 0.6),
    (0.9, 0.0, 0.0),
    (1.25, 0.5, 0.6),
    (1.15, 0.25, 0.3),
    (1.3, 1.0, 0.0),
)
# Most tilted data land far from the observed σ, and their weights show it before the costly refit. Data near it have a
# log density ratio of σ²/2 less about 1, give or take 2, and a refit adds up to 15%.
_CANDIDATES, _OFFSET, _WIDTH, _REFIT = 16, 1.0, 2.0, 1.15
_BLIND = 0.25  # the share of choices that ignore the ratio, so that a poor aim multiplies no weight by more than 4
_UNCHOSEN = 2  # the first tilts, which give the curve below the observed σ
_FLOOR = -0.9  # of an eigenvalue in NP's filter, which has a pole at −1
_DEEPEST = 12.0  # σ; beyond it the replicas' own noise is wider than any tilt, and the result is a limit anyway
_WIDEST = 30.0  # ln of a variance that no tilt down to `_DEEPEST` reaches


class _Tilt(NamedTuple):
    """The Gaussian with these `variances` along B's eigenvectors, whose modes are then multiplied by `scales`."""

    variances: Array
    scales: Array

    def move(self, null: Array, directions: Array) -> Array:
        return self.scales * ((np.sqrt(self.variances) * (null @ directions)) @ directions.T)

    def log_ratio(self, data: Array, directions: Array) -> Array:
        """Return the logarithm of its density over the null's, for each row."""
        along = (data / self.scales) @ directions
        return ((data**2 - along**2 / self.variances).sum(axis=1) - self.log_determinant()) / 2

    def log_determinant(self) -> float:
        return float(np.log(self.variances * self.scales**2).sum())


@dataclass(frozen=True)
class Tilts:
    """The mixture for `count` replicas that should land around the observed σs. Replicas take the tilts in turn."""

    lowest: float
    highest: float
    count: int
    candidates: int = _CANDIDATES

    def apply(self, index: int, modes: Modes, rng: Generator) -> tuple[Array, float]:
        """Return the common coefficients whose addition tilts these null data, and the replica's log weight."""
        couplings = modes.couplings()
        kept = couplings > np.sort(couplings, axis=None)[-_MODES - 1 :].min() * (couplings.size > _MODES)
        eigenvalues, directions = np.linalg.eigh(modes.deflection(kept))
        (shallow, deep), overlaps = np.clip([self.lowest, self.highest], 0, _DEEPEST), directions**2
        tilts = [
            _tilt(eigenvalues, overlaps, share * (shallow if share < 1 else deep), *shape)
            for share, *shape in _MIXTURE[: self.count]
        ]

        turn, null = index % len(tilts), modes.data[kept]
        others = rng.standard_normal((0 if turn < _UNCHOSEN else self.candidates - 1, null.size))
        tilted = tilts[turn].move(np.vstack([null, others]), directions)
        shares = [[len(range(first, self.count, len(tilts))) / self.count] for first in range(len(tilts))]
        log_ratios = special.logsumexp([tilt.log_ratio(tilted, directions) for tilt in tilts], axis=0, b=shares)
        chances = _chances(log_ratios, shallow, deep)
        chosen = rng.choice(chances.size, p=chances)

        shift = np.zeros_like(modes.data)
        shift[kept] = tilted[chosen] - null
        log_weight = -log_ratios[chosen] - np.log(chances.size * chances[chosen])
        return (shift[:, None, :] @ modes.projection)[:, 0], float(log_weight)


def _chances(log_ratios: Array, lowest: float, highest: float) -> Array:
    """Return each candidate's chance, which favours those that should land between these σs."""
    aims = np.clip(log_ratios, lowest**2 / 2 - _OFFSET, _REFIT * highest**2 / 2 - _OFFSET)
    return _BLIND / log_ratios.size + (1 - _BLIND) * special.softmax(-(((log_ratios - aims) / _WIDTH) ** 2) / 2)


def _tilt(eigenvalues: Array, overlaps: Array, depth: float, softness: float, given_back: float) -> _Tilt:
    """Return the density ∝ exp(s χᵀQχ / 2), rescaled, that is as far from the null as a Gaussian shifted by `depth`.

    Q is B at `softness` 0, which suits DFCC. At 1 it is NP's B(I + B)⁻¹, with which s = 1 is the true signal.
    Each mode's variance is then divided by itself to the power `given_back`. `overlaps` are the squared entries of
    B's eigenvectors.
    """
    weights = eigenvalues / (1 + softness * np.maximum(eigenvalues, _FLOOR))
    if not depth or not weights.max(initial=0) > 0:
        return _Tilt(np.ones_like(weights), np.ones_like(weights))
    weights /= weights.max()

    def at(log_largest: float) -> _Tilt:
        variances = 1 / (1 - weights + weights * np.exp(-log_largest))
        return _Tilt(variances, (overlaps @ variances) ** (-given_back / 2))

    def excess(log_largest: float) -> float:  # twice the Kullback-Leibler divergence, less its aim
        tilt = at(log_largest)
        return float(tilt.scales**2 @ (overlaps @ tilt.variances)) - weights.size - tilt.log_determinant() - depth**2

    return at(optimize.brentq(excess, 0, _WIDEST, rtol=1e-10) if excess(0) < 0 else 0)  # rounding can exceed a tiny aim
