"""DFCC and NPMV under the CURN null, without the modes that barely couple to any other."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from .._types import Array
from ..theory.blocks import block_slices, invert_in_place, zero_blocks
from ..theory.filters import SIGNAL
from .modes import Modes

__all__ = ["Truncated", "inverse_bound", "strongest", "truncate"]


@dataclass(frozen=True, eq=False)
class Truncated:
    """A filter between the kept modes, the statistic of all the data, and bounds on what is missing.

    `dropped` is the squared norm of the dropped rows of B, and `gain` · `dropped` bounds that of the filter's.
    The gain is at least 2, so that (`gain` − 1) · `dropped` also bounds a shortfall.
    `feedback` bounds the nuclear norm of the change that those modes would make to the kept part.
    """

    filter: Array
    observed: float
    observed_error: float
    dropped: float
    gain: float
    feedback: float
    squared_rows: Array

    @property
    def variance(self) -> float:
        """The null variance, with the dropped rows and columns counted as B has them."""
        return 2 * (float(self.squared_rows.sum()) + 2 * self.dropped)

    @property
    def value(self) -> float:
        return self.observed / math.sqrt(self.variance)

    def value_error(self, norm: float) -> float:
        """Bound the error of `value`, relative to max(1, |value|), given a bound on the filter's spectral norm."""
        variance_error = 4 * ((self.gain - 1) * self.dropped + norm * self.feedback)
        return self.observed_error / math.sqrt(self.variance) + variance_error / (2 * self.variance)


def strongest(scores: Array, budget: float) -> Array:
    """Return a mask that leaves out the smallest scores, as many as add up to no more than `budget`."""
    order = np.argsort(scores, axis=None)
    kept = np.empty(scores.size, dtype=bool)
    kept[order] = np.cumsum(scores.ravel()[order]) > budget
    return kept.reshape(scores.shape)


def inverse_bound(modes: Modes) -> float:
    """Return a bound on the norm of (I + B)⁻¹, from B ≥ λ_min(Γ) Λ_max. It is at most 2 for Hellings-Downs."""
    strongest_mode = float(np.einsum("pkf,pkf->pk", modes.factor, modes.factor).max())
    floor = 1 + min(float(np.linalg.eigvalsh(modes.correlation)[0]), 0) * strongest_mode
    return 1 / floor if floor > 0 else math.inf


def truncate(modes: Modes, name: str, kept: Array, dropped: float, inverse: float, dtype: DTypeLike) -> Truncated:
    """Build the filter `name` between the `kept` modes. `inverse` is the result of `inverse_bound`."""
    Q = modes.deflection(kept, dtype)
    if name == "npmv":
        np.fill_diagonal(Q, 1)
        Q = invert_in_place(Q, SIGNAL)
        blocks = block_slices(kept.sum(axis=1))
        observed, residual = _cross_terms(modes, kept, blocks, Q)
        Q = np.negative(zero_blocks(Q, blocks), out=Q)
        # The dropped modes enter through the Schur complement I + B₃₃ − B₃₁(I + B₁₁)⁻¹B₁₃.
        schur = 1 / max(1 - math.sqrt(dropped) - inverse * dropped, 1 / inverse)
        bounds = inverse * residual, dropped, max((inverse * schur) ** 2, 2), 2 * inverse**2 * schur * dropped
    else:
        observed = modes.deflection_statistic()
        bounds = 0.0, dropped, 2.0, 0.0
    return Truncated(Q, observed, *bounds, np.einsum("ij,ij->i", Q, Q).astype(float))


def _cross_terms(modes: Modes, kept: Array, blocks: list[slice], inverse: Array) -> tuple[float, float]:
    """Return NPMV = −Σ_{a≠b} χ_aᵀ(I + B)⁻¹χ_b over all modes, and the squared residual that bounds its error.

    With one column of E per pulsar and an approximate solution Y of (I + B)Y = E, the estimate EᵀY + YᵀR
    of Eᵀ(I + B)⁻¹E is wrong only by Rᵀ(I + B)⁻¹R, for the residual R.
    """
    pulsars = np.arange(len(blocks))
    data = modes.data[kept].astype(inverse.dtype)
    solution = np.zeros((*kept.shape, len(blocks)))
    solution[pulsars, :, pulsars] = modes.data
    solution[kept] = np.array([data[block] @ inverse[block] for block in blocks]).T

    residual = -modes.multiply(solution)
    residual -= solution
    residual[pulsars, :, pulsars] += modes.data
    pairs = (modes.data[:, None, :] @ solution)[:, 0]
    pairs += solution.reshape(-1, len(blocks)).T @ residual.reshape(-1, len(blocks))
    np.fill_diagonal(pairs, 0)
    together = residual.sum(axis=2)
    return -float(pairs.sum()), max(float(np.vdot(together, together)), float(np.vdot(residual, residual)))
