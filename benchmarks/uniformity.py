"""Calibrated p-values of many null data sets, each with a chain of its own."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from enterprise.signals import gp_signals, parameter, signal_base, white_signals
from scipy import stats

from enterprise_npmv import OptimalStatistic, simulate_array

from .measure import header, row

__all__ = ["main", "null_p_values"]

PULSARS, FREQUENCIES = 4, 10
DATA_SETS, REPLICAS = 80, 32


@parameter.function
def line(f: np.ndarray, place: float = 0.0) -> np.ndarray:
    return np.where(np.arange(f.size) // 2 == int(place), 7e-15, 1e-20)


@cache
def small_array() -> tuple[list[Any], Any, OptimalStatistic]:
    """White noise and a weak common line of unknown frequency, so that the filter differs much between draws."""
    psrs = simulate_array(PULSARS, seed=0, cadence_days=120).psrs
    for psr in psrs:
        psr.toaerrs = np.full(psr.toas.size, 1e-6)
    spectrum, span = line(place=parameter.Uniform(0, FREQUENCIES)("gw_place")), max(np.ptp(psr.toas) for psr in psrs)
    signals = (
        gp_signals.TimingModel(use_svd=True)
        + white_signals.MeasurementNoise(efac=parameter.Constant(1.0))
        + gp_signals.FourierBasisGP(spectrum, components=FREQUENCIES, Tspan=span, name="gw")
    )
    pta = signal_base.PTA([signals(psr) for psr in psrs])
    return psrs, pta, OptimalStatistic(psrs, pta=pta, gamma_common=None)


def null_p_values(seed: int, replicas: int) -> tuple[float, float]:
    """Return DFCC's posterior predictive and calibrated p-values, for residuals drawn from the model and its prior."""
    (psrs, pta, stat), rng = small_array(), np.random.default_rng(seed)
    truth = {"gw_place": rng.uniform(0, FREQUENCIES)}
    for psr, model in zip(psrs, pta.pulsarmodels, strict=True):
        coefficients = rng.normal(0, np.sqrt(np.array(model["gw"].get_phi(truth))))
        psr.residuals[:] = model["gw"].get_basis(truth) @ coefficients + rng.normal(0, psr.toaerrs)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "too few replicas")
        chain = stat.sample_noise(200, seed, progress=False)
        found = stat.detect_calibrated(chain, N=replicas, seed=seed, progress=False)
    # This is `found.p_value`, except where so few replicas would make that a cautious limit.
    return found.marginalized.p_value, np.mean(np.exp(found.log_weights) * (found.replica_sigmas >= found.mean_sigma))


def main() -> None:
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        p_values = np.array(list(pool.map(partial(null_p_values, replicas=REPLICAS), range(DATA_SETS))))
    print(f"{DATA_SETS} null data sets of {PULSARS} pulsars, with {REPLICAS} replicas each.\n")
    header("p-value", "Below 0.05", "Below 0.2", "Above 0.8", "Kolmogorov-Smirnov p")
    for name, own in zip(("Posterior predictive", "Calibrated"), p_values.T, strict=True):
        shares = (f"{np.mean(own < level):.1%}" for level in (0.05, 0.2))
        row(name, *shares, f"{np.mean(own > 0.8):.1%}", f"{stats.kstest(own, 'uniform').pvalue:.2g}")
