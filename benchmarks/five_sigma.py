"""The Monte Carlo error of a calibrated p-value near 5σ, for a background simulated on the reference pulsars."""

import os
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from multiprocessing import get_context

from enterprise_npmv import OptimalStatistic

from .measure import header, row
from .reference import best_fit, load, model

DRAWS, REPLICAS = 1000, 1000
LOUDER = 0.3  # than the best fit, in log10 A, so that such a realization is soon found
KNOWN_NOISE = (5.7, 6.0)  # the range of NPMV's σ at the true parameters, from which a realization is taken


def main() -> None:
    psrs, pta = load(13 / 3)
    stat, truth = OptimalStatistic(psrs, pta=pta), {name: best_fit()[name] for name in pta.param_names}
    truth["gw_log10_A"] += LOUDER
    for seed in count():
        residuals = stat.simulate_residuals(truth, seed, correlated=True)
        if KNOWN_NOISE[0] < stat.detect(truth, "npmv", residuals=residuals, rtol=0.1).sigma < KNOWN_NOISE[1]:
            break
    for psr, simulated in zip(psrs, residuals, strict=True):
        psr.residuals = simulated
    stat = OptimalStatistic(psrs, pta=model(psrs, 13 / 3))

    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        options = {"seed": 0, "executor": pool, "progress": False}
        chain = stat.sample_noise(DRAWS, **options)
        found = stat.detect_calibrated(chain, N=REPLICAS, statistic=["dfcc", "npmv"], **options)
    header("Statistic", "Posterior predictive σ", "Calibrated σ", "Effective replicas")
    for name, own in found.items():
        sigma = f"over {own.sigma:.2f}" if own.is_upper_limit else f"{own.sigma:.2f} ± {own.sigma_error:.2f}"
        row(name.upper(), f"{own.marginalized.sigma:.2f}", sigma, f"{own.effective_replicas:.0f}")
