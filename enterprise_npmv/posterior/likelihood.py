"""The likelihood of some of each pulsar's columns, with the others integrated out.

For G = TᵀK⁻¹T, d = TᵀK⁻¹r and variances φ, ln L = ½ dᵀ(G + φ⁻¹)⁻¹d − ½ ln det(I + Gφ). Gaussian elimination of
G + φ⁻¹, bordered by d, gives both terms. Stopped part of the way, it leaves the d and G of the remaining columns.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from .._types import Array
from . import kernel
from .spectra import Spectra, Term
from .tables import NOTHING, Callback, Matrices, Request, edges_of, joined

__all__ = ["Conditional", "matrix_root"]


def matrix_root(covariance: Array) -> Array:
    """Return a U with UUᵀ = covariance, which may be singular."""
    # On an even diagonal rounding would choose the pivots, and a seed would give other replicas on another processor.
    scale = np.sqrt(np.maximum(covariance.diagonal(), NOTHING) * np.linspace(1, 2, len(covariance)))
    factor, order, rank, _ = lapack.dpstrf(covariance / np.outer(scale, scale), lower=True)
    root = np.zeros_like(covariance)
    root[order - 1, :rank] = np.tril(factor)[:, :rank]
    return scale[:, None] * root


class Conditional:
    """The likelihood as a function of the `moved` terms, which have no columns but the `kept` ones.

    Only the pulsars in `kept` count. Here they are numbered in its order, and their kept columns come first.
    It has work arrays, so one thread uses it at a time.
    """

    def __init__(
        self, grams: Sequence[Array], terms: Sequence[Term], moved: Collection[Term], kept: Mapping[int, Array]
    ) -> None:
        for term in terms:
            if term.dense and 0 < np.isin(term.columns, kept.get(term.pulsar, [])).sum() < term.columns.size:
                raise ValueError("the columns of a dense prior cannot be integrated out in part")
        numbers = {row: number for number, row in enumerate(kept)}
        orders = [_kept_first(columns, len(grams[row])) for row, columns in kept.items()]
        ranks = [np.argsort(order) for order in orders]
        renumbered = {
            term: replace(term, pulsar=numbers[term.pulsar], columns=ranks[numbers[term.pulsar]][term.columns])
            for term in terms
            if term.pulsar in numbers
        }
        edges = edges_of(map(len, orders))
        self.moved = Spectra([new for old, new in renumbered.items() if old in moved], edges)
        self.still = Spectra([new for old, new in renumbered.items() if old not in moved], edges)

        sizes = np.diff(edges)
        kept_sizes = np.array([columns.size for columns in kept.values()], int)
        data_edges = edges_of(map(len, grams))
        whole_edges = edges_of((sizes + 1) ** 2)
        reduced_edges = edges_of((kept_sizes + 1) ** 2)
        self.matrices = Matrices(
            rows=np.array(list(kept), int),
            edges=edges,
            kept=kept_sizes,
            has_dense=np.isin(list(kept), [term.pulsar for term in terms if term.dense]),
            sources=joined((data_edges[row] + order for row, order in zip(kept, orders, strict=True)), int),
            whole=np.zeros(whole_edges[-1]),
            whole_edges=whole_edges,
            reduced=np.zeros(reduced_edges[-1]),
            reduced_edges=reduced_edges,
            still_variances=np.zeros(edges[-1]),
            variances=np.zeros(edges[-1]),
            reduced_from=np.full((edges[-1], 2), np.nan),
            work=np.zeros((sizes.max(initial=0) + 1) ** 2),
        )
        for pulsar, (row, order) in enumerate(zip(kept, orders, strict=True)):
            self.gram(pulsar)[:] = grams[row][order][:, order]
        self.theta = np.empty(0)  # where the kernel is, for the functions that it asks Python to evaluate
        self._callback = Callback(self.answer)

    def gram(self, pulsar: int) -> Array:
        """Return G of all of a pulsar's columns."""
        start, stop = self.matrices.whole_edges[pulsar : pulsar + 2]
        size = self.matrices.edges[pulsar + 1] - self.matrices.edges[pulsar]
        return self.matrices.whole[start:stop].reshape(size + 1, size + 1)[1:, 1:]

    def log_likelihood(self, theta: Array, data: Array) -> float:
        """Return the log-likelihood up to a constant."""
        self._condition(theta, data)
        return float(self._callback.call(kernel.log_likelihood_all, self.matrices, self.moved.laws, self.theta))

    def products(self, theta: Array, data: Array) -> Array:
        """Return [G, d] of the kept columns, as many in each pulsar, under the noise of the others."""
        self._condition(theta, data)
        size = self.matrices.kept[0] + 1
        reduced = self.matrices.reduced.reshape(-1, size, size)
        whole = np.where(np.tri(size, dtype=bool), reduced, reduced.transpose(0, 2, 1))
        whole[~np.isfinite(whole[:, 0, 0])] = np.nan  # the elimination failed
        return np.roll(whole[:, 1:], -1, axis=2)

    def answer(self, request: int, pulsar: int) -> float:
        """Do for the kernel what needs one of the model's Python functions."""
        if request == Request.STILL_VARIANCES:
            self.still.add_functions(pulsar, self.theta, self.matrices.variances)
        elif request == Request.MOVED_VARIANCES:
            self.moved.add_functions(pulsar, self.theta, self.matrices.variances)
        else:
            self._whiten(pulsar, kept=request == Request.WHITEN_KEPT)
        return 0.0

    def _condition(self, theta: Array, data: Array) -> None:
        self.theta = theta
        self._callback.call(kernel.condition_all, self.matrices, self.still.laws, self.theta, data)

    def _whiten(self, pulsar: int, kept: bool) -> None:
        """Change the dense terms' columns in the work matrix to those with independent coefficients of variance 1."""
        count = self.matrices.kept[pulsar]
        blocks = self.still.dense_blocks(pulsar, self.theta)
        if kept:
            blocks += self.moved.dense_blocks(pulsar, self.theta)
        blocks = [(term, matrix) for term, matrix in blocks if (term.columns[0] < count) == kept]
        if not blocks:
            return
        variances = self.matrices.variances[self.matrices.edges[pulsar] : self.matrices.edges[pulsar + 1]]
        columns = np.unique(joined((term.columns for term, _ in blocks), int))
        covariance = np.diag(variances[columns])
        for term, matrix in blocks:
            places = np.searchsorted(columns, term.columns)
            covariance[np.ix_(places, places)] += matrix
        if not np.isfinite(covariance).all():
            variances[columns] = np.nan
            return
        root = matrix_root(covariance)
        size = 1 + (count if kept else variances.size)
        work = self.matrices.work[: size**2].reshape(size, size)
        work[:] = np.tril(work) + np.tril(work, -1).T
        work[:, columns + 1] = work[:, columns + 1] @ root
        work[columns + 1] = root.T @ work[columns + 1]
        variances[columns] = 1


def _kept_first(kept: Array, size: int) -> Array:
    is_other = np.ones(size, bool)
    is_other[kept] = False
    return np.concatenate([kept, np.flatnonzero(is_other)])
