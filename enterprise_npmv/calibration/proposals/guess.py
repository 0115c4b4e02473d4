"""A guess of the mean σ that data will have after their noise is refitted, at a thousandth of a refit's cost.

The guess only decides which candidate is refitted, so its errors cost precision and bias nothing. It treats the modes
as independent, with variances that depend on the noise, and finds the posterior of the noise on a grid. For a pulsar's
intrinsic noise, the grid points are the results of some typical refits. For the common spectrum, they span the range of
those results. The statistic is then computed once, with each mode weighted by its posterior mean inverse variance.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._types import Array
from ...posterior.model import ReducedArray
from ...posterior.spectra import Covariance
from ...posterior.tables import edges_of
from ...statistic.modes import Modes
from ...theory.filters import normalized
from ...theory.hypotheses import Hypotheses, whitened_filter

__all__ = ["Guess"]

# The grid of common spectra follows the two principal components of the typical refits. Its sizes are all chosen.
_GRID_POINTS = (9, 3)  # along each component
_GRID_REACH = 2.5  # the largest half-width of the grid, in standard deviations of the typical refits
_GRID_STEP = 1.3  # the largest distance between its points, in the same unit
_NARROW = 0.03  # a component is left out if the modes' ln variance varies by less than this along it
_SMALLEST = 1e-4  # a floor on a mode's variance over its true one, chosen to keep single precision in range


class Guess:
    """For the `kept` modes of data that are whitened at `truth`.

    `directions` are the eigenvectors of B between those modes. Each row of `refits` is a θ of a typical refit.
    """

    def __init__(
        self,
        array: ReducedArray,
        truth: Array,
        modes: Modes,
        kept: Array,
        directions: Array,
        refits: Array,
        names: Sequence[str],
    ) -> None:
        sizes = kept.sum(axis=1)
        self._edges = edges_of(sizes[sizes > 0])
        hypotheses = Hypotheses(modes.deflection(kept), sizes[sizes > 0].tolist())
        self._filters = [normalized(whitened_filter(hypotheses, name)).astype(np.float32) for name in names]
        self._curves = [_sigma_curve(_near_eigenvalues(Q, directions)) for Q in self._filters]

        responses = _responses(array, truth, modes, kept)
        common, intrinsic = (
            _variances(array, responses, [spectra(theta) for theta in (truth, *refits)])
            for spectra in (array.common_prior, array.noise_prior)
        )
        white = np.maximum(1 - common[0] - intrinsic[0], 0)
        grid = _common_grid(common, modes.couplings()[kept])
        self._shapes = np.sqrt(grid / common[0].clip(1e-300))
        self._variances = np.maximum(grid[:, None] + (white + intrinsic)[None], _SMALLEST).astype(np.float32)

    def sigmas(self, data: Array) -> Array:
        """Return the guess for each statistic, with a column for each row of `data`."""
        precisions, shapes = self._refit(data)
        weighted = (data * precisions * shapes).astype(np.float32)
        variances = (precisions * shapes**2).astype(np.float32)
        guesses = []
        for Q, curve in zip(self._filters, self._curves, strict=True):
            values = ((weighted @ Q) * weighted).sum(axis=1) - variances @ Q.diagonal()
            spreads = np.sqrt(2 * ((variances @ Q**2) * variances).sum(axis=1))
            guesses.append(np.interp(values / spreads, *curve))
        return np.array(guesses)

    def _refit(self, data: Array) -> tuple[Array, Array]:
        """Return the posterior mean of each mode's inverse variance, and of its common amplitude over the true one."""
        grid_points, refits, _ = self._variances.shape
        squares = (data**2).astype(np.float32)
        log_posterior = np.zeros((grid_points, len(data)))
        conditional = np.empty((grid_points, *data.shape[::-1]), np.float32)
        for start, stop in zip(self._edges, self._edges[1:], strict=False):
            variances = self._variances[:, :, start:stop]
            inverses = 1 / variances
            likelihoods = (-0.5 * inverses.reshape(grid_points * refits, -1)) @ squares[:, start:stop].T
            likelihoods = likelihoods.reshape(grid_points, refits, -1)
            likelihoods -= 0.5 * np.log(variances).sum(axis=2, keepdims=True)
            largest = likelihoods.max(axis=1, keepdims=True)
            likelihoods -= largest
            np.exp(np.maximum(likelihoods, -50, out=likelihoods), out=likelihoods)  # the floor avoids slow denormals
            totals = likelihoods.sum(axis=1, keepdims=True)
            log_posterior += (largest + np.log(totals))[:, 0]
            conditional[:, start:stop] = inverses.transpose(0, 2, 1) @ likelihoods / totals
        posterior = special.softmax(log_posterior, axis=0)
        return np.einsum("jim,jm->mi", conditional, posterior), posterior.T @ self._shapes


