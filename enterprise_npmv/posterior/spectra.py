"""The prior variances of basis coefficients, as functions of the free parameters θ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._types import Array

__all__ = ["Covariance", "LogLinear", "Spectra", "Term"]


@dataclass(frozen=True, eq=False)
class LogLinear:
    """Variances with log φ = offset + slopes · θ, as those of a power law and of a free spectrum are."""

    offset: Array
    slopes: Array


@dataclass(frozen=True, eq=False)
class Term:
    """The prior of one process of one pulsar.

    `form` takes the entries `parameters` of θ. A function returns variances, or a covariance matrix if `dense`.
    """

    pulsar: int
    columns: Array
    parameters: Array
    form: LogLinear | Callable[[Array], Array]
    dense: bool = False


class Covariance(NamedTuple):
    """The variances of all pulsars' columns end to end, and the matrices of the dense terms, which add to them."""

    variances: Array
    blocks: list[tuple[Term, Array]]

    def plus(self, other: "Covariance") -> "Covariance":
        return Covariance(self.variances + other.variances, self.blocks + other.blocks)


class Spectra:
    """Adds up some terms. `edges` are where each pulsar's columns begin, and where the last one's end."""

    def __init__(self, terms: Sequence[Term], edges: Array, dimension: int) -> None:
        self._size = int(edges[-1])
        laws = [(term, term.form) for term in terms if isinstance(term.form, LogLinear)]
        self._places = np.concatenate([np.empty(0, int), *(edges[term.pulsar] + term.columns for term, _ in laws)])
        self._offset = np.concatenate([np.empty(0), *(law.offset for _, law in laws)])
        slopes, start = sparse.lil_array((self._offset.size, dimension)), 0
        for term, law in laws:
            slopes[start : start + term.columns.size, term.parameters] = law.slopes
            start += term.columns.size
        self._slopes = slopes.tocsr()
        # The pulsars share one function for a common process, so that it is called once.
        self._functions: dict[Callable[[Array], Array], list[tuple[Term, Array]]] = {}
        for term in terms:
            if not isinstance(term.form, LogLinear):
                self._functions.setdefault(term.form, []).append((term, edges[term.pulsar] + term.columns))

    def __call__(self, theta: Array) -> Covariance:
        variances = np.bincount(self._places, np.exp(self._offset + self._slopes @ theta), self._size)
        variances, blocks = variances.astype(float, copy=False), []
        for function, users in self._functions.items():
            prior = function(theta[users[0][0].parameters])
            for term, places in users:
                if term.dense:
                    blocks.append((term, prior))
                else:
                    np.add.at(variances, places, prior)
        return Covariance(variances, blocks)
