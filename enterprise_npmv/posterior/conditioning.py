"""The linear algebra of each draw: marginalizing over the columns whose priors are sampled.

P is the fixed noise K plus the columns T with their variances, and F is the first columns of T.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas, lapack

from .._types import Array

__all__ = ["marginalize_others", "marginalize_targets"]

_HUGE = 1e150  # the precision of a column without variance: it swamps any product of a basis


def marginalize_others(grams: Sequence[Array], data: Sequence[Array], variances: Array, count: int) -> Array:
    """Return FᵀP⁻¹[F, r] for each pulsar, where P leaves out the `count` columns F themselves.

    `grams` are TᵀK⁻¹T, and `data` is TᵀK⁻¹r with one column per r. `variances` has a row for each pulsar, which starts
    with those of its other columns.
    """
    products = np.empty((len(grams), count, count + data[0].shape[1]))
    for gram, columns, precisions, marginalized in zip(grams, data, _precisions(variances), products, strict=True):
        whole = np.concatenate([gram[:, :count], columns], axis=1)
        marginalized[:] = whole[:count]
        if not (others := len(gram) - count):
            continue
        system = gram[count:, count:].copy()
        system.ravel()[:: others + 1] += precisions[:others]
        factor, failed = lapack.dpotrf(system.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            solved = _solve_by_lu(gram[count:, count:], precisions[:others], whole[count:])
            marginalized -= gram[:count, count:] @ solved
        else:
            whitened = blas.dtrsm(1.0, factor, whole[count:].T, side=1, lower=True, trans_a=True, overwrite_b=True)
            marginalized -= whitened[:count] @ whitened.T
    return products


def marginalize_targets(products: Array, variances: Array) -> tuple[Array, Array]:
    """Return X = FᵀP⁻¹r and Z = FᵀP⁻¹F, from the result of `marginalize_others` and the variances of F.

    For A = FᵀP⁻¹F without those variances, φ⁻¹(φ⁻¹ + A)⁻¹A has none of the cancellation of A − A(φ⁻¹ + A)⁻¹A.
    """
    count = products.shape[1]
    precisions = _precisions(variances)
    systems = products[:, :, :count].copy()
    solved = products.transpose(0, 2, 1).copy()  # each pulsar's in LAPACK's order
    np.einsum("pii->pi", systems)[:] += precisions
    for row, (system, right_sides) in enumerate(zip(systems, solved, strict=True)):
        if lapack.dposv(system.T, right_sides.T, lower=True, overwrite_a=True, overwrite_b=True)[2]:
            right_sides[:] = _solve_by_lu(products[row, :, :count], precisions[row], products[row]).T
    solved *= precisions[:, None, :]
    Z = solved[:, :count]
    return solved[:, count:].transpose(0, 2, 1), (Z + Z.transpose(0, 2, 1)) / 2


def _precisions(variances: Array) -> Array:
    return 1 / np.maximum(variances, 1 / _HUGE)


def _solve_by_lu(gram: Array, precisions: Array, right_sides: Array) -> Array:
    """Do without the Cholesky factor: under a huge variance, rounding can leave nearly equal columns indefinite."""
    system = gram + np.diag(precisions)
    scale = np.abs(system.diagonal())[:, None] ** -0.5
    return scale * np.linalg.solve(system * scale * scale.T, scale * right_sides)
