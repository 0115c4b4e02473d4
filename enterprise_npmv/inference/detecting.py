"""The tests of `OptimalStatistic`: at fixed parameters and over a chain."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_probability
from .._types import Array, Params
from ..runs.analysis import Analysis, statistic_names
from ..runs.draws import Draws
from ..runs.marginalized import choose_rows, marginalize
from ..runs.runner import Runner
from ..runs.threads import blas_threads_for
from ..shortcut import evaluate
from ..shortcut.modes import Modes
from ..theory.filters import statistic_name
from ..theory.forecast import Forecast
from ..theory.hypotheses import Hypotheses
from ..theory.results import FIVE_SIGMA, Detection
from .compatible import CompatibleStatistic
from .results.base import one_or_several
from .results.marginalized import MarginalizedDetection

__all__ = ["Detecting", "Names"]

Names = str | Sequence[str] | None


class Detecting(CompatibleStatistic):
    """The part of `OptimalStatistic` that gives p-values."""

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
        return one_or_several((MarginalizedDetection(**run) for run in runs), asked)

    def hypotheses(self, params: Params, null: str = "curn") -> Hypotheses:
        """Return the model's two hypotheses, in the coordinates of `whitened_data`."""
        return self._modes(params, null).hypotheses()

    def whitened_data(self, params: Params, null: str = "curn") -> Array:
        """Return the data χ, which have the identity for their covariance under the null."""
        modes = self._modes(params, null)
        return modes.data[modes.present]

    def forecast(self, params: Params, null: str = "curn") -> Forecast:
        """Return the `Forecast` for this array and noise, with the common process's amplitude left free."""
        analysis, values = self._sized(), self._model.parameters.resolve(params)
        name = self._model.common[0].prior_keywords.get("log10_A")
        if name is None:
            raise ValueError(f"a forecast varies log10_A, and the common process {self.signal!r} has none")
        return Forecast(lambda A: analysis.modes(values | {name: math.log10(A)}, null).hypotheses(), 10 ** values[name])

    def _chosen(self, statistic: Any) -> Any:
        return self.statistic if statistic is None else statistic

    def _sized(self) -> Analysis:
        analysis = self._analysis()
        analysis.check_size()
        return analysis

    def _modes(self, params: Params, null: str, residuals: Sequence[Array] | None = None) -> Modes:
        return self._sized().modes(self._model.parameters.resolve(params), null, residuals)
