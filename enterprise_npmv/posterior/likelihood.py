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
    scale = np.sqrt(np.maximum(covariance.diagonal(), _NOTHING))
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
        self._base = self._kept.matrices.copy()

    def condition(self, data: Array, prior: Covariance, wanted: Iterable[int]) -> None:
        """Take the data, and integrate out the other columns under this prior. `wanted` counts through `chosen`."""
        kept, whole = self._kept, self._whole
        kept.load(data)
        if needed := {self._wholes[slot]: slot for slot in wanted if slot in self._wholes}:
            whole.load(data)
            blocks = [entry for entry in prior.blocks if self._is_other[whole.place(entry[0])]]
            failed = whole.factor(Covariance(prior.variances * self._is_other, blocks), needed)[1]
            for index, slot in needed.items():
                count = len(whole.views[index]) - len(kept.views[slot])
                blas.dsyrk(-1.0, whole.views[index][count:, :count], 1.0, kept.views[slot], 0, 1, 1)
                if index in failed:
                    kept.views[slot][:] = np.nan
        np.copyto(self._base, kept.work)

    def log_likelihoods(self, prior: Covariance, wanted: Iterable[int]) -> Array:
        """Return each pulsar's log-likelihood up to a constant. Only the entries in `wanted` mean anything."""
        kept = self._kept
        np.copyto(kept.work, self._base)
        blocks = [entry for entry in prior.blocks if not self._is_other[kept.place(entry[0])]]
        variances, failed = kept.factor(Covariance(prior.variances, blocks), wanted)
        terms = kept.work[kept.border] ** 2 - np.log(kept.work[kept.diagonal] ** 2 * variances)
        totals = np.bincount(kept.owners, terms, len(kept.views)) / 2
        totals[failed] = -np.inf  # as in enterprise, where a prior is too wide for double precision
        return totals

    def products(self) -> tuple[Array, Array]:
        """Return d and G of the chosen columns, as many in each pulsar, under the noise of the others."""
        size = len(self._kept.views[0])
        upper = np.triu(self._base.reshape(-1, size, size))  # the matrices are in Fortran order
        gram = upper[:, :-1, :-1]
        return upper[:, :-1, -1], gram + np.triu(gram, 1).transpose(0, 2, 1)


class _Bordered:
    """The matrices [[G, d], [dᵀ, ∞]] of some columns of some pulsars, end to end in one array."""

    def __init__(self, grams: Sequence[Array], edges: Array, columns: Mapping[int, Array]) -> None:
        self._edges, self._columns = edges, columns
        self.slots = {row: slot for slot, row in enumerate(columns)}
        sizes = np.array([own.size for own in columns.values()], dtype=int)
        starts = edges_of((sizes + 1) ** 2)
        self.work = np.zeros(starts[-1])
        self.views = [self.work[a:b].reshape(n + 1, -1).T for a, b, n in zip(starts, starts[1:], sizes, strict=False)]
        for view, (row, own) in zip(self.views, columns.items(), strict=True):
            view[:-1, :-1], view[-1, -1] = grams[row][np.ix_(own, own)], 1 / _NOTHING
        self.matrices = self.work.copy()

        self.places = np.concatenate([np.empty(0, int), *(edges[row] + own for row, own in columns.items())])
        self.owners = np.repeat(np.arange(sizes.size), sizes)
        self._first = edges_of(sizes)
        within, size = np.arange(self.owners.size) - self._first[self.owners], sizes[self.owners]
        self.diagonal = starts[self.owners] + within * (size + 2)
        self.border = starts[self.owners] + within * (size + 1) + size

    def place(self, term: Term) -> int:
        return int(self._edges[term.pulsar] + term.columns[0])

    def load(self, data: Array) -> None:
        np.copyto(self.work, self.matrices)
        self.work[self.border] = data[self.places]

    def factor(self, prior: Covariance, wanted: Iterable[int]) -> tuple[Array, list[int]]:
        """Add φ⁻¹ and factor the wanted matrices in place. Return φ, and which could not be factored."""
        variances = np.maximum(prior.variances[self.places], _NOTHING)
        for term, matrix in prior.blocks:
            if (slot := self.slots.get(term.pulsar)) is not None:
                self._whiten(slot, term, matrix, variances[self._first[slot] : self._first[slot + 1]])
        self.work[self.diagonal] += 1 / variances
        return variances, [slot for slot in wanted if lapack.dpotrf(self.views[slot], 1, 0, 1)[1]]

    def _whiten(self, slot: int, term: Term, matrix: Array, variances: Array) -> None:
        """Change the columns of a dense term to those with independent coefficients of unit variance."""
        own, view = self._columns[term.pulsar], self.views[slot]
        order = np.argsort(own)
        places = order[np.searchsorted(own, term.columns, sorter=order)]
        root = matrix_root(matrix + np.diag(variances[places]))
        view[:] = np.tril(view) + np.tril(view, -1).T
        view[:, places] = view[:, places] @ root
        view[places] = root.T @ view[places]
        variances[places] = 1