def _responses(array: ReducedArray, truth: Array, modes: Modes, kept: Array) -> list[Array]:
    """Return for each pulsar what a unit coefficient of each column adds to each of its kept modes."""
    prior = array.prior(truth)
    by_pulsar = np.split(prior.variances, array.edges[1:-1])
    products = [G * variances for G, variances in zip(array.grams, by_pulsar, strict=True)]  # Gφ
    for term, matrix in prior.blocks:
        products[term.pulsar][:, term.columns] += array.grams[term.pulsar][:, term.columns] @ matrix
    responses = []
    for G, product, projection, is_kept in zip(array.grams, products, modes.projection, kept, strict=True):
        scale = 1 / np.sqrt(G.diagonal().clip(1e-300))[:, None]  # rows of like size keep the solve accurate
        columns = G[:, : projection.shape[1]] @ projection[is_kept].T
        responses.append(np.linalg.solve(scale * (np.eye(len(G)) + product), scale * columns).T)
    return responses


def _variances(array: ReducedArray, responses: list[Array], priors: list[Covariance]) -> Array:
    """Return the variance that processes give each kept mode, with a row for each of their priors."""
    columns = np.split(np.array([prior.variances for prior in priors]), array.edges[1:-1], axis=1)
    parts = [variances @ (H**2).T for H, variances in zip(responses, columns, strict=True)]
    for row, prior in enumerate(priors):
        for term, matrix in prior.blocks:
            H = responses[term.pulsar][:, term.columns]
            parts[term.pulsar][row] += ((H @ matrix) * H).sum(axis=1)
    return np.hstack(parts)


def _common_grid(variances: Array, couplings: Array) -> Array:
    """Return rows of the modes' common variances, evenly spaced along the principal components of these rows."""
    logs = np.log(variances.clip(_SMALLEST * variances[0] + 1e-300))
    grid = logs.mean(axis=0, keepdims=True)
    offsets = logs - grid
    scores, spreads, _ = np.linalg.svd(offsets * np.sqrt(couplings / couplings.sum() / len(logs)), full_matrices=False)
    for score, spread, points in zip(scores.T, spreads, _GRID_POINTS, strict=False):
        if spread > _NARROW:
            reach = min(_GRID_REACH, (points - 1) / 2 * _GRID_STEP)
            steps = np.outer(np.linspace(-reach, reach, points), score @ offsets / np.sqrt(len(logs)))
            grid = (grid[:, None] + steps).reshape(-1, grid.shape[1])
    return np.exp(grid)


def _near_eigenvalues(Q: Array, directions: Array) -> Array:
    """Return a filter's diagonal along B's eigenvectors, with its norm. That is exact for all but NPMV, and close."""
    diagonal = np.einsum("ij,ij->j", Q @ directions.astype(Q.dtype), directions)
    return np.asarray(diagonal * np.linalg.norm(Q) / np.linalg.norm(diagonal))


def _sigma_curve(eigenvalues: Array) -> tuple[Array, Array]:
    """Return centred values of Σ λz² and their σ, by the saddlepoint approximation of Barndorff-Nielsen."""
    nearness = 1 - np.geomspace(0.97, 1e-3, 40)
    slopes = np.concatenate([-nearness[::-1], nearness]) / (2 * np.abs(eigenvalues).max())
    slopes[nearness.size :] *= np.abs(eigenvalues).max() / max(eigenvalues.max(), 1e-3)
    factors = 1 - 2 * np.outer(slopes, eigenvalues)
    values = (eigenvalues / factors).sum(axis=1)
    roots = np.sign(slopes) * np.sqrt(2 * slopes * values + np.log(factors).sum(axis=1))
    standardized = slopes * np.sqrt(2 * ((eigenvalues / factors) ** 2).sum(axis=1))
    return values - eigenvalues.sum(), roots + np.log(standardized / roots) / roots
