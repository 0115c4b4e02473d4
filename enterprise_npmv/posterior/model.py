"""An array under the CURN null, once everything whose prior is not sampled has been eliminated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array
from ..statistic.draw import Draw
from ..statistic.modes import Modes
from .conditioning import marginalize_targets
from .likelihood import Conditional, matrix_root
from .priors import Priors
from .spectra import Spectra, Term
from .tables import NOTHING, edges_of

__all__ = ["ReducedArray"]


@dataclass(frozen=True, eq=False)
class ReducedArray:
    """Each pulsar's G = TᵀK⁻¹T, the priors of the columns T, and the prior of the free parameters θ.

    Data are the pulsars' d = TᵀK⁻¹r, end to end. The common process has the first columns of every pulsar, and
    `common` are its terms. If the spectrum that is tested for differs from theirs, `signal` computes it from θ:
    for each pulsar the variances, or a root of their covariance matrix.
    """

    grams: Sequence[Array]
    common: Sequence[Term]
    noise: Sequence[Term]
    priors: Priors
    correlation: Array
    signal: Callable[[Array], Array] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave the work arrays behind, whose views would not survive."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @property
    def terms(self) -> list[Term]:
        return [*self.common, *self.noise]

    @cached_property
    def edges(self) -> Array:
        return edges_of(map(len, self.grams))

    def checked(self, theta: Array, data: Array) -> tuple[Array, Array]:
        """Return copies for the compiled kernel, which does not check its indices."""
        if np.shape(theta) != self.priors.start.shape or np.shape(data) != (self.edges[-1],):
            raise ValueError(
                f"expected {self.priors.start.size} parameters and {self.edges[-1]} data, "
                f"not arrays of shapes {np.shape(theta)} and {np.shape(data)}"
            )
        return np.array(theta, float), np.array(data, float)

    def log_likelihood(self, theta: Array, data: Array) -> float:
        """Return the log-likelihood up to a constant."""
        return self._all_columns.log_likelihood(*self.checked(theta, data))

    def modes(self, theta: Array, data: Array) -> Modes:
        """Return what a test needs. Its `projection` is for the common process's own columns."""
        draw, mixing = self.draw(theta, data)
        return draw.modes if mixing is None else replace(draw.modes, projection=draw.modes.projection @ mixing)

    def draw(self, theta: Array, data: Array) -> tuple[Draw, Array | None]:
        """Return X and Z. For a dense signal they are of other columns, so also return the matrix that gives that X."""
        products = self.given_common.products(*self.checked(theta, data))
        prior = self.prior(theta)
        X, Z = marginalize_targets(products, prior.variances[self._common_places])
        for term, matrix in prior.blocks:
            if term in self.common:  # a dense φ turns X and Z into (I + Zφ)⁻¹ times them
                row = term.pulsar
                scale = 1 / np.sqrt(Z[row].diagonal().clip(1e-300))[:, None]  # like rows keep the pivoting sound
                system = scale * (np.eye(len(matrix)) + Z[row] @ matrix)
                solved = np.linalg.solve(system, scale * np.hstack([Z[row], X[row]]))
                X[row] = solved[:, -1:]
                Z[row] = (solved[:, :-1] + solved[:, :-1].T) / 2
        X = X[:, :, 0]

        signal = self.common_prior(theta).variances[self._common_places] if self.signal is None else self.signal(theta)
        if signal.ndim == 2:
            return Draw(X, Z, signal, self.correlation), None
        # A dense signal comes as a root U of its covariance. The columns TU have independent coefficients.
        transposed = signal.transpose(0, 2, 1)
        X = (transposed @ X[:, :, None])[:, :, 0]
        return Draw(X, transposed @ Z @ signal, np.ones(X.shape), self.correlation), transposed

    def probe(self, data: Array) -> list[float]:
        """Return numbers that change when the posterior does, by which a checkpoint knows its model."""
        priors = self.priors
        numbers = [priors.start, priors.stop, priors.slope, priors.mean, priors.precision]
        numbers += [np.array([np.trace(gram) for gram in self.grams]), np.add.reduceat(data**2, self.edges[:-1])]
        for theta in priors.spread(3, margin=0.25):
            prior = self.prior(theta)
            logs = np.log(prior.variances.clip(NOTHING))  # so that a weak process counts beside a strong one
            numbers.append(np.add.reduceat(logs, self.edges[:-1]))
            numbers.append(np.array([np.linalg.norm(matrix) for _, matrix in prior.blocks]))
            numbers.append(np.exp([custom.log_density(theta) for custom in priors.custom]))
        return list(np.nan_to_num(np.concatenate(numbers)).tolist())

    def simulate(self, theta: Array, rng: np.random.Generator) -> Array:
        """Return data d = Gc + n of a null universe, with the coefficients c from their priors and n ~ N(0, G)."""
        prior = self.prior(theta)
        coefficients = np.split(np.sqrt(prior.variances) * rng.standard_normal(self.edges[-1]), self.edges[1:-1])
        for term, matrix in prior.blocks:
            coefficients[term.pulsar][term.columns] += matrix_root(matrix) @ rng.standard_normal(len(matrix))
        parts = zip(self.grams, self._gram_roots, coefficients, strict=True)
        return np.concatenate([G @ c + root @ rng.standard_normal(len(G)) for G, root, c in parts])

    def response(self, coefficients: Array) -> Array:
        """Return what these coefficients of the common process, one row a pulsar, add to the data."""
        return np.concatenate([G[:, : c.size] @ c for G, c in zip(self.grams, coefficients, strict=True)])

    @cached_property
    def prior(self) -> Spectra:
        """The prior of all columns as a function of θ. It is the sum of the next two."""
        return Spectra(self.terms, self.edges)

    @cached_property
    def common_prior(self) -> Spectra:
        return Spectra(self.common, self.edges)

    @cached_property
    def noise_prior(self) -> Spectra:
        return Spectra(self.noise, self.edges)

    @cached_property
    def given_common(self) -> Conditional:
        """The likelihood of the common process, with all other columns integrated out."""
        return Conditional(self.grams, self.terms, self.common, {term.pulsar: term.columns for term in self.common})

    @cached_property
    def _common_places(self) -> Array:
        return self.edges[:-1, None] + self.common[0].columns

    @cached_property
    def _all_columns(self) -> Conditional:
        return Conditional(self.grams, self.terms, (), dict.fromkeys(range(len(self.grams)), np.empty(0, int)))

    @cached_property
    def _gram_roots(self) -> list[Array]:
        return [matrix_root(gram) for gram in self.grams]
