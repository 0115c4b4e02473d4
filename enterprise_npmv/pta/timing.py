"""The timing model's columns without the SVD that enterprise takes, which is half of all set-up time."""

import inspect
from typing import Any

import numpy as np
from enterprise.signals import selections, utils

from .._types import Array

__all__ = ["plain_design"]

_SVD = inspect.unwrap(utils.svd_tm_basis)
_NORMED = selections.selection_func(inspect.unwrap(utils.normed_tm_basis))
_WORST_CONDITION = 1e10


def plain_design(basis: Any) -> Array | None:
    """Return columns with the span of this basis function's SVD, which is all that an infinite prior sees.

    The answer is None for any other basis, and for nearly dependent columns, where the SVD's span is its own.
    """
    if inspect.unwrap(basis._func) is not _SVD:
        return None
    with np.errstate(invalid="ignore"):
        design = basis(func=_NORMED)[0]
    if not (design.size and np.isfinite(design).all()):
        return None
    strengths = np.linalg.eigvalsh(design.T @ design)
    return design if strengths[0] * _WORST_CONDITION > strengths[-1] else None
