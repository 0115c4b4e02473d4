"""The calibrated significance and the forecast: the figures of docs/validation.md and docs/choosing.md."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from enterprise_npmv import ModelFitWarning, OptimalStatistic, default_model, read_pulsars, simulate_array
from tests.expected import EXPECTED

from . import reference
from .measure import header, kept_results, row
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
    for psr, simulated_residuals in zip(psrs, stat.simulate_residuals(params, 0, correlated=True), strict=True):
        psr.residuals[:] = simulated_residuals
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
    for psr, simulated_residuals in zip(psrs, residuals, strict=True):
        psr.residuals[:] = simulated_residuals
    return stat


def calibrated(stat: OptimalStatistic, replicas: int, seed: int) -> Any:
    """Each seed has a chain of its run, since the chain's length is part of the stated error."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "too few replicas")
        chain = stat.sample_noise(400, seed, progress=False)
        return stat.detect_calibrated(chain, N=replicas, seed=seed, statistic="npmv", progress=False)


def errors() -> None:
    """Compare NPMV's stated errors with the scatter over seeds."""
    header("Replicas", "σ", "Bounds", "Scatter", "Stated error", "Largest deviation", "Effective replicas")
    for known_sigma, replicas, seeds in ((3.2, 120, 100), (5.1, 300, 20), (5.8, 500, 20)):  # near 3σ, 5σ and 6σ
        run = partial(_sigma_and_error, observing(twelve_pulsars(), known_sigma), replicas)
        _errors(replicas, kept_results(f"errors_{replicas}", seeds, run))


def _sigma_and_error(stat: OptimalStatistic, replicas: int, seed: int) -> dict[str, Any]:
    run = calibrated(stat, replicas, seed)
    return {name: getattr(run, name) for name in ("sigma", "sigma_error", "is_upper_limit", "effective_replicas")}


def _errors(replicas: int, runs: list[dict[str, Any]]) -> None:
    sigmas, stated = np.transpose([(run["sigma"], run["sigma_error"]) for run in runs if not run["is_upper_limit"]])
    bounds = [round(run["sigma"], 2) for run in runs if run["is_upper_limit"]]
    sizes = np.percentile([run["effective_replicas"] for run in runs], [0, 50, 100])
    spread = f"{sigmas.std(ddof=1):.3f}", f"{np.sqrt(np.mean(stated**2)):.3f}"
    worst = f"{np.abs((sigmas - sigmas.mean()) / stated).max():.1f}"
    row(replicas, f"{sigmas.mean():.2f}", bounds, *spread, worst, sizes.round().tolist())


def _sigma(run: Any) -> str:
    return f"> {run.sigma:.2f}" if run.is_upper_limit else f"{run.sigma:.2f} ± {run.sigma_error:.2f}"


def effective_size(replicas: int = 1000) -> None:
    """Show the effective sample size of so many replicas near 5σ, seed by seed. It takes two hours."""
    header("Array", "Seed", "NPMV's mean σ", "Calibrated σ", "Effective replicas")
    _effective_size_rows("16 pulsars", observing(simulated(16, 40), 5.8), replicas, seeds=4)
    _effective_size_rows("60 reference, log10 A + 0.3", observing(sixty_pulsars(0.3), 5.4), replicas, seeds=2)


def _effective_size_rows(title: str, stat: OptimalStatistic, replicas: int, seeds: int) -> None:
    for seed in range(seeds):
        run = calibrated(stat, replicas, seed)
        row(title, seed, f"{run.mean_sigma:.2f}", _sigma(run), f"{run.effective_replicas:.0f}")


def bounds() -> None:
    """Show the bounds that data get which are too loud to measure."""
    header("Pulsars", "Replicas", "NPMV's mean σ", "Calibrated σ")
    for pulsars, replicas in ((24, 24), (22, 200), (24, 1000)):
        run = calibrated(loud(pulsars), replicas, 0)
        row(pulsars, replicas, f"{run.mean_sigma:.2f}", _sigma(run))


def louder_data(replicas: int = 200, seeds: int = 3) -> None:
    """Show how the answer grows with the signal on one array, from estimates to bounds."""
    header("σ at the true noise", "NPMV's mean σ", *(f"Seed {seed}" for seed in range(seeds)))
    for known_sigma in (5.5, 6.5, 7.5, 8.5):
        stat = observing(_few_frequencies(24, 3e-14), known_sigma)
        runs = [calibrated(stat, replicas, seed) for seed in range(seeds)]
        row(known_sigma, f"{np.mean([run.mean_sigma for run in runs]):.2f}", *map(_sigma, runs))


