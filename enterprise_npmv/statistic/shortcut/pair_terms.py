"""NPMV's pair terms from an inverse between the strongest modes alone.

This needs no bound on its error. The modes are chosen from B, which does not depend on the data, so the result is
that of a slightly different filter, and the sign-flip test is exact for any such filter.
"""

import math

import numpy as np

from ..._types import Array
from ...theory.blocks import block_slices, inner, zero_blocks
from ..modes import Modes
from .evaluate import shortcut_bounds
from .truncation import NPMV_SHARE, negative_inverse, rounding, solve_by_pulsar, strongest

__all__ = ["shortcut_pair_terms"]

# The share of tr B² that is dropped, in units of rtol/κ². On the reference chain at rtol = 0.001, the terms then
# differ from the full ones by 0.1% of their norm, and by 0.24% at the worst row.
_DROPPED = 10


def shortcut_pair_terms(modes: Modes, rtol: float) -> Array | None:
    """Return the terms to about `rtol` of their norm, or None if this case has no shortcut."""
    if (bounds := shortcut_bounds(modes, "npmv")) is None:
        return None
    couplings = modes.couplings()
    kept = strongest(couplings, rtol * _DROPPED * couplings.sum() / bounds.kappa**2)
    # Single precision is twice as fast, but does not suit a tight rtol or a very weak B.
    is_single_enough = rounding(np.float32, bounds.kappa) < rtol * min(math.sqrt(couplings.sum()), 1) / 100
    negative = negative_inverse(modes, kept, bounds, np.float32 if is_single_enough else np.float64)
    blocks = block_slices(kept.sum(axis=1))
    data, solution, excess = solve_by_pulsar(modes, kept, blocks, negative)

    # Eᵀ(I + B)⁻¹E = EᵀY + YᵀR + Rᵀ(I + B)⁻¹R. The last term is small, so a diagonal matrix will do for its inverse.
    diagonal = ((bounds.most_inverse + bounds.least_inverse) / 2).astype(negative.dtype)
    count = len(data)
    terms = (solution - diagonal[:, :, None] * excess).reshape(-1, count).T @ excess.reshape(-1, count)
    terms -= (data[:, None, :] @ solution)[:, 0]

    Q = zero_blocks(negative, blocks)
    variance = 2 * (inner(Q, Q) + 2 * NPMV_SHARE * couplings[~kept].sum())
    return terms.astype(float) / math.sqrt(variance)
