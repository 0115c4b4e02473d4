"""The checks of `OptimalStatistic` on its own p-values."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array, Params
from .._validation import MAX_DRAWS, check_count, check_probability
from ..analysis import statistic_names
from ..checks.empirical import Resampler, empirical_null
from ..checks.known_noise import Calibration, calibrate
from ..checks.robustness import actual_false_alarms
from ..pta.reduction.time_domain import Simulator
from ..results.base import Results, one_or_several
from ..results.empirical import EmpiricalNull
from ..results.settings import recorded_params
from ..runs.runner import Runner
from ..theory.results import FIVE_SIGMA
from .detecting import Detecting, Names, Several

__all__ = ["Checking"]

Seed = int | np.random.Generator | None


class Checking(Detecting):
    """The part of `OptimalStatistic` that a referee asks for."""

    @overload
    def empirical_null(
        self,
        params: Params,
        method: str = ...,
        N: int = ...,
        seed: Seed = ...,
        *,
        statistic: str | None = ...,
        max_match: float = ...,
        weighted_match: bool = ...,
        distinct: bool = ...,
        phases: ArrayLike | None = ...,
        positions: ArrayLike | None = ...,
        executor: Executor | None = ...,
        checkpoint: str | os.PathLike[str] | None = ...,
        progress: bool = ...,
    ) -> EmpiricalNull: ...

    @overload
    def empirical_null(
        self,
        params: Params,
        method: str = ...,
        N: int = ...,
        seed: Seed = ...,
        *,
        statistic: Several,
        max_match: float = ...,
        weighted_match: bool = ...,
        distinct: bool = ...,
        phases: ArrayLike | None = ...,
        positions: ArrayLike | None = ...,
        executor: Executor | None = ...,
        checkpoint: str | os.PathLike[str] | None = ...,
        progress: bool = ...,
    ) -> Results[EmpiricalNull]: ...

    def empirical_null(
        self,
        params: Params,
        method: str = "phase_shift",
        N: int = 1000,
        seed: Seed = None,
        *,
        statistic: Names = None,
        max_match: float = 0.1,
        weighted_match: bool = False,
        distinct: bool = False,
        phases: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> EmpiricalNull | Results[EmpiricalNull]:
        """Compare the statistic with its values after phase shifts or sky scrambles of the same data.

        Parameters
        ----------
        params : dict
            The values of the model's parameters.
        method : {"phase_shift", "sky_scramble"}
            A shift turns each pulsar's common basis by random phases. A scramble puts the pulsars at random positions.
        N : int
            The number of samples.
        seed : int or Generator, optional
            By default the checkpoint's, or a new one that the result's `settings` record.
        statistic : str or list of str, optional
            "dfcc" or "npmv", by default the object's own.
        max_match : float
            The largest match, in size, between a random scramble's correlations and the true ones.
        weighted_match : bool
            Weight each pair in the match by its sensitivity, 1/σ².
        distinct : bool
            Hold the match between any two scrambles to `max_match` too. If the array has fewer than N such
            scrambles, a ValueError says how many it had.
        phases, positions : array_like, optional
            Samples of your own in place of random ones, of shape (N, pulsars, frequencies) or (N, pulsars, 3).
        executor : Executor or Dask client, optional
            Where the samples are evaluated. The numbers do not depend on it.
        checkpoint : path, optional
            A file that keeps finished samples, and from which the same call resumes.
        progress : bool
            Whether to show progress.

        Returns
        -------
        EmpiricalNull
            `value`, `samples`, `p_value` and `confidence_interval`. A list of statistics gives `Results` by name.

        Warns
        -----
        ModelFitWarning
            If the noise model does not fit the data.

        Examples
        --------
        >>> stat.empirical_null(params, "phase_shift", N=1000, seed=0).p_value
        >>> stat.empirical_null(params, "sky_scramble", N=20, weighted_match=True, distinct=True)
        """
        asked, analysis, runner = self._chosen(statistic), self._analysis(), Runner(executor, checkpoint, progress)
        resampler = Resampler(analysis, method, max_match, phases, positions, weighted_match, distinct)
        values = self._model.parameters.resolve(params)
        nulls = empirical_null(analysis, values, resampler, N, seed, statistic_names(asked), runner)
        settings = nulls[0]["settings"] | {"params": recorded_params(values)}
        return one_or_several((EmpiricalNull(**null | {"settings": settings}) for null in nulls), asked)

    @overload
    def robustness(
        self, params: Params, true_params: Params, fap: float = ..., *, statistic: str, null: str = ...
    ) -> float: ...

    @overload
    def robustness(
        self, params: Params, true_params: Params, fap: float = ..., *, statistic: Several = ..., null: str = ...
    ) -> dict[str, float]: ...

    def robustness(
        self,
        params: Params,
        true_params: Params,
        fap: float = FIVE_SIGMA,
        *,
        statistic: str | Sequence[str] = ("dfcc", "npmv", "np"),
        null: str = "curn",
    ) -> float | dict[str, float]:
        """Return the actual false-alarm probability of a test whose noise parameters are wrong.

        Parameters
        ----------
        params : dict
            The values that the test assumes.
        true_params : dict
            The values that differ in truth. They may be constants of the model, such as EFACs, but not delays.
        fap : float
            The false-alarm probability that the test is set to.
        statistic : str or list of str
            The statistics to compare.
        null : {"curn", "no_gwb"}
            The null hypothesis.

        Returns
        -------
        float, or a dictionary of them by name for a list of statistics

        Examples
        --------
        >>> stat.robustness(params, {"gw_log10_A": params["gw_log10_A"] + 0.1})["npmv"]
        """
        parameters = self._model.parameters
        assumed = parameters.resolve(params)
        true = parameters.changed(assumed, true_params)
        names, fap = statistic_names(statistic), check_probability(fap, "fap")
        actual = actual_false_alarms(self._sized(), assumed, true, names, null, fap)
        return actual[names[0]] if isinstance(statistic, str) else actual

    def simulate_residuals(self, params: Params, seed: Seed = None, *, correlated: bool = False) -> Sequence[Array]:
        """Draw residuals from the model, at each pulsar's own TOAs.

        Parameters
        ----------
        params : dict
            The values of the model's parameters.
        seed : int or Generator, optional
            Seeds the draw.
        correlated : bool
            False draws from the CURN null, and True gives the common process the statistic's pattern.

        Returns
        -------
        list of ndarray
            One array for each pulsar of the PTA, in seconds.

        Examples
        --------
        >>> stat.detect(params, residuals=stat.simulate_residuals(params, seed=0, correlated=True))
        """
        analysis, values = self._analysis(), self._model.parameters.resolve(params)
        return Simulator(self._model, values, analysis.correlation).draw(np.random.default_rng(seed), correlated)

    @overload
    def check_calibration(
        self,
        params: Params,
        N: int = ...,
        seed: Seed = ...,
        *,
        statistic: str | None = ...,
        fap: float = ...,
        progress: bool = ...,
    ) -> Calibration: ...

    @overload
    def check_calibration(
        self,
        params: Params,
        N: int = ...,
        seed: Seed = ...,
        *,
        statistic: Several,
        fap: float = ...,
        progress: bool = ...,
    ) -> dict[str, Calibration]: ...

    def check_calibration(
        self,
        params: Params,
        N: int = 1000,
        seed: Seed = None,
        *,
        statistic: Names = None,
        fap: float = 0.01,
        progress: bool = True,
    ) -> Calibration | dict[str, Calibration]:
        """Check `detect` on residuals that are simulated from the model, with the noise parameters known.

        Parameters
        ----------
        params : dict
            The values of the model's parameters.
        N : int
            The number of simulations under the CURN null, and again with the correlations.
        seed : int or Generator, optional
            Seeds the simulations.
        statistic : str or list of str, optional
            By default the object's own.
        fap : float
            The false-alarm probability at which false alarms and detections are counted.
        progress : bool
            Whether to show progress.

        Returns
        -------
        Calibration
            `passed`, and the p-values and counts behind it. A list of statistics gives a dictionary by name.

        Examples
        --------
        >>> stat.check_calibration(params, N=1000, seed=0).passed
        """
        asked, count, fap = self._chosen(statistic), check_count(N, "N", most=MAX_DRAWS), check_probability(fap, "fap")
        analysis, values = self._sized(), self._model.parameters.resolve(params)
        checks = calibrate(analysis, values, statistic_names(asked), fap, count, np.random.default_rng(seed), progress)
        return checks[asked.lower()] if isinstance(asked, str) else checks
