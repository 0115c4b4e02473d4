"""The Bayes factor: a draw beside enterprise's likelihood, and the error beside the scatter."""

import copy
import warnings
from typing import Any

import numpy as np
from enterprise_extensions import models
from threadpoolctl import threadpool_limits

from enterprise_npmv import BayesFactor, Chain, OptimalStatistic, default_model, read_noise, simulate_array
from tests.evidence import shared_waveforms

from .measure import header, row, seconds
from .reference import folder, reference_chain
from .yardstick import THREADS

SEEDS = 100
NULL_SIMULATIONS = 600
IMPOSTORS = [  # what the data hold, the pattern, the amplitude, and whether each pulsar's red noise is fitted
    ("clock", "monopole", 1e-15, False),
    ("clock", "monopole", 1e-14, False),
    ("clock", "monopole", 4e-14, False),
    ("dipole", "dipole", 1e-14, False),
    ("clock", "monopole", 1e-15, True),
    ("clock", "monopole", 1e-14, True),
    ("dipole", "dipole", 3e-15, True),
    ("clock", "dipole", 1e-14, True),
]


def draw_times(psrs: list[Any], pta: Any) -> tuple[float, float]:
    """Return the time of a draw with its 60 dropout factors, and that of enterprise's likelihood at its fastest."""
    names, samples = reference_chain()
    stat = OptimalStatistic(psrs, pta=pta, gamma_common=None)
    noise = read_noise(folder("ng15") / "15yr_wn_dict.json")
    correlated = models.model_3a(psrs, noisedict=noise, n_gwbfreqs=14, tm_svd=True)
    draws = [dict(zip(names, sample, strict=True)) for sample in samples[:7]]
    ratio = correlated.get_lnlikelihood(draws[-1]) - pta.get_lnlikelihood(draws[-1])
    assert abs(stat.log_likelihood_ratio(draws[-1]) - ratio) < 1e-3
    medians = []
    for threads in THREADS:
        with threadpool_limits(threads):
            medians.append(np.median([seconds(correlated.get_lnlikelihood, params) for params in draws[:5]]))
    rows = range(1000)  # the default N, among which the run's set-up is shared
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the Bayes factor is not reliable")
        ours = seconds(stat.bayes_factor, Chain(samples, names), rows=rows, progress=False) / len(rows)
    return ours, float(min(medians))


def errors() -> None:
    header("Simulated pulsars", "ln BF", "Bridged", "Reliable", "Scatter", "Over the error", "The same for dropouts")
    for count, years in ((6, 0), (16, 15)):
        array = simulate_array(count, 1, amplitude=5e-15, cadence_days=120, extra_years=years)
        stat = OptimalStatistic(array.psrs, pta=default_model(array.psrs, array.noise, 8, 8, None), gamma_common=None)
        runs = [_sampled(stat, 400, seed) for seed in range(SEEDS)]
        values = np.array([[odds.log_value, *odds.log_dropout_factors.values()] for odds in runs])
        stated = np.array([[odds.log_value_error, *odds.log_dropout_errors.values()] for odds in runs])
        scatter = values.std(axis=0, ddof=1)
        ratios = scatter / np.sqrt(np.mean(stated**2, axis=0))
        counts = [f"{sum(getattr(odds, name) for odds in runs)} of {SEEDS}" for name in ("is_bridged", "is_reliable")]
        figures = f"{scatter[0]:.3f}", f"{ratios[0]:.2f}", f"{ratios[1:].mean():.2f}"
        row(count, f"{values[:, 0].mean():.1f}", *counts, *figures)

    array = simulate_array(4, 1, cadence_days=150)
    factors = [_sampled(_null_universe(array, seed), 100, seed).value for seed in range(NULL_SIMULATIONS)]
    mean = f"{np.mean(factors):.3f} ± {np.std(factors) / len(factors) ** 0.5:.3f}"
    print(f"\nThe mean Bayes factor of {len(factors)} null universes of 4 pulsars, drawn from the prior, is {mean}.")


def impostors() -> None:
    header("Data", "Pattern", "Amplitude", "Red noise", "Exact ln BF", "Ours", "Reliable")
    for seed, case in enumerate(IMPOSTORS, start=10):
        kind, orf, amplitude, with_red = case
        psrs, pta = shared_waveforms.simulated(kind, 10, amplitude, with_red, seed)
        exact = shared_waveforms.exact_log_bayes_factor(psrs, pta, orf)[0]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the Bayes factor is not reliable")
            odds = _sampled(OptimalStatistic(psrs, pta=pta, orf=orf, gamma_common=None), 1000, seed)
        row(*case, f"{exact:.2f}", f"{odds.log_value:.2f} ± {odds.log_value_error:.2f}", odds.is_reliable)


def _sampled(stat: OptimalStatistic, rows: int, seed: int) -> BayesFactor:
    return stat.bayes_factor(stat.sample_noise(rows, seed, progress=False), N=rows, seed=seed, progress=False)


def _null_universe(array: Any, seed: int) -> OptimalStatistic:
    psrs = copy.deepcopy(array.psrs)
    pta = default_model(psrs, array.noise, 3, 3)
    np.random.seed(seed)  # enterprise draws from its priors with NumPy's global generator
    truth = {parameter.name: parameter.sample() for parameter in pta.params}
    for psr, residuals in zip(psrs, OptimalStatistic(psrs, pta=pta).simulate_residuals(truth, seed), strict=True):
        psr.residuals = psr._residuals = residuals
    return OptimalStatistic(psrs, pta=default_model(psrs, array.noise, 3, 3))


BENCHMARKS = {
    "evidence_errors": errors,
    "evidence_impostors": impostors,
}
ONLY_BY_NAME = ("evidence_errors", "evidence_impostors")
