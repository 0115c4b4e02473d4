"""The checks of `OptimalStatistic` on its own p-values."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_count, check_probability
from .._types import Array, Params
from ..checks.calibration import calibrate
from ..checks.empirical import Resampler, empirical_null
from ..checks.robustness import actual_false_alarms
from ..pta.time_domain import Simulator
from ..runs.analysis import statistic_names
from ..runs.runner import Runner
from ..theory.results import FIVE_SIGMA, Detection
from .detecting import Detecting, Names
from .results.base import one_or_several
from .results.empirical import EmpiricalNull

__all__ = ["Checking"]


class Checking(Detecting):
    """The part of `OptimalStatistic` that a referee asks for."""

    def empirical_null(
        self,
        params: Params,
        method: str = "phase_shift",
        N: int = 1000,
        seed: int | np.random.Generator | None = None,
        *,
        statistic: Names = None,
        max_match: float = 0.1,
        phases: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> Any:
        """Return an `EmpiricalNull` from N samples of the `method` "phase_shift" or "sky_scramble".

        A random scramble's correlations match the true ones by at most `max_match`. `phases` of shape
        (N, pulsars, frequencies) or `positions` of shape (N, pulsars, 3) replace the random ones.
        """
        asked, analysis, runner = self._chosen(statistic), self._analysis(), Runner(executor, checkpoint, progress)
        resampler = Resampler(analysis, method, max_match, phases, positions)
        values = self._model.parameters.resolve(params)
        nulls = empirical_null(analysis, values, resampler, N, seed, statistic_names(asked), runner)
        return one_or_several((EmpiricalNull(**null) for null in nulls), asked)

    def robustness(
        self,
        params: Params,
        true_params: Params,
        fap: float = FIVE_SIGMA,
        *,
        statistic: str | Sequence[str] = ("dfcc", "npmv", "np"),
        null: str = "curn",
    ) -> Any:
        """Return the actual false-alarm probability of a test that assumes `params` and is set to `fap`.

        `true_params` holds the values that differ in truth, which may be constants such as EFACs.
        """
        parameters = self._model.parameters
        assumed = parameters.resolve(params)
        true = parameters.changed(assumed, true_params)
        names, fap = statistic_names(statistic), check_probability(fap, "fap")
        actual = actual_false_alarms(self._sized(), assumed, true, names, null, fap)
        return actual[names[0]] if isinstance(statistic, str) else actual

    def simulate_residuals(
        self, params: Params, seed: int | np.random.Generator | None = None, *, correlated: bool = False
    ) -> Sequence[Array]:
        """Draw residuals at each pulsar's TOAs from the model: under the CURN null, or with the correlations."""
        return self._simulator(params).draw(np.random.default_rng(seed), correlated)

    def check_calibration(
        self,
        params: Params,
        N: int = 1000,
        seed: int | np.random.Generator | None = None,
        *,
        statistic: Names = None,
        fap: float = 0.01,
        progress: bool = True,
    ) -> Any:
        """Return a `Calibration` from N simulations under the CURN null and N with the signal, put through `detect`."""
        asked, count, hypotheses = self._chosen(statistic), check_count(N, "N"), self.hypotheses(params)
        expected = {name: float(hypotheses.detection_probability(name, fap)) for name in statistic_names(asked)}

        def detect(name: str, residuals: Sequence[Array]) -> Detection:
            return self.detect(params, name, rtol=1e-3, fap=fap, residuals=residuals)

        checks = calibrate(self._simulator(params), detect, expected, fap, count, np.random.default_rng(seed), progress)
        return checks[asked.lower()] if isinstance(asked, str) else checks

    def _simulator(self, params: Params) -> Simulator:
        return Simulator(self._model, self._model.parameters.resolve(params), self._analysis().correlation)
