"""Checks on covariance matrices and block sizes from a user."""

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array

__all__ = ["check_block_sizes", "check_covariance"]


def check_covariance(matrix: ArrayLike, name: str, complex_data: bool) -> Array:
    """Return a Hermitian matrix in double precision, with its rounding asymmetry averaged out."""
    given = np.asarray(matrix)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.size:
        raise ValueError(f"{name} must be a square matrix, not of shape {given.shape}")
    if not np.isfinite(given).all():
        raise ValueError(f"{name} holds NaN or infinity")
    is_complex = np.iscomplexobj(given) and given.imag.any()
    if is_complex and not complex_data:
        raise ValueError(f"{name} is complex; pass complex_data=True")
    given = given.astype(complex) if is_complex else given.real.astype(float)
    if given.diagonal().real.min() <= 0:
        raise ValueError(f"{name} is not positive definite: its diagonal is not positive")
    scale = np.sqrt(given.diagonal().real)
    if (np.abs(given - given.conj().T) > 1e-8 * np.outer(scale, scale)).any():
        raise ValueError(f"{name} is not Hermitian (symmetric, if real)")
    return (given + given.conj().T) / 2


def check_block_sizes(block_sizes: ArrayLike, total: int) -> tuple[int, ...]:
    sizes = np.asarray(block_sizes)
    if sizes.ndim != 1 or sizes.dtype.kind not in "iuf" or not ((sizes >= 1) & (sizes == sizes.round())).all():
        raise ValueError("block_sizes must be a list of positive whole numbers, one per pulsar")
    if sizes.sum() != total:
        raise ValueError(f"block_sizes add up to {sizes.sum()}, but the covariances have size {total}")
    if sizes.size < 2:
        raise ValueError("a single block has no cross-correlations; block_sizes needs at least two blocks")
    return tuple(sizes.astype(int).tolist())
