"""The drop-in replacements for enterprise_extensions' OptimalStatistic."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_count, check_probability
from .._types import Array, Params
from ..pta.time_domain import Simulator
from ..theory import evaluate
from ..theory.correlations import separations
from ..theory.filters import statistic_name
from ..theory.forecast import Forecast
from ..theory.hypotheses import Hypotheses
from ..theory.modes import Modes
from ..theory.results import FIVE_SIGMA, Detection
from . import pairs
from .analysis import Analysis, statistic_names
from .calibration import calibrate
from .compatible import CompatibleStatistic
from .draws import Draws
from .empirical import Resampler, empirical_null
from .marginalized import choose_rows, marginalize
from .results import one_or_several
from .robustness import actual_false_alarms
from .runner import Runner
from .threads import blas_threads_for

__all__ = ["NPMVStatistic", "OptimalStatistic"]

Names = str | Sequence[str] | None


class OptimalStatistic(CompatibleStatistic):
    """enterprise_extensions' `OptimalStatistic`, with a choice of statistic and exact p-values.

    It takes upstream's arguments, and by keyword:

    - `statistic`: "dfcc" (the default, and upstream's), "npmv", "np", "df" or "npcc";
    - `signal`: the name of the common process, found by itself when there is only one candidate;
    - `max_modes`: the most pulsars × common basis functions for which dense matrices are built.

    `orf` may also be a function of two unit vectors. A method's `statistic` defaults to the object's; a list
    of names gives a dictionary of results from one pass. `null` is "curn" or "no_gwb".
    """

    def detect(
        self,
        params: Params,
        statistic: str | None = None,
        null: str = "curn",
        rtol: float = 1e-6,
        *,
        fap: float = FIVE_SIGMA,
        residuals: Sequence[Array] | None = None,
    ) -> Detection:
        """Test for correlations with the model's own common spectrum, at fixed noise parameters.

        `rtol` bounds the relative error of the p-value. `fap` is the false-alarm probability that NPCC is tuned
        to. `residuals`, one array per pulsar of the PTA, take the place of the observed ones.
        """
        name, rtol = statistic_name(self._chosen(statistic)), check_probability(rtol, "rtol")
        fap = check_probability(fap, "fap")
        with blas_threads_for(self._analysis().size):
            return evaluate.detect(self._modes(params, null, residuals), name, rtol, fap)

    def detect_marginalized(
        self,
        chain: Any,
        param_names: Sequence[str] | None = None,
        *,
        N: int = 1000,
        rows: ArrayLike | None = None,
        burn: Any = None,
        seed: int | np.random.Generator | None = None,
        statistic: Names = None,
        rtol: float = 1e-3,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = True,
        nmodel: int | None = None,
        null: str = "curn",
        fap: float = FIVE_SIGMA,
    ) -> Any:
        """Return a `MarginalizedDetection`: `detect` over N posterior draws, taken with replacement after `burn`.

        `chain` is an array, a DataFrame, a la_forge `Core`, a `Chain` or a path. `rows` names the draws outright,
        counted from the chain's first row. `nmodel` picks one model of a product-space chain.
        """
        asked, analysis, runner = self._chosen(statistic), self._sized(), Runner(executor, checkpoint, progress)
        draws = Draws(chain, param_names, self._model.parameters)
        chosen, choice = choose_rows(draws, runner, N, rows, burn, nmodel, seed)
        runs = marginalize(analysis, draws, chosen, choice, statistic_names(asked), null, rtol, fap, runner)
        return one_or_several(runs, asked)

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
        return one_or_several(nulls, asked)

    def hypotheses(self, params: Params, null: str = "curn") -> Hypotheses:
        """Return the model's two hypotheses, in the coordinates of `whitened_data`."""
        return self._modes(params, null).hypotheses()

    def whitened_data(self, params: Params, null: str = "curn") -> Array:
        """Return the data χ, which have the identity for their covariance under the null."""
        modes = self._modes(params, null)
        return modes.data[modes.present]

    def pair_correlations(self, params: Params) -> tuple[Array, Array, Array]:
        """Return the pairs' xi, rho and sig in units of the model's own spectrum, so that rho estimates Γ itself."""
        analysis = self._analysis()
        X, Z, spectrum = analysis.draw(self._model.parameters.resolve(params), "curn")
        return separations(analysis.positions), *pairs.pair_correlations(X, Z, spectrum)

    def forecast(self, params: Params, null: str = "curn") -> Forecast:
        """Return the `Forecast` for this array and noise, with the common process's amplitude left free."""
        analysis, values = self._sized(), self._model.parameters.resolve(params)
        name = self._model.common[0].prior_keywords.get("log10_A")
        if name is None:
            raise ValueError(f"a forecast varies log10_A, and the common process {self.signal!r} has none")
        return Forecast(lambda A: analysis.modes(values | {name: math.log10(A)}, null).hypotheses(), 10 ** values[name])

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

    def _chosen(self, statistic: Any) -> Any:
        return self.statistic if statistic is None else statistic

    def _sized(self) -> Analysis:
        analysis = self._analysis()
        analysis.check_size()
        return analysis

    def _modes(self, params: Params, null: str, residuals: Sequence[Array] | None = None) -> Modes:
        return self._sized().modes(self._model.parameters.resolve(params), null, residuals)

    def _simulator(self, params: Params) -> Simulator:
        return Simulator(self._model, self._model.parameters.resolve(params), self._analysis().correlation)


class NPMVStatistic(OptimalStatistic):
    """`OptimalStatistic` with `statistic="npmv"`."""

    _default_statistic = "npmv"
