"""Importance sampling of null data whose correlations look like a detection.

A tilt changes the variance of the whitened data along each eigenvector of B. Any tilt gives the right answer, since a
replica is weighted by its density under the null over that under the mixture of all the tilts in use.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from .._types import Array
from ..shortcut.modes import Modes

__all__ = ["Tilts"]

_MODES = 300  # the strongest are tilted; they hold over nine tenths of a large array's signal, and take 10 ms
# The tilts' depths, in units of the observed σ. The plain null keeps every weight below the number of tilts, and the
# shallow ones give the whole curve. A refit hides some of a tilt, so the deepest go past the observed value.
_DEPTHS = ((0.0, 0.0), (0.6, 1.0), (0.9, 0.0), (0.9, 1.0), (1.15, 0.0), (1.15, 1.0), (1.4, 0.0), (1.4, 1.0))
_FLOOR = -0.9  # of an eigenvalue in NP's filter, which has a pole at −1
_DEEPEST = 12.0  # σ; beyond it the replicas' own noise is wider than any tilt, and the result is a limit anyway


@dataclass(frozen=True)
class Tilts:
    """The mixture for `count` replicas that should land around the observed σs. Replicas take the tilts in turn."""

    lowest: float
    highest: float
    count: int

    def apply(self, index: int, modes: Modes) -> tuple[Array, float]:
        """Return the common coefficients whose addition tilts these null data, and the replica's log weight."""
        couplings = modes.couplings()
        kept = couplings > np.sort(couplings, axis=None)[-_MODES - 1 :].min() * (couplings.size > _MODES)
        eigenvalues, directions = np.linalg.eigh(modes.deflection(kept))
        tilts = _DEPTHS[: self.count]
        shallow, deep = np.clip([self.lowest, self.highest], 0, _DEEPEST)
        depths = [share * (shallow if share < 1 else deep) for share, _ in tilts]
        variances = np.array(
            [_variances(eigenvalues, depth, tilt[1]) for depth, tilt in zip(depths, tilts, strict=True)]
        )

        null = modes.data[kept] @ directions
        tilted = null * np.sqrt(variances[index % len(tilts)])
        log_ratios = (tilted**2 * (1 - 1 / variances) - np.log(variances)).sum(axis=1) / 2
        shares = [len(range(first, self.count, len(tilts))) / self.count for first in range(len(tilts))]
        shift = np.zeros_like(modes.data)
        shift[kept] = directions @ (tilted - null)
        return (shift[:, None, :] @ modes.projection)[:, 0], -float(special.logsumexp(log_ratios, b=shares))


def _variances(eigenvalues: Array, depth: float, softness: float) -> Array:
    """Return the variances under a density ∝ exp(s χᵀQχ / 2), as far from the null as a Gaussian shifted by `depth`.

    Q is B at `softness` 0, which suits DFCC. At 1 it is NP's B(I + B)⁻¹, with which s = 1 is the true signal.
    """
    weights = eigenvalues / (1 + softness * np.maximum(eigenvalues, _FLOOR))
    if not depth or not weights.max(initial=0) > 0:
        return np.ones_like(weights)

    def at(largest: float) -> Array:
        return 1 / (1 - (1 - 1 / largest) * weights / weights.max())

    def excess(largest: float) -> float:  # twice the Kullback-Leibler divergence, less its aim
        variances = at(largest)
        return float((variances - 1 - np.log(variances)).sum()) - depth**2

    return at(optimize.brentq(excess, 1, (2 + depth) ** 2, rtol=1e-10))
