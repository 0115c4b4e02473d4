"""The timing model's columns without the SVD that enterprise takes, which is half of all set-up time."""

import inspect
from typing import Any

import numpy as np
from enterprise.signals import selections, utils

from ..._types import Array
from .attributes import calls

__all__ = ["plain_form", "svd_basis", "with_infinite_prior"]

_NORMED = selections.selection_func(inspect.unwrap(utils.normed_tm_basis))


def with_infinite_prior(design: Array) -> tuple[Array, Array]:
    return design, np.full(design.shape[1], 1e40)


def svd_basis(signal: Any) -> Any:
    """Return the signal's basis function if it is a timing model that takes an SVD, else None."""
    if signal.signal_name not in ("linear timing model", "marginalizing linear timing model"):
        return None
    basis = signal.Mmat if signal.signal_type == "white noise" else next(iter(signal._bases.values()))
    return basis if calls(basis, utils.svd_tm_basis) else None


def plain_form(signal: Any) -> tuple[Array, Array] | None:
    """Return the normalized design matrix and its variances for a timing model with an SVD basis, else None.

    An infinite prior sees only the span of the columns, which the SVD leaves as it is.
    """
    if (basis := svd_basis(signal)) is None:
        return None
    with np.errstate(invalid="ignore"):
        design = basis(func=_NORMED)[0]
    return with_infinite_prior(design) if np.isfinite(design).all() else None
