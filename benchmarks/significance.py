"""The calibrated significance and the forecast: the figures of docs/validation.md and docs/choosing.md."""

import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from enterprise_npmv import ModelFitWarning, OptimalStatistic, default_model, read_pulsars, simulate_array

from . import reference
from .measure import header, row
from .small_models import GridModel, null_p_values

__all__ = ["BENCHMARKS", "ONLY_BY_NAME"]

NAMES = ["dfcc", "npmv"]
Array = tuple[list[Any], Any, dict[str, float]]


def twelve_pulsars() -> Array:
    return _few_frequencies(12, 2.1e-15)


def loud(pulsars: int) -> OptimalStatistic:
    """The background outweighs the noise at every frequency. That gives 7.1σ with 22 pulsars, 8.9σ with 24."""
    psrs, pta, params = _few_frequencies(pulsars, 3e-14)
    stat = OptimalStatistic(psrs, pta=pta, gamma_common=None)
    for psr, own in zip(psrs, stat.simulate_residuals(params, 0, correlated=True), strict=True):
        psr.residuals[:] = own
    return stat


def _few_frequencies(pulsars: int, amplitude: float) -> Array:
    """Few frequencies keep 20 seeds affordable. Every pulsar's red noise and the common amplitude are refitted."""
    array = simulate_array(pulsars, 0, amplitude=amplitude, extra_years=25, cadence_days=180)
    pta = default_model(array.psrs, array.noise, gw_frequencies=5, red_frequencies=6)
    return array.psrs, pta, {name: array.params[name] for name in pta.param_names}


def simulated(pulsars: int, extra_years: float) -> Array:
    array = simulate_array(pulsars, 0, extra_years=extra_years)
    return array.psrs, array.model(), array.params


def sixty_pulsars(louder: float) -> Array:
    psrs = read_pulsars(reference.folder("ng15") / "pulsars")
    for psr in psrs:
        psr.residuals = psr.residuals.copy()  # `observing` writes into them
    pta = reference.model(psrs, 13 / 3)
    params = {name: reference.best_fit()[name] for name in pta.param_names}
    return psrs, pta, params | {"gw_log10_A": params["gw_log10_A"] + louder}


def observing(array: Array, known_sigma: float) -> OptimalStatistic:
    """Give the pulsars the first simulated background on which both statistics have about this σ at the true noise."""
    psrs, pta, params = array
    stat = OptimalStatistic(psrs, pta=pta, gamma_common=None)
    for seed in range(5000):
        residuals = stat.simulate_residuals(params, seed, correlated=True)
        if all(abs(stat.detect(params, name, residuals=residuals).sigma - known_sigma) < 0.15 for name in NAMES):
            break
    else:
        raise ValueError(f"this array's background does not come out at {known_sigma}σ")
    for psr, own in zip(psrs, residuals, strict=True):
        psr.residuals[:] = own
    return stat


def calibrated(stat: OptimalStatistic, replicas: int, seed: int) -> Any:
    """Each seed has a chain of its own, since the chain's length is part of the stated error."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "too few replicas")
        chain = stat.sample_noise(400, seed, progress=False)
        return stat.detect_calibrated(chain, N=replicas, seed=seed, statistic="npmv", progress=False)


def errors(seeds: int = 20) -> None:
    """Compare NPMV's stated errors with the scatter over seeds."""
    header("Replicas", "σ", "Bounds", "Scatter", "Stated error", "Most errors off", "Effective replicas")
    for known_sigma, replicas in ((3.2, 120), (5.1, 300), (5.8, 500)):  # these data come out near 3σ, 5σ and 6σ
        stat = observing(twelve_pulsars(), known_sigma)
        _errors(replicas, [calibrated(stat, replicas, seed) for seed in range(seeds)])


def _errors(replicas: int, runs: list[Any]) -> None:
    sigmas, stated = np.transpose([(own.sigma, own.sigma_error) for own in runs if not own.is_upper_limit])
    bounds = [round(own.sigma, 2) for own in runs if own.is_upper_limit]
    worth = np.percentile([own.effective_replicas for own in runs], [0, 50, 100])
    spread = f"{sigmas.std(ddof=1):.3f}", f"{np.sqrt(np.mean(stated**2)):.3f}"
    worst = f"{np.abs((sigmas - sigmas.mean()) / stated).max():.1f}"
    row(replicas, f"{sigmas.mean():.2f}", bounds, *spread, worst, worth.round().tolist())


