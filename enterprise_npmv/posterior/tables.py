"""The flat arrays in which the compiled kernel gets a model.

Pieces of unequal length, such as the pulsars' columns, lie end to end in one array. Its `edges` say where each piece
begins, and where the last one ends.
"""

import ctypes
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .._types import Array

__all__ = [
    "NOTHING",
    "Blocks",
    "Callback",
    "Laws",
    "Matrices",
    "Mixtures",
    "Proposals",
    "Request",
    "Surrogates",
    "edges_of",
    "joined",
]

NOTHING = 1e-200  # a variance that switches its column off; its inverse and square roots stay well inside a double


def edges_of(sizes: Iterable[int]) -> Array:
    """Return where pieces of these sizes begin when laid end to end, and where the last one ends."""
    return np.cumsum([0, *sizes])


def joined(pieces: Iterable[Array], dtype: type = float) -> Array:
    """Lay any number of arrays end to end."""
    return np.concatenate([np.empty(0, dtype), *(piece.ravel() for piece in pieces)], dtype=dtype)


class Laws(NamedTuple):
    """Variances with ln φ = offset + slopes · θ. There is one entry for each column of each such process."""

    entry_edges: Array  # by pulsar
    places: Array  # each entry's column, among those of all pulsars
    repeats: Array  # by entry: whether it has the variance of the one before, as a cosine has that of its sine
    offsets: Array
    slope_edges: Array  # by entry
    slopes: Array  # those that are not zero
    parameters: Array  # the index in θ that each slope multiplies
    has_functions: Array  # by pulsar: whether Python has variances to add


class Matrices(NamedTuple):
    """Some pulsars' matrices [[c, dᵀ], [d, G]], whose first columns are kept and whose others are integrated out."""

    rows: Array  # each pulsar's number in the array
    edges: Array  # of the columns
    kept: Array  # by pulsar: how many columns
    has_dense: Array  # by pulsar: whether a prior is a full covariance matrix
    sources: Array  # each column's index in the data
    whole: Array  # the matrices of all columns, with zeros for c and d
    whole_edges: Array
    reduced: Array  # those of the kept columns, after the others are integrated out; c is the others' −2 ln L
    reduced_edges: Array
    reduced_from: Array  # by column: the data and the variance that `reduced` was last computed from
    still_variances: Array  # by column: of the processes whose parameters do not move
    variances: Array  # by column: of all processes
    work: Array  # room for the largest matrix


class Blocks(NamedTuple):
    """Groups of parameters that move together, and are independent of each other given the rest."""

    parameters: Array  # indices in θ
    edges: Array
    pulsar_edges: Array  # which pulsars of the `Matrices` each block affects
    has_custom: Array  # by block: whether Python has a prior density to add
    lowest: Array  # this and the next four are those of `Priors`, for all of θ
    highest: Array
    slope: Array
    mean: Array
    precision: Array
    before: Array  # room for θ before a step
    likelihoods: Array  # room for each pulsar's log-likelihood at a proposal


class Mixtures(NamedTuple):
    """Equal mixtures of Gaussians like the blocks' posteriors. A smaller block leaves its last entries unused."""

    means: Array  # (blocks, Gaussians, parameters)
    inverse_roots: Array  # (blocks, Gaussians, parameters, parameters): of the covariances' Cholesky factors
    heights: Array  # (blocks, Gaussians): the determinants of those


class Proposals(NamedTuple):
    """How blocks move."""

    steps: Array  # by block: the mean number of Metropolis steps in a sweep
    archive: Array  # earlier draws of θ, one a row
    start: Array  # this and the next are those of `Priors`
    stop: Array
    peak_share: float  # of a small block's proposals, which are scaled for a posterior with one peak
    redraw_share: float  # of the other proposals, which land anywhere between `start` and `stop`
    mixtures: Mixtures  # if there are any, every proposal is a draw from its block's


class Surrogates(NamedTuple):
    """Cheap approximations of the pulsars' likelihoods, which surrogate.py explains.

    The modes are independent, with the variances 1 + Σⱼ φⱼ weightsⱼₖ, where j runs over bins of equal variance.
    """

    walk_lengths: Array  # by block: the steps on the surrogate that make one proposal, or 0 if it has none
    mode_edges: Array  # by pulsar
    powers: Array  # each mode's squared amplitude in the data
    bin_edges: Array  # by pulsar
    columns: Array  # each bin's first column
    reference: Array  # each bin's φ₀
    gradients: Array  # by bin: what is to be added to ∂ ln L / ∂ ln φ at φ₀
    weights: Array
    weight_edges: Array  # by pulsar
    work: Array  # room for each mode's variance
    before: Array  # room for θ before a step


class Request(IntEnum):
    """What the kernel asks of Python, for the parts of a model that have no closed form."""

    STILL_VARIANCES = 0
    MOVED_VARIANCES = 1
    WHITEN_OTHERS = 2
    WHITEN_KEPT = 3
    CUSTOM_PRIOR = 4


class Callback:
    """Lets the kernel call `answer`. An exception cannot cross compiled code, so it is raised when that returns."""

    def __init__(self, answer: Callable[[int, int], float]) -> None:
        self._errors: list[BaseException] = []
        errors = self._errors

        def guarded(request: int, index: int) -> float:
            try:
                return np.nan if errors else answer(request, index)
            except BaseException as error:
                errors.append(error)
                return np.nan

        self._pointer = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64)(guarded)

    def call(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function of the kernel, whose last argument is the way back to Python."""
        with np.errstate(all="ignore"):  # a proposal may overflow, and is then rejected
            outcome = kernel(*arguments, self._pointer)
        if self._errors:
            raise self._errors.pop()
        return outcome
