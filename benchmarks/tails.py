"""One tail probability of 1,000 weights, against `scipy.integrate.quad` on Imhof's integral."""

from functools import partial

import numpy as np
from scipy import integrate

from enterprise_npmv import GeneralizedChi2

from .measure import header, row, seconds

COUNT, REPEATS = 1000, 50
TOLERANCES = (1e-12, 1.49e-8)  # near the contour's accuracy at p = 0.01, and quad's default


def imhof(weights: np.ndarray, x: float, tolerance: float) -> float:
    def integrand(u: float) -> float:
        scaled = weights * u
        return np.sin((np.arctan(scaled).sum() - x * u) / 2) / u * np.exp(-np.log1p(scaled * scaled).sum() / 4)

    return 0.5 + integrate.quad(integrand, 0, np.inf, epsabs=tolerance, epsrel=tolerance, limit=500)[0] / np.pi


def contour(weights: np.ndarray, x: float) -> float:
    return GeneralizedChi2(weights).sf(x)


def main() -> None:
    rng = np.random.default_rng(0)
    spectra = {
        "Falling over 8 decades, as a PTA's": rng.choice([-0.5, 1], COUNT) * np.geomspace(1, 1e-8, COUNT),
        "Falling as 1/k": rng.choice([-0.5, 1], COUNT) / np.arange(1, COUNT + 1),
        "Gaussian": rng.standard_normal(COUNT),
    }
    header("Weights", "p", "Contour", "Faster than `quad` at 1e-12", "Faster than `quad` at its default")
    for name, weights in spectra.items():
        weights = weights / GeneralizedChi2(weights).std()
        for p_value in (1e-2, 2.87e-7):
            x = GeneralizedChi2(weights).isf(p_value)
            methods = [contour, *(partial(imhof, tolerance=tolerance) for tolerance in TOLERANCES)]
            ours, *peers = np.median([[seconds(f, weights, x) for f in methods] for _ in range(REPEATS)], axis=0)
            errors = [abs(method(weights, x) / contour(weights, x) - 1) for method in methods[1:]]
            ratios = [f"{peer / ours:.1f}× (off by {error:.0e})" for peer, error in zip(peers, errors, strict=True)]
            row(name, p_value, f"{1e3 * ours:.2f} ms", *ratios)
