"""NPCC: the cross-correlation filter with the highest detection probability at one false-alarm probability."""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from .._progress import progress_bar
from .._types import Array
from ..chi2.distribution import GeneralizedChi2, Tail
from .results import OptimizedFilter

__all__ = ["optimize_filter", "real_weights"]

_GRADIENT_TOLERANCE = 2e-3  # at unit |Q|; log DP is then within about a millionth of its maximum


def real_weights(eigenvalues: Array, complex_data: bool) -> Array:
    """Return the χ² weights of a whitened filter. A complex datum is two real ones of half the variance."""
    return np.repeat(eigenvalues / 2, 2) if complex_data else eigenvalues


def optimize_filter(
    start: Array,
    signal_factor: Array,
    project: Callable[[Array], Array],
    fap: float,
    complex_data: bool,
    max_iterations: int,
    progress: bool,
) -> OptimizedFilter:
    """Climb from `start` by L-BFGS. `project` is the orthogonal projection onto cross-correlation filters."""
    packing = _Packing(start)
    history: list[float] = []
    best: dict[str, Array] = {}

    def objective(packed: Array) -> tuple[float, Array]:
        Q = packing.unpack(packed)
        log_probability, gradient = _log_detection_probability(Q, signal_factor, fap, complex_data)
        slope = packing.pack(project(gradient))
        if not history or log_probability > max(history):
            best.update(filter=Q, steepness=linalg.norm(slope) * linalg.norm(packed))
        history.append(log_probability)
        return -log_probability, -slope

    def converged() -> bool:
        return bool(best["steepness"] < _GRADIENT_TOLERANCE * min(1, -max(history)))

    with progress_bar(progress, "NPCC", None) as bar:

        def report(intermediate_result: optimize.OptimizeResult) -> None:
            bar.set_postfix(detection_probability=f"{math.exp(max(history)):.6g}", refresh=False)
            bar.update()
            if converged():
                raise StopIteration

        # L-BFGS takes a first step of unit length, which should be a small change of the filter.
        outcome = optimize.minimize(
            objective,
            packing.pack(start) * (10 / linalg.norm(start)),
            jac=True,
            method="L-BFGS-B",
            callback=report,
            options={"maxiter": max_iterations, "ftol": 0, "gtol": 0},
        )
    Q = best["filter"] * (linalg.norm(start) / linalg.norm(best["filter"]))
    return OptimizedFilter(fap, math.exp(max(history)), math.exp(history[0]), outcome.nit, converged(), Q)


def _log_detection_probability(Q: Array, signal_factor: Array, fap: float, complex_data: bool) -> tuple[float, Array]:
    """Return log DP at the threshold that gives this false-alarm probability, and its gradient by Q."""
    null_values, null_vectors = linalg.eigh(Q, driver="evd")
    signal_values, signal_vectors = linalg.eigh(signal_factor.conj().T @ Q @ signal_factor, driver="evd")
    signal_vectors = signal_factor @ signal_vectors

    null = GeneralizedChi2(real_weights(null_values, complex_data))
    threshold = null.isf(fap)
    detection = Tail(GeneralizedChi2(real_weights(signal_values, complex_data)), threshold, density=True)
    share = 0.5 if complex_data else 1  # an eigenvalue moves two weights by half as much, so the slopes are equal
    null_slopes, null_by_threshold = Tail(null, threshold, density=True).gradient(share * null_values)
    signal_slopes, signal_by_threshold = detection.gradient(share * signal_values)

    # The threshold moves with Q so as to hold the false-alarm probability.
    null_slopes *= signal_by_threshold / null_by_threshold
    gradient = (signal_vectors * signal_slopes) @ signal_vectors.conj().T
    gradient -= (null_vectors * null_slopes) @ null_vectors.conj().T
    return detection.log_sf, gradient


class _Packing:
    """A Hermitian matrix as a real vector of the same norm."""

    def __init__(self, example: Array) -> None:
        self._dtype = example.dtype
        self._upper = np.triu(np.ones(example.shape, dtype=bool))
        self._weights = np.where(np.eye(len(example), dtype=bool), 1, math.sqrt(2))[self._upper]

    def pack(self, matrix: Array) -> Array:
        return (matrix[self._upper] * self._weights).view(float)

    def unpack(self, packed: Array) -> Array:
        matrix = np.zeros(self._upper.shape, self._dtype)
        matrix[self._upper] = packed.view(self._dtype) / self._weights
        return matrix + np.triu(matrix, 1).conj().T
