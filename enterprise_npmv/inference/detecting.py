"""The tests of `OptimalStatistic`: at fixed parameters and over a chain."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, TypedDict, overload

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Unpack

from .._types import Array, Params
from .._validation import check_probability
from ..analysis import Analysis, statistic_names
from ..checks.fit import GoodnessOfFit, Power
from ..io.chains import Burn
from ..pta.reduction.array import includes_common
from ..results.base import Results, one_or_several
from ..results.marginalized import MarginalizedDetection
from ..runs.runner import Runner
from ..runs.threads import blas_threads_for
from ..shortcut import evaluate
from ..shortcut.modes import Modes
from ..theory.filters import statistic_name
from ..theory.forecast import Forecast
from ..theory.hypotheses import Hypotheses
from ..theory.results import FIVE_SIGMA, Detection
from ..workflows.chain_rows import Draws
from ..workflows.over_chain import ChosenRows
from ..workflows.tasks import detect_draw
from .chain_runs import marginalized_results, measure_rows
from .compatible import CompatibleStatistic

__all__ = ["ChainOptions", "Detecting", "Names", "Several"]

Names = str | Sequence[str] | None
Several = list[str] | tuple[str, ...]


class ChainOptions(TypedDict, total=False):
    """The keywords of every run over a chain, for overloads."""

    N: int
    burn: Burn
    nmodel: int | None
    seed: int | np.random.Generator | None
    executor: Executor | None
    checkpoint: str | os.PathLike[str] | None
    progress: bool


class _MarginalizedOptions(ChainOptions, total=False):
    rows: ArrayLike | None
    rtol: float
    null: str
    fap: float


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
        """Test for correlations with the model's own common spectrum, taking the noise as known.

        Parameters
        ----------
        params : dict
            A value for every sampled parameter of the PTA.
        statistic : {"dfcc", "npmv", "np", "df", "npcc"}, optional
            By default the object's own.
        null : {"curn", "no_gwb"}
            Whether the null has the common process, without correlations, or none at all.
        rtol : float
            A bound on the relative error of the p-value. A looser one is faster.
        fap : float
            The false-alarm probability that NPCC is tuned to.
        residuals : list of arrays, optional
            One for each pulsar of the PTA, in place of the observed residuals.

        Returns
        -------
        Detection
            The `value`, its exact `p_value`, and the equivalent `sigma`.

        Warns
        -----
        ModelFitWarning
            If the noise model does not fit the data.

        Examples
        --------
        >>> stat.detect(params, "npmv").p_value
        """
        name, rtol = statistic_name(self.statistic if statistic is None else statistic), check_probability(rtol, "rtol")
        fap = check_probability(fap, "fap")
        analysis = self._sized()
        with blas_threads_for(analysis.size):
            return evaluate.detect(self._checked_modes(analysis, params, null, residuals), name, rtol, fap)

    @overload
    def detect_marginalized(
        self,
        chain: Any,
        param_names: Sequence[str] | None = None,
        *,
        statistic: str | None = None,
        **options: Unpack[_MarginalizedOptions],
    ) -> MarginalizedDetection: ...

    @overload
    def detect_marginalized(
        self,
        chain: Any,
        param_names: Sequence[str] | None = None,
        *,
        statistic: Several,
        **options: Unpack[_MarginalizedOptions],
    ) -> Results[MarginalizedDetection]: ...

    def detect_marginalized(
        self,
        chain: Any,
        param_names: Sequence[str] | None = None,
        *,
        N: int = 1000,
        rows: ArrayLike | None = None,
        burn: Burn = None,
        seed: int | np.random.Generator | None = None,
        statistic: Names = None,
        rtol: float = 1e-3,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = True,
        nmodel: int | None = None,
        null: str = "curn",
        fap: float = FIVE_SIGMA,
    ) -> MarginalizedDetection | Results[MarginalizedDetection]:
        """Run `detect` over draws of the noise posterior, for the posterior predictive p-value.

        That p-value is conservative. For a false-alarm probability, call `detect_calibrated`.

        Parameters
        ----------
        chain : array, DataFrame, la_forge Core, Chain, path, or a list of runs
            Draws under the null model, such as those of `sample_noise`.
        param_names : list of str, optional
            The names of the columns, if the chain has none. The default is the PTA's own order.
        N : int
            How many rows to draw, with replacement.
        rows : list of int, optional
            The rows to test instead, counted from the chain's first.
        burn : int or float, optional
            Rows, or a fraction, to drop from the start of each run. The default is that of `read_chain`.
        seed : int or Generator, optional
            Fixes the rows. Without it, the result records a new one.
        statistic : str or list of str, optional
            By default the object's own. Several are tested in one pass.
        rtol, null, fap
            As for `detect`.
        executor : concurrent.futures.Executor or Dask client, optional
            Where to compute. The numbers do not depend on it.
        checkpoint : path, optional
            A file that keeps the finished draws, and from which the same call resumes.
        progress : bool
            Whether to show a progress bar.
        nmodel : int, optional
            The model to take from a HyperModel chain.

        Returns
        -------
        MarginalizedDetection
            Or, for a list of statistics, `Results` with one for each name.

        Warns
        -----
        ModelFitWarning
            Once, if the noise model does not fit at any of the draws.

        Examples
        --------
        >>> run = stat.detect_marginalized("chain", N=1000, seed=0)
        >>> run.p_value, run.sigma
        """
        asked, analysis, runner = self._chosen(statistic), self._sized(), Runner(executor, checkpoint, progress)
        names, rtol, fap = statistic_names(asked), check_probability(rtol, "rtol"), check_probability(fap, "fap")
        null = "curn" if includes_common(null) else "no_gwb"
        draws = Draws(chain, param_names, self._model.parameters)
        chosen = ChosenRows.pick(analysis, draws, runner, N, rows, burn, nmodel, seed)
        settings = {"kind": "noise_marginalization", "statistics": names, "null": null, "rtol": rtol}
        identity = chosen.identity(settings | ({"fap": fap} if "npcc" in names else {}))
        with runner.start(identity) as run:
            table, fit = measure_rows(chosen, run, partial(detect_draw, names, rtol, fap), 3 * len(names), null)
        return one_or_several(marginalized_results(chosen, table, fit, analysis.describe(identity)), asked)

    def goodness_of_fit(self, params: Params) -> GoodnessOfFit:
        """Compare the power in the data with what the model expects, in the modes that the statistic uses.

        Parameters
        ----------
        params : dict
            A value for every sampled parameter of the PTA.

        Returns
        -------
        GoodnessOfFit
            The `ratio`, near 1 if the model fits, its two-sided `p_value`, and the ratios of the `pulsars`.

        Examples
        --------
        >>> fit = stat.goodness_of_fit(params)
        >>> fit.ratio, max(fit.pulsars, key=fit.pulsars.get)
        """
        modes = self._analysis().modes(self._model.parameters.resolve(params))
        return Power.of(modes).report(self._model.names)

    def hypotheses(self, params: Params, null: str = "curn") -> Hypotheses:
        """Return the null and the signal hypothesis, for filters, ROC curves and detection probabilities.

        Parameters
        ----------
        params, null
            As for `detect`.

        Returns
        -------
        Hypotheses
            In the coordinates of `whitened_data`.

        Examples
        --------
        >>> stat.hypotheses(params).detection_probability("npmv", FIVE_SIGMA)
        """
        return self._modes(params, null).hypotheses()

    def whitened_data(self, params: Params, null: str = "curn") -> Array:
        """Return the data χ, which have the identity for their covariance under the null.

        Parameters
        ----------
        params, null
            As for `detect`.

        Returns
        -------
        ndarray
            One number for each mode, pulsar after pulsar.

        Examples
        --------
        >>> stat.hypotheses(params).detect(stat.whitened_data(params), "np")
        """
        modes = self._checked_modes(self._sized(), params, null)
        return modes.data[modes.present]

    def forecast(self, params: Params, null: str = "curn") -> Forecast:
        """Return the sensitivity of this array and noise, with the common process's amplitude left free.

        Parameters
        ----------
        params, null
            As for `detect`.

        Returns
        -------
        Forecast
            With `detection_probability` and `required_amplitude`.

        Examples
        --------
        >>> stat.forecast(params).required_amplitude("npmv", 0.5, fap=1e-3)
        """
        analysis, values = self._sized(), self._model.parameters.resolve(params)
        name = self._model.common[0].prior_keywords.get("log10_A")
        if name is None:
            raise ValueError(f"a forecast varies log10_A, and the common process {self.signal!r} has none")
        return Forecast(lambda A: analysis.modes(values | {name: math.log10(A)}, null).hypotheses(), 10 ** values[name])

    def _chosen(self, statistic: Names) -> str | Sequence[str]:
        return self.statistic if statistic is None else statistic

    def _sized(self) -> Analysis:
        analysis = self._analysis()
        analysis.check_size()
        return analysis

    def _modes(self, params: Params, null: str, residuals: Sequence[Array] | None = None) -> Modes:
        return self._sized().modes(self._model.parameters.resolve(params), null, residuals)

    def _checked_modes(
        self, analysis: Analysis, params: Params, null: str, residuals: Sequence[Array] | None = None
    ) -> Modes:
        """Return `_modes` on the way to a p-value, with a warning if the model does not fit."""
        draw = analysis.evaluate(self._model.parameters.resolve(params), null, residuals)
        Power.of((draw.curn or draw).modes).check(self._model.names)
        return draw.modes
