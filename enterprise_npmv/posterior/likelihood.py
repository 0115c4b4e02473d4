"""The likelihood of some of each pulsar's columns, with the others integrated out.

For G = TᵀK⁻¹T, d = TᵀK⁻¹r and variances φ, ln L = ½ dᵀ(G + φ⁻¹)⁻¹d − ½ ln det(I + Gφ). One Cholesky factor of G + φ⁻¹,
bordered by d, has both: the determinant on its diagonal, and the solve in its last row.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.linalg import blas, lapack

from .._types import Array
from .spectra import Covariance, Term

__all__ = ["Conditional", "edges_of", "matrix_root"]

_NOTHING = 1e-200  # a variance that switches its column off; its inverse and square roots stay well inside a double


def edges_of(sizes: Iterable[int]) -> Array:
    """Return where pieces of these sizes begin when laid end to end, and where the last one ends."""
    return np.cumsum([0, *sizes])


def matrix_root(covariance: Array) -> Array:
    """Return a U with UUᵀ = covariance, which may be singular."""
    # On an even diagonal rounding would choose the pivots, and a seed would give other replicas on another processor.
    scale = np.sqrt(np.maximum(covariance.diagonal(), _NOTHING) * np.linspace(1, 2, len(covariance)))
    factor, order, rank, _ = lapack.dpstrf(covariance / np.outer(scale, scale), lower=True)
    root = np.zeros_like(covariance)
    root[order - 1, :rank] = np.tril(factor)[:, :rank]
    return scale[:, None] * root


class Conditional:
    """The likelihood of the `chosen` columns of some pulsars. It has work arrays, so one thread uses it at a time."""

    def __init__(self, grams: Sequence[Array], chosen: Mapping[int, Array]) -> None:
        edges = edges_of(map(len, grams))
        self._kept = _Bordered(grams, edges, chosen)
        others = {row: np.setdiff1d(np.arange(len(grams[row])), columns) for row, columns in chosen.items()}
        ordered = {row: np.concatenate([rest, chosen[row]]) for row, rest in others.items() if rest.size}
        self._whole = _Bordered(grams, edges, ordered)
        self._wholes = {self._kept.slots[row]: index for row, index in self._whole.slots.items()}
        self._is_other = np.ones(edges[-1], dtype=bool)
        self._is_other[self._kept.places] = False

    def condition(self, data: Array, prior: Covariance, wanted: Sequence[int]) -> None:
        """Take the data, and integrate out the other columns under this prior. `wanted` counts through `chosen`."""
        kept, whole = self._kept, self._whole
        kept.load(data)
        if needed := {self._wholes[slot]: slot for slot in wanted if slot in self._wholes}:
            whole.load(data)
            blocks = [entry for entry in prior.blocks if self._is_other[whole.place(entry[0])]]
            whole.factor(Covariance(prior.variances * self._is_other, blocks), list(needed))
            for index, slot in needed.items():
                matrix = kept.matrices[slot]
                count = len(whole.matrices[index]) - len(matrix)
                np.copyto(matrix, whole.matrices[index][count:, count:])
                blas.dsyrk(-1.0, whole.factors[index][count:, :count], 1.0, matrix, 0, 1, 1)

    def log_likelihoods(self, prior: Covariance, wanted: Sequence[int]) -> Array:
        """Return each pulsar's log-likelihood up to a constant, or 0 if it is not `wanted`."""
        blocks = [entry for entry in prior.blocks if not self._is_other[self._kept.place(entry[0])]]
        return self._kept.factor(Covariance(prior.variances, blocks), wanted)

    def products(self) -> tuple[Array, Array]:
        """Return d and G of the chosen columns, as many in each pulsar, under the noise of the others."""
        lower = np.tril(self._kept.matrices)
        gram = lower[:, :-1, :-1]
        return lower[:, -1, :-1], gram + np.tril(gram, -1).transpose(0, 2, 1)


class _Bordered:
    """The lower halves of the `matrices` [[G, d], [dᵀ, ∞]] of some columns of some pulsars, and their `factors`.

    Each list views one array, so that one index reaches the diagonals, or the borders, of many pulsars.
    """

    def __init__(self, grams: Sequence[Array], edges: Array, columns: Mapping[int, Array]) -> None:
        self._edges, self._columns = edges, columns
        self.slots = {row: slot for slot, row in enumerate(columns)}
        sizes = np.array([own.size for own in columns.values()], dtype=int)
        starts = edges_of((sizes + 1) ** 2)
        self._stored, self._work = np.zeros((2, starts[-1]))
        self.matrices, self.factors = (
            [flat[a:b].reshape(n + 1, -1).T for a, b, n in zip(starts, starts[1:], sizes, strict=False)]
            for flat in (self._stored, self._work)
        )
        for matrix, (row, own) in zip(self.matrices, columns.items(), strict=True):
            matrix[:-1, :-1], matrix[-1, -1] = grams[row][np.ix_(own, own)], 1 / _NOTHING

        self.places = np.concatenate([np.empty(0, int), *(edges[row] + own for row, own in columns.items())])
        self._owners, self._sizes = np.repeat(np.arange(sizes.size), sizes), sizes
        within, size = np.arange(self._owners.size) - edges_of(sizes)[self._owners], sizes[self._owners]
        self._diagonal = starts[self._owners] + within * (size + 2)
        self._border = starts[self._owners] + within * (size + 1) + size

    def place(self, term: Term) -> int:
        return int(self._edges[term.pulsar] + term.columns[0])

    def load(self, data: Array) -> None:
        self._stored[self._border] = data[self.places]

    def factor(self, prior: Covariance, wanted: Sequence[int]) -> Array:
        """Factor the wanted matrices with φ⁻¹ added, and return their log-likelihoods among zeros for the others."""
        mask = np.zeros(self._sizes.size, dtype=bool)
        mask[list(wanted)] = True
        entries = mask[self._owners]
        variances, diagonal = np.maximum(prior.variances[self.places[entries]], _NOTHING), self._diagonal[entries]
        for slot in wanted:
            self.factors[slot][...] = self.matrices[slot]
        for term, matrix in prior.blocks:
            if (slot := self.slots.get(term.pulsar, -1)) in wanted:
                first = self._sizes[:slot] @ mask[:slot]
                self._whiten(slot, term, matrix, variances[first : first + self._sizes[slot]])
        self._work[diagonal] += 1 / variances
        failed = [slot for slot in wanted if lapack.dpotrf(self.factors[slot], 1, 0, 1)[1]]

        terms = self._work[self._border[entries]] ** 2 - np.log(self._work[diagonal] ** 2 * variances)
        totals = np.bincount(self._owners[entries], terms, mask.size) / 2
        for slot in failed:  # a prior too wide for double precision, which enterprise rules out too
            self.factors[slot][...], totals[slot] = np.nan, -np.inf
        return totals

    def _whiten(self, slot: int, term: Term, matrix: Array, variances: Array) -> None:
        """Change the columns of a dense term to those with independent coefficients of unit variance."""
        own, view = self._columns[term.pulsar], self.factors[slot]
        order = np.argsort(own)
        places = order[np.searchsorted(own, term.columns, sorter=order)]
        root = matrix_root(matrix + np.diag(variances[places]))
        view[:] = np.tril(view) + np.tril(view, -1).T
        view[:, places] = view[:, places] @ root
        view[places] = root.T @ view[places]
        variances[places] = 1
