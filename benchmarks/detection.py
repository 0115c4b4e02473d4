"""How significant a posterior predictive p-value really is, and how often each test detects a real background.

One set of tilted replicas serves for both hypotheses: times the likelihood ratio, their weights are the signal's.
"""

import os
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context

import numpy as np
from scipy import special

from enterprise_npmv import OptimalStatistic
from enterprise_npmv._types import Array
from enterprise_npmv.posterior.replicas.refit import DRAWS, Replicator, pilot
from enterprise_npmv.posterior.sampler import Sampler
from enterprise_npmv.posterior.tuning import Tuning
from enterprise_npmv.pta.reduction.sampled import Reducer
from enterprise_npmv.workflows.tasks import map_batch, same_sampler

from .measure import header, row
from .reference import best_fit, load

AIMS = {"dfcc": 3.0, "npmv": 4.3}  # the mean σs between which the tilts aim
FROM_POSTERIOR, AT_BEST_FIT = 1000, 2000
NOMINAL, THRESHOLDS = (2.0, 3.0, 3.5, 4.0), (3, 4, 5)
_BATCH, _RESAMPLES = 40, 200


@dataclass(frozen=True)
class Replicas:
    """Their weights under each hypothesis, and their σs, of shape (replicas, draws, statistics)."""

    null: Array
    signal: Array
    sigmas: Array

    def resampled(self, rng: np.random.Generator) -> "Replicas":
        chosen = rng.integers(self.null.size, size=self.null.size)
        return Replicas(self.null[chosen], self.signal[chosen], self.sigmas[chosen])

    @property
    def predictive(self) -> Array:
        return -special.ndtri(special.ndtr(-self.sigmas).mean(axis=1))

    @property
    def calibrated(self) -> Array:
        scores = self.sigmas.mean(axis=1)
        order, tails = np.argsort(-scores, axis=0), np.empty_like(scores)
        np.put_along_axis(tails, order, np.cumsum(self.null[order], axis=0) / self.null.sum(), axis=0)
        return -special.ndtri(tails.clip(max=1))

    def true_sigmas(self) -> Array:
        return -special.ndtri([self.null @ (self.predictive > sigma) / self.null.size for sigma in NOMINAL])

    def detected(self, threshold: float) -> Array:
        """Return, for the posterior predictive and the calibrated test, both detection probabilities and the gain."""
        shares = np.array([self.signal @ (own > threshold) for own in (self.predictive, self.calibrated)])
        return np.column_stack([shares / self.signal.sum(), shares[:, 1] / shares[:, 0] - 1])

    def npmv_behind(self) -> Array:
        """Return how often NPMV has the lower calibrated σ: of all backgrounds, and of those that either detects."""
        sigmas = self.calibrated
        behind = sigmas[:, 1] < sigmas[:, 0]
        return np.array([np.average(behind, weights=self.signal * own) for own in (1, sigmas.max(axis=1) > 3)])


def analyse(replicator: Replicator, replica: tuple[int, Array]) -> tuple[float, Array, list[list[float]]]:
    """Return a replica's log weight, its whitened data at the truth, and the σs of its draws."""
    (index, truth), sampler = replica, replicator.sampler_at(None)
    rng = np.random.default_rng([replicator.seed, index])
    data, log_weight = replicator.tilted(sampler.array, index, truth, rng)
    modes, draws = sampler.array.modes(truth, data), replicator.refitted(sampler, truth, data, rng)
    return log_weight, modes.data[modes.present], [next(draws) for _ in range(DRAWS)]


def simulate(replicator: Replicator, truths: Array, pool: Executor, deflection: Array | None = None) -> Replicas:
    """Analyse a replica of each truth. With the one truth's matrix B, weight them for the signal too."""
    numbered, work = list(enumerate(truths)), partial(analyse, replace(replicator, count=len(truths)))
    batches = [numbered[start : start + _BATCH] for start in range(0, len(truths), _BATCH)]
    done = [one for batch in pool.map(partial(map_batch, function=work), batches) for one in batch]
    log_weights, whitened, sigmas = zip(*done, strict=True)
    log_ratios = np.full(len(truths), np.nan)
    if deflection is not None:
        strengths, directions = np.linalg.eigh(deflection)
        log_ratios = ((whitened @ directions) ** 2 @ (strengths / (1 + strengths)) - np.log1p(strengths).sum()) / 2
    return Replicas(np.exp(log_weights), np.exp(log_weights + log_ratios), np.array(sigmas))


def cells(replicas: Replicas, measure: partial[Array], style: str) -> Array:
    """Return a measure with its bootstrap error, as text."""
    rng = np.random.default_rng(0)
    errors = np.std([measure(replicas.resampled(rng)) for _ in range(_RESAMPLES)], axis=0)
    return np.vectorize(lambda value, error: f"{value:{style}} ± {error:{style}}")(measure(replicas), errors)


def main() -> None:
    psrs, pta = load(13 / 3)
    stat, params = OptimalStatistic(psrs, pta=pta), {name: best_fit()[name] for name in pta.param_names}
    analysis = stat._analysis()
    reducer, values = Reducer(analysis.model, []), analysis.model.parameters.resolve(params)
    sampler, data = Sampler(reducer.array(values, analysis.correlation)), reducer.data(values)
    best = reducer.layout.vector(values)
    modes = sampler.array.modes(best, data)

    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        chain = stat.sample_noise(FROM_POSTERIOR, seed=0, executor=pool, progress=False)
        draws = chain.samples[:, [list(chain.names).index(name) for name in reducer.layout.places]]
        tuning = Tuning.first(draws, best.size, sampler.shared)
        spacing, _, *efforts = pilot(sampler, data, tuning, 0, FROM_POSTERIOR)
        print(f"A replica's draws are {spacing} sweeps apart.\n", flush=True)
        tuning = replace(tuning, efforts=np.array(efforts))
        replicator = Replicator(partial(same_sampler, sampler), AIMS, 0, int(spacing), tuning, 0)
        posterior = simulate(replicator, draws, pool)
        truths = np.tile(best, (AT_BEST_FIT, 1))
        fitted = simulate(replace(replicator, seed=1), truths, pool, modes.deflection(modes.present))

    header("Posterior predictive σ", "Statistic", *map(str, NOMINAL))
    for label, replicas in (("drawn from the posterior", posterior), ("at the best fit", fitted)):
        for name, own in zip(AIMS, cells(replicas, partial(Replicas.true_sigmas), ".2f").T, strict=True):
            row(f"True σ, truth {label}", name.upper(), *own)
    print()
    header("Detection probability", "Threshold", "DFCC", "NPMV", "NPMV's gain")
    hypotheses = stat.hypotheses(params)
    for threshold in THRESHOLDS:
        dfcc, npmv = (hypotheses.detection_probability(name, special.ndtr(-threshold)) for name in AIMS)
        row("Noise known", f"{threshold}σ", f"{dfcc:.2%}", f"{npmv:.2%}", f"{npmv / dfcc - 1:.0%}")
        found = cells(fitted, partial(Replicas.detected, threshold=threshold), ".2%")
        for label, own in zip(("Posterior predictive", "Calibrated"), found, strict=True):
            row(label, f"{threshold}σ", *own)
    overall, detected = cells(fitted, partial(Replicas.npmv_behind), ".0%")
    print(f"\nNPMV is the less significant on {overall} of backgrounds, and {detected} of those where one passes 3σ.")
    print(f"The mean weights should be 1: {fitted.null.mean():.2f} (null) and {fitted.signal.mean():.2f} (signal).")
