"""A cheap approximation of each pulsar's likelihood. It only shapes proposals, so it cannot bias the posterior.

At one reference spectrum φ₀, the eigenvectors of φ₀^½ G φ₀^½ turn the data into independent modes. They stay nearly
independent at other smooth spectra. To treat them so takes n² operations where the likelihood takes n³.
"""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .likelihood import Conditional
from .tables import NOTHING, Surrogates, edges_of, joined

__all__ = ["Surrogate"]

_REFERENCE_DRAWS = 40  # whose spectra are averaged
_RESOLVED = 1e-12  # of the largest eigenvalue; below that, rounding decides the eigenvectors
_WALK_LENGTH = 12  # steps on the surrogate, which take about as long as one likelihood of 60 columns


class _Modes(NamedTuple):
    projection: Array  # from all of a pulsar's data to the modes' amplitudes
    columns: Array  # the first of each run of kept columns with equal variances, such as a sine and its cosine
    weights: Array  # what a unit variance of each run adds to the variance of each mode


class Surrogate:
    """Approximates a likelihood around the `archive` of draws. `guided` marks the blocks, of one pulsar each, to do."""

    def __init__(self, likelihood: Conditional, guided: Array, archive: Array) -> None:
        self._matrices = matrices = likelihood.matrices
        self._modes: dict[int, _Modes] = {}
        if guided.any() and len(archive) > 1:
            draws = archive[:: len(archive) // _REFERENCE_DRAWS + 1]
            with np.errstate(all="ignore"):
                spectra = [likelihood.still(theta).variances + likelihood.moved(theta).variances for theta in draws]
            reference = np.maximum(np.quantile(spectra, 0.75, axis=0), NOTHING)
            for pulsar in np.flatnonzero(guided).tolist():
                variances = reference[matrices.edges[pulsar] : matrices.edges[pulsar + 1]]
                if np.isfinite(variances).all():
                    self._modes[pulsar] = _diagonalize(likelihood.gram(pulsar), variances, matrices.kept[pulsar])

        counts = np.zeros(len(matrices.kept), int)
        counts[list(self._modes)] = [len(modes.projection) for modes in self._modes.values()]
        runs = np.zeros_like(counts)
        runs[list(self._modes)] = [modes.columns.size for modes in self._modes.values()]
        self._tables = Surrogates(
            walk_lengths=_WALK_LENGTH * np.isin(np.arange(guided.size), list(self._modes)),
            mode_edges=edges_of(counts),
            powers=np.zeros(counts.sum()),
            columns=joined((modes.columns for modes in self._modes.values()), int),
            column_edges=edges_of(runs),
            weights=joined(modes.weights for modes in self._modes.values()),
            weight_edges=edges_of(counts * runs),
            work=np.zeros(counts.sum()),
            before=np.zeros(archive.shape[1]),
        )

    def tables(self, data: Array) -> Surrogates:
        """Return the kernel's form of the approximation for these data."""
        data = data[self._matrices.sources]
        edges = self._matrices.edges
        amplitudes = [own.projection @ data[edges[pulsar] : edges[pulsar + 1]] for pulsar, own in self._modes.items()]
        return self._tables._replace(powers=joined(amplitudes) ** 2)


def _diagonalize(G: Array, variances: Array, kept: int) -> _Modes:
    """Return the modes of the first `kept` columns, with the others integrated out."""
    root = np.sqrt(variances)
    scaled = G * np.outer(root, root)
    others = scaled[kept:, kept:] + np.eye(len(G) - kept)
    absorbed = np.linalg.solve(others, scaled[kept:, :kept]).T
    strengths, directions = np.linalg.eigh(scaled[:kept, :kept] - absorbed @ scaled[kept:, :kept])
    resolved = strengths > max(_RESOLVED * strengths[-1], 0)
    strengths, directions = strengths[resolved], directions[:, resolved]
    projection = (directions / np.sqrt(strengths)).T @ np.hstack([np.eye(kept), -absorbed]) * root
    weights = directions**2 * strengths / variances[:kept, None]
    columns = np.flatnonzero(np.diff(variances[:kept], prepend=np.nan))
    return _Modes(projection, columns, np.add.reduceat(weights, columns))