def _sigma(found: Any) -> str:
    return f"> {found.sigma:.2f}" if found.is_upper_limit else f"{found.sigma:.2f} ± {found.sigma_error:.2f}"


def worth(replicas: int = 1000) -> None:
    """Show how many replicas of equal weight these are worth near 5σ, seed by seed. It takes two hours."""
    header("Array", "Seed", "NPMV's mean σ", "Calibrated σ", "Effective replicas")
    worth_rows("16 pulsars", observing(simulated(16, 40), 5.8), replicas, seeds=4)
    worth_rows("60 reference, log10 A + 0.3", observing(sixty_pulsars(0.3), 5.4), replicas, seeds=2)


def worth_rows(title: str, stat: OptimalStatistic, replicas: int, seeds: int) -> None:
    for seed in range(seeds):
        found = calibrated(stat, replicas, seed)
        row(title, seed, f"{found.mean_sigma:.2f}", _sigma(found), f"{found.effective_replicas:.0f}")


def bounds() -> None:
    """Show the bounds that data get which are too loud to measure."""
    header("Pulsars", "Replicas", "NPMV's mean σ", "Calibrated σ")
    for pulsars, replicas in ((24, 24), (22, 200), (24, 1000)):
        found = calibrated(loud(pulsars), replicas, 0)
        row(pulsars, replicas, f"{found.mean_sigma:.2f}", _sigma(found))


def louder_data(replicas: int = 200, seeds: int = 3) -> None:
    """Show how the answer grows with the signal on one array, from estimates to bounds."""
    header("σ at the true noise", "NPMV's mean σ", *(f"Seed {seed}" for seed in range(seeds)))
    for known_sigma in (5.5, 6.5, 7.5, 8.5):
        stat = observing(_few_frequencies(24, 3e-14), known_sigma)
        runs = [calibrated(stat, replicas, seed) for seed in range(seeds)]
        row(known_sigma, f"{np.mean([own.mean_sigma for own in runs]):.2f}", *map(_sigma, runs))


def real_data(replicas: int = 300, seeds: int = 6) -> None:
    """Compare the calibrated p-values of the 60 pulsars with those of an independent implementation."""
    psrs, pta = reference.load(13 / 3)
    stat = OptimalStatistic(psrs, pta=pta)
    runs = [
        stat.detect_calibrated(stat.sample_noise(400, seed), N=replicas, seed=seed, statistic=NAMES)
        for seed in range(seeds)
    ]
    expected = json.loads((reference.DATA / "reference.json").read_text())["ng15_calibrated"]
    header("Statistic", "Posterior predictive p", "Calibrated p", "Bounds", "Independent p")
    for name in NAMES:
        found = [own[name] for own in runs]
        predictive = np.mean([own.marginalized.p_value for own in found])
        error = np.linalg.norm([own.p_value_error for own in found]) / seeds
        ours = f"{np.mean([own.p_value for own in found]):.4f} ± {error:.4f}"
        theirs = f"{expected[name]['p_value']} ± {expected[name]['error']}"
        row(name, f"{predictive:.4f}", ours, sum(own.is_upper_limit for own in found), theirs)


def brute_force(plain: int = 54_000_000, replicas: int = 400, seeds: int = 3) -> None:
    """Compare weighted replicas with plain ones, on a model whose posterior is exact on a grid."""
    model = GridModel()
    at_truth, *exact = model.plain_sigmas(plain, 2.0, np.random.default_rng(0)).T
    header("Statistic", "Mean σ", "Plain replicas reaching it", "Their lowest known-noise σ", "Plain σ", "Weighted σ")
    model.observe(3.8)
    warnings.simplefilter("ignore", ModelFitWarning)  # the stand-in for a chain is not these data's posterior
    options = {"N": replicas, "burn": 0, "statistic": NAMES, "progress": False}
    runs = [model.stat.detect_calibrated(model.chain, model.NAMES, seed=seed, **options) for seed in range(seeds)]
    for name, own in zip(NAMES, exact, strict=True):
        level = np.mean([found[name].mean_sigma for found in runs])
        reaching = own >= level
        sigma = -special.ndtri(reaching.sum() / plain)
        error = np.sqrt(reaching.sum()) / plain / stats.norm.pdf(sigma)
        weighted = -special.ndtri(np.mean([found[name].p_value for found in runs]))
        stated = np.linalg.norm([found[name].sigma_error for found in runs]) / seeds
        cells = f"{sigma:.3f} ± {error:.3f}", f"{weighted:.3f} ± {stated:.3f}"
        row(name, f"{level:.2f}", reaching.sum(), f"{at_truth[reaching].min():.1f}", *cells)


