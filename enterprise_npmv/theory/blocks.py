"""Matrices whose rows and columns are grouped by pulsar, as in Section 2 of the paper."""

from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np
from scipy import linalg

from .._types import Array

__all__ = ["block_slices", "cholesky", "inner", "invert_in_place", "mirror", "row_squares", "zero_blocks"]

_STRIP = 128  # rows that are mirrored at a time; any number gives the same result


def block_slices(sizes: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def zero_blocks(matrix: Array, blocks: Iterable[slice]) -> Array:
    """Turn M into M − Diag M in place: set the diagonal blocks, which hold the autocorrelations, to zero."""
    for block in blocks:
        matrix[block, block] = 0
    return matrix


def inner(first: Array, second: Array) -> float:
    """Return tr(first · second) for Hermitian matrices."""
    return float(np.vdot(first, second).real)


def row_squares(matrix: Array) -> Array:
    """Return the squared norm of each row of a real matrix, in double precision. BLAS is faster at it than `einsum`."""
    return (matrix[:, None, :] @ matrix[:, :, None]).ravel().astype(float)


def cholesky(matrix: Array, name: str, overwrite: bool = False) -> Array:
    """Return the lower Cholesky factor, or raise an error that names the matrix."""
    try:
        return linalg.cholesky(matrix, lower=True, overwrite_a=overwrite, check_finite=False)
    except linalg.LinAlgError:
        raise ValueError(f"{name} is not positive definite") from None


def invert_in_place(matrix: Array, name: str) -> Array:
    """Return the inverse of a Hermitian positive-definite matrix, in that matrix's memory."""
    potrf, potri = linalg.get_lapack_funcs(("potrf", "potri"), (matrix,))
    factor, failed = potrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    if failed:
        raise ValueError(f"{name} is not positive definite")
    return mirror(potri(factor, lower=True, overwrite_c=True)[0].T)  # LAPACK fills one triangle


def mirror(matrix: Array) -> Array:
    """Make a matrix Hermitian in place, from its upper triangle. Working in strips avoids a second matrix."""
    for start in range(0, len(matrix), _STRIP):
        strip = slice(start, start + _STRIP)
        corner = np.triu(matrix[strip, strip])
        matrix[strip, strip] = corner + np.triu(corner, 1).conj().T
        matrix[strip.stop :, strip] = matrix[strip, strip.stop :].conj().T
    return matrix
