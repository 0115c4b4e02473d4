"""What `OptimalStatistic` does with its own sampler: a chain for users who have none, and calibrated p-values."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, overload

import numpy as np
from typing_extensions import Unpack

from .._types import Params
from .._validation import MAX_DRAWS, check_count
from .._warn import warn
from ..analysis import statistic_names
from ..io.chains import Burn, Chain
from ..pta.reduction.sampled import unsampleable
from ..results.base import Results, one_or_several
from ..results.calibrated import CalibratedDetection
from ..runs.runner import Runner
from ..theory.results import FIVE_SIGMA
from ..workflows.calibrate import ReplicaRun
from ..workflows.chain_rows import Draws
from ..workflows.over_chain import ChosenRows
from ..workflows.sample import sample_chain
from ..workflows.tasks import detect_draw
from .chain_runs import marginalized_results, measure_rows
from .detecting import ChainOptions, Detecting, Names, Several

__all__ = ["Sampling"]

_RTOL = 1e-3  # the default of detect_marginalized
_FEWEST_DRAWS = 32  # of the data's own posterior, however few the replicas


class Sampling(Detecting):
    """The part of `OptimalStatistic` that fits the noise."""

    def sample_noise(
        self,
        N: int = 1000,
        seed: int | np.random.Generator | None = None,
        *,
        fixed: Params | None = None,
        executor: Executor | None = None,
        progress: bool = True,
    ) -> Chain:
        """Sample the posterior of the noise and the common process under the CURN null, with the PTA's own priors.

        Four chains start anywhere in the prior, and run until they agree and every parameter has an effective
        sample size of N/2.

        Parameters
        ----------
        N : int
            How many draws to return, after warm-up and thinning.
        seed : int or Generator, optional
            Fixes the draws. Without it, the chain records a new one.
        fixed : dict, optional
            Values of parameters that are not to be sampled. It must have those of white noise, bases and delays.
        executor : concurrent.futures.Executor or Dask client, optional
            Runs the four chains side by side. The numbers do not depend on it.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        Chain
            With a column for every parameter, fixed ones too. Its `diagnostics` have "converged", and the
            "effective_sizes" and "r_hat" of each sampled parameter.

        Warns
        -----
        UserWarning
            If the chains have not converged after 400 sweeps a draw.

        Examples
        --------
        >>> chain = stat.sample_noise(N=1000, seed=0)
        >>> chain.save("chain")
        """
        runner = Runner(executor, None, progress)
        count = check_count(N, "N", most=MAX_DRAWS)
        return sample_chain(self._analysis(), {} if fixed is None else fixed, count, runner.seed(seed), runner)

    @overload
    def detect_calibrated(
        self,
        chain: Any,
        param_names: Sequence[str] | None = None,
        *,
        statistic: str | None = None,
        **options: Unpack[ChainOptions],
    ) -> CalibratedDetection: ...

    @overload
    def detect_calibrated(
        self,
        chain: Any,
        param_names: Sequence[str] | None = None,
        *,
        statistic: Several,
        **options: Unpack[ChainOptions],
    ) -> Results[CalibratedDetection]: ...

    def detect_calibrated(
        self,
        chain: Any,
        param_names: Sequence[str] | None = None,
        *,
        N: int = 1000,
        seed: int | np.random.Generator | None = None,
        burn: Burn = None,
        nmodel: int | None = None,
        statistic: Names = None,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> CalibratedDetection | Results[CalibratedDetection]:
        """Return the chance that a CURN universe, with its noise refitted, looks as significant as the data.

        Each replica takes its true noise from a row of the chain. It is refitted under the PTA's priors, which
        should be those of the chain. Parameters of white noise, bases and delays stay at the row's values, and so do
        those that have one value in the whole chain.

        Parameters
        ----------
        chain, param_names, seed, burn, nmodel, executor, checkpoint, progress
            As for `detect_marginalized`.
        N : int
            How many replicas to make. The data are tested at as many draws, and at 32 or more.
        statistic : str or list of str, optional
            By default the object's own. Several share their replicas. NPCC is too slow for this.

        Returns
        -------
        CalibratedDetection
            Or, for a list of statistics, `Results` with one for each name.

        Warns
        -----
        ModelFitWarning
            If the noise model does not fit the data.
        UserWarning
            If the p-value is only an upper limit, or the chain leaves the PTA's priors.

        Examples
        --------
        >>> found = stat.detect_calibrated(stat.sample_noise(seed=0), seed=0)
        >>> found.p_value, found.p_value_error, found.sigma
        """
        asked, analysis, runner = self._chosen(statistic), self._sized(), Runner(executor, checkpoint, progress)
        names, count = statistic_names(asked), check_count(N, "N", most=MAX_DRAWS)
        if "npcc" in names:
            raise ValueError("NPCC needs a search for every draw of every replica; calibrate 'npmv' or 'dfcc' instead")
        draws = Draws(chain, param_names, analysis.model.parameters)
        chosen = ChosenRows.pick(analysis, draws, runner, max(count, _FEWEST_DRAWS), None, burn, nmodel, seed)
        replicas = ReplicaRun(chosen, draws.chain.usable_rows(burn, nmodel))
        settings = {"kind": "calibration", "statistics": names, "null": "curn", "rtol": _RTOL}
        identity = replicas.identity(settings | {"replicas": count})
        described = analysis.describe(identity)

        with runner.start(identity) as run:
            test = partial(detect_draw, names, _RTOL, FIVE_SIGMA)
            table, fit = measure_rows(chosen, run, test, 3 * len(names), label="posterior draws")
            observed = marginalized_results(chosen, table, fit, described)
            table, spacing = replicas.compute(run, {own.statistic: float(own.sigmas.mean()) for own in observed}, count)
        found = [
            CalibratedDetection(
                statistic=own.statistic,
                settings=described | {"sweeps_between_draws": spacing, "chain_effective_size": replicas.chain_size},
                fit=fit,
                held=replicas.held,
                marginalized=own,
                replica_sigmas=sigmas,
                log_weights=table[:, 0],
            )
            for own, sigmas in zip(observed, table[:, 1:].T, strict=True)
        ]
        if limits := [own.statistic.upper() for own in found if own.is_upper_limit]:
            warn(
                f"too few replicas reach the observed {' and '.join(limits)}, so the calibrated p-value is only an "
                "upper limit; raise N"
            )
        return one_or_several(found, asked)

    def _unsampleable(self) -> list[str]:
        return unsampleable(self._analysis().model)