def real_data(replicas: int = 300, seeds: int = 6) -> None:
    """Compare the calibrated p-values of the 60 pulsars with those of an independent implementation."""
    psrs, pta = reference.load(13 / 3)
    stat = OptimalStatistic(psrs, pta=pta)
    runs = [
        stat.detect_calibrated(stat.sample_noise(400, seed), N=replicas, seed=seed, statistic=NAMES)
        for seed in range(seeds)
    ]
    expected = EXPECTED["ng15_calibrated"]
    header("Statistic", "Posterior predictive p", "Calibrated p", "Bounds", "Independent p")
    for name in NAMES:
        results = [run[name] for run in runs]
        predictive = np.mean([run.marginalized.p_value for run in results])
        error = np.linalg.norm([run.p_value_error for run in results]) / seeds
        ours = f"{np.mean([run.p_value for run in results]):.4f} ± {error:.4f}"
        theirs = f"{expected[name]['p_value']} ± {expected[name]['error']}"
        row(name, f"{predictive:.4f}", ours, sum(run.is_upper_limit for run in results), theirs)


def brute_force(plain: int = 54_000_000, replicas: int = 400, seeds: int = 3) -> None:
    """Compare weighted replicas with plain ones, on a model whose posterior is exact on a grid."""
    model = GridModel()
    at_truth, *exact = model.plain_sigmas(plain, 2.0, np.random.default_rng(0)).T
    header("Statistic", "Mean σ", "Plain replicas reaching it", "Their lowest known-noise σ", "Plain σ", "Weighted σ")
    model.observe(3.8)
    warnings.simplefilter("ignore", ModelFitWarning)  # the stand-in for a chain is not these data's posterior
    options = {"N": replicas, "burn": 0, "statistic": NAMES, "progress": False}
    runs = [model.stat.detect_calibrated(model.chain, model.NAMES, seed=seed, **options) for seed in range(seeds)]
    for name, plain_sigmas in zip(NAMES, exact, strict=True):
        level = np.mean([run[name].mean_sigma for run in runs])
        reaching = plain_sigmas >= level
        sigma = -special.ndtri(reaching.sum() / plain)
        error = np.sqrt(reaching.sum()) / plain / stats.norm.pdf(sigma)
        weighted = -special.ndtri(np.mean([run[name].p_value for run in runs]))
        stated = np.linalg.norm([run[name].sigma_error for run in runs]) / seeds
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
    model = GridModel()
    truth = model.truths[7]
    thresholds = np.array([3, 4])
    faps = special.ndtr(-thresholds)
    dfcc, npmv = model.plain_detections(truth, faps, plain, np.random.default_rng(0))
    params = dict(zip(model.NAMES, truth, strict=True))
    runs = [model.stat.forecast_calibrated(params, N=replicas, seed=seed, progress=False) for seed in range(seeds)]
    header("Figure", "Threshold", "Plain", "Mean of the forecasts", "Scatter", "Stated error")
    figures = {
        "DFCC detects": (dfcc, [run.detection_probability("dfcc", faps) for run in runs]),
        "NPMV's gain": (npmv / dfcc - 1, [run.gain("npmv", faps) for run in runs]),
    }
    for title, (exact, estimates) in figures.items():
        for sigma, expected, (values, stated) in zip(thresholds, exact, np.transpose(estimates), strict=True):
            scatter = values.std(ddof=1)
            error = np.sqrt(np.mean(stated**2))
            mean = f"{values.mean():.2%} ± {scatter / np.sqrt(seeds):.2%}"
            row(title, f"{sigma}σ", f"{expected:.2%}", mean, f"{scatter:.2%}", f"{error:.2%}")


def uniformity(simulations: int = 200) -> None:
    """Show that calibrated p-values are uniform under the null, and posterior predictive ones are not."""
    header("p-value", "Share below 0.2", "Kolmogorov-Smirnov p")
    p_values = np.transpose([null_p_values(seed, 24) for seed in range(simulations)])
    for title, column in zip(("posterior predictive", "calibrated"), p_values, strict=True):
        row(title, f"{np.mean(column < 0.2):.2f}", f"{stats.kstest(column, 'uniform').pvalue:.2g}")


_RUNS = errors, effective_size, bounds, louder_data, real_data, brute_force, forecasts, forecast_errors, uniformity
BENCHMARKS = {run.__name__: run for run in _RUNS}
ONLY_BY_NAME = tuple(BENCHMARKS)
