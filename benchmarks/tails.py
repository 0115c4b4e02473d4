"""One tail probability of 1,000 weights, against `scipy.integrate.quad` on Imhof's integral."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import integrate

from enterprise_npmv import GeneralizedChi2, NPMVStatistic

from .measure import header, row, seconds
from .reference import best_fit, load

COUNT, ROUNDS, CALLS = 1000, 7, 10
TOLERANCES = (1e-12, 1.49e-8)  # near the contour's accuracy at p = 0.01, and quad's default


def imhof(weights: np.ndarray, x: float, tolerance: float) -> float:
    def integrand(u: float) -> float:
        scaled = weights * u
        return np.sin((np.arctan(scaled).sum() - x * u) / 2) / u * np.exp(-np.log1p(scaled * scaled).sum() / 4)

    return 0.5 + integrate.quad(integrand, 0, np.inf, epsabs=tolerance, epsrel=tolerance, limit=500)[0] / np.pi


def contour(weights: np.ndarray, x: float) -> float:
    return GeneralizedChi2(weights).sf(x)


def per_call(method: Callable[[np.ndarray, float], float], weights: np.ndarray, x: float) -> float:
    return seconds(lambda: [method(weights, x) for _ in range(CALLS)]) / CALLS


def main() -> None:
    (psrs, pta), rng = load(gamma=13 / 3), np.random.default_rng(0)
    own = NPMVStatistic(psrs, pta=pta).hypotheses(best_fit()).null_distribution("npmv").weights
    spectra = {
        "NPMV's largest on the reference pulsars": own[np.argsort(-np.abs(own))[:COUNT]],
        "Falling as 1/k": rng.choice([-0.5, 1], COUNT) / np.arange(1, COUNT + 1),
        "Gaussian": rng.standard_normal(COUNT),
    }
    header("Weights", "p", "Contour", "Faster than `quad` at 1e-12", "Faster than `quad` at its default")
    for name, weights in spectra.items():
        weights = weights / GeneralizedChi2(weights).std()
        for p_value in (1e-2, 2.87e-7):
            x = GeneralizedChi2(weights).isf(p_value)
            methods = [contour, *(partial(imhof, tolerance=tolerance) for tolerance in TOLERANCES)]
            ours, *peers = np.median([[per_call(f, weights, x) for f in methods] for _ in range(ROUNDS)], axis=0)
            errors = [abs(method(weights, x) / contour(weights, x) - 1) for method in methods[1:]]
            ratios = [f"{peer / ours:.1f}× (off by {error:.0e})" for peer, error in zip(peers, errors, strict=True)]
            row(name, p_value, f"{1e3 * ours:.2f} ms", *ratios)