def forecasts() -> None:
    """Show how often each statistic detects, with the noise known and fitted."""
    header("Array", "Threshold", "Known noise: DFCC", "NPMV's gain", "Fitted noise: DFCC", "NPMV's gain")
    arrays = {"best fit": partial(sixty_pulsars, 0), "louder": partial(sixty_pulsars, 0.4)}
    for title, array in (arrays | {"demo": partial(simulated, 67, 15)}).items():
        psrs, pta, params = array()
        stat = OptimalStatistic(psrs, pta=pta, gamma_common=None)
        with ProcessPoolExecutor() as pool:
            outlook = stat.forecast_calibrated(params, N=3000 if title in arrays else 1500, seed=0, executor=pool)
        forecast_rows(title, outlook)


def forecast_rows(title: str, outlook: Any) -> None:
    for sigma in (3, 4, 5):
        fap = special.ndtr(-sigma)
        dfcc, npmv = (outlook.known_noise(name, fap) for name in NAMES)
        fitted = outlook.detection_probability("dfcc", fap), outlook.gain("npmv", fap)
        row(title, f"{sigma}σ", f"{dfcc:.2%}", f"{npmv / dfcc - 1:.1%}", *(f"{a:.2%} ± {b:.2%}" for a, b in fitted))


def forecast_errors(seeds: int = 20, replicas: int = 500, plain: int = 10_000_000) -> None:
    """Compare forecasts with plain simulations, and their errors with the scatter over seeds, on the same model."""
    model, thresholds = GridModel(), np.array([3, 4])
    truth, faps = model.truths[7], special.ndtr(-thresholds)
    dfcc, npmv = model.plain_detections(truth, faps, plain, np.random.default_rng(0))
    params = dict(zip(model.NAMES, truth, strict=True))
    runs = [model.stat.forecast_calibrated(params, N=replicas, seed=seed, progress=False) for seed in range(seeds)]
    header("Figure", "Threshold", "Plain", "Mean of the forecasts", "Scatter", "Stated error")
    figures = {
        "DFCC detects": (dfcc, [own.detection_probability("dfcc", faps) for own in runs]),
        "NPMV's gain": (npmv / dfcc - 1, [own.gain("npmv", faps) for own in runs]),
    }
    for title, (exact, estimates) in figures.items():
        for sigma, own, (values, stated) in zip(thresholds, exact, np.transpose(estimates), strict=True):
            scatter, error = values.std(ddof=1), np.sqrt(np.mean(stated**2))
            mean = f"{values.mean():.2%} ± {scatter / np.sqrt(seeds):.2%}"
            row(title, f"{sigma}σ", f"{own:.2%}", mean, f"{scatter:.2%}", f"{error:.2%}")


def uniformity(simulations: int = 200) -> None:
    """Show that calibrated p-values are uniform under the null, and posterior predictive ones are not."""
    header("p-value", "Share below 0.2", "Kolmogorov-Smirnov p")
    found = np.transpose([null_p_values(seed, 24) for seed in range(simulations)])
    for title, own in zip(("posterior predictive", "calibrated"), found, strict=True):
        row(title, f"{np.mean(own < 0.2):.2f}", f"{stats.kstest(own, 'uniform').pvalue:.2g}")


_RUNS = errors, worth, bounds, louder_data, real_data, brute_force, forecasts, forecast_errors, uniformity
BENCHMARKS = {run.__name__: run for run in _RUNS}
ONLY_BY_NAME = tuple(BENCHMARKS)
