"""The pair correlations of `OptimalStatistic`."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array, Params
from ..checks.fit import GoodnessOfFit, Power
from ..io.chains import Burn
from ..pairs.bins import Bins
from ..pairs.covariance import MAX_PULSARS, check_pulsar_count
from ..pairs.estimates import PairEstimates, pair_correlations
from ..pairs.measures import check_table_size, fingerprint, measure_bins, measure_fit, measure_spectrum, solution_width
from ..pairs.patterns import Patterns, pattern_design, pattern_label
from ..pairs.spectrum import estimate_spectrum
from ..pta.parameters.values import Values
from ..results.correlations import Spectrum
from ..results.marginalized_correlations import MarginalizedBins, MarginalizedFit, MarginalizedSpectrum
from ..results.pairs import Pairs
from ..results.settings import recorded_params
from ..runs.checkpoint import RunIdentity
from ..runs.runner import Runner
from ..runs.threads import single_blas_thread
from ..shortcut.draw import Draw
from ..theory.correlations import separations
from ..workflows.chain_rows import Draws
from ..workflows.over_chain import ChosenRows
from .chain_runs import measure_rows
from .detecting import Detecting

__all__ = ["Correlating"]


class Correlating(Detecting):
    """The part of `OptimalStatistic` that measures correlations."""

    def pairs(self, params: Params, *, max_pulsars: int = MAX_PULSARS) -> Pairs:
        """Measure the correlation of every pair of pulsars, with the covariance between pairs.

        Parameters
        ----------
        params : dict
            The values of the model's parameters.
        max_pulsars : int
            Larger arrays are refused, because memory grows as the fourth power of the pulsars: 2 GiB for 150.

        Returns
        -------
        Pairs
            `names`, `xi`, `rho`, `sig` and `covariance`, and the methods `fit` and `binned`.

        Examples
        --------
        >>> pairs = stat.pairs(params)
        >>> pairs.fit("hd").amplitudes, pairs.binned(15).chi_squared
        """
        analysis = self._analysis()
        check_pulsar_count(len(analysis.positions), max_pulsars)
        draw, described = self._checked_draw(self._model.parameters.resolve(params))
        return Pairs(analysis, PairEstimates(draw.X, draw.Z, draw.spectrum, draw.correlation), described)

    def spectrum(self, params: Params, *, narrowband: bool = False, pair_covariance: bool = True) -> Spectrum:
        """Estimate the correlated power at each frequency of the common process.

        Parameters
        ----------
        params : dict
            The values of the model's parameters.
        narrowband : bool
            False allows for the power that leaks in from the other frequencies, if they follow the model's spectrum.
            True treats each frequency as the only one with correlated power.
        pair_covariance : bool
            False takes the pairs as independent, which makes the errors too small where the background is strong.

        Returns
        -------
        Spectrum
            `frequencies`, and at each the `power`, its `errors` and the `model_power`, in s² like enterprise's φ.

        Examples
        --------
        >>> spectrum = stat.spectrum(params)
        >>> spectrum.power / spectrum.errors
        """
        values = self._model.parameters.resolve(params)
        frequencies = self._spectrum_frequencies(values)
        draw, described = self._checked_draw(values)
        with single_blas_thread():
            arrays = draw.X, draw.Z, draw.spectrum, draw.correlation
            power, errors, model_power = estimate_spectrum(*arrays, narrowband, pair_covariance)
        return Spectrum(
            **described,
            pair_covariance=bool(pair_covariance),
            narrowband=bool(narrowband),
            frequencies=frequencies,
            power=power,
            errors=errors,
            model_power=model_power,
        )

    def pair_correlations(self, params: Params) -> tuple[Array, Array, Array]:
        """Return the `xi`, `rho` and `sig` of `pairs` alone, for an array of any size.

        Parameters
        ----------
        params : dict
            The values of the model's parameters.

        Returns
        -------
        xi, rho, sig : ndarray
            Each pair's angle in radians, its correlation in units of the model's own spectrum, and that one's error.

        Examples
        --------
        >>> plots.plot_correlations(*stat.pair_correlations(params))
        """
        analysis = self._analysis()
        X, Z, spectrum = analysis.draw(self._model.parameters.resolve(params), "curn")
        return separations(analysis.positions), *pair_correlations(X, Z, spectrum)

    def fit_marginalized(
        self,
        chain: Any,
        param_names: Sequence[str] | None = None,
        *,
        patterns: Patterns = "hd",
        pair_covariance: bool = True,
        max_pulsars: int = MAX_PULSARS,
        N: int = 1000,
        rows: ArrayLike | None = None,
        burn: Burn = None,
        nmodel: int | None = None,
        seed: int | np.random.Generator | None = None,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> MarginalizedFit:
        """Run `Pairs.fit` over draws of the noise posterior.

        Parameters
        ----------
        chain, param_names
            Draws under the null model and the names of their columns, as for `detect_marginalized`.
        patterns, pair_covariance, max_pulsars
            As for `Pairs.fit` and `pairs`.
        N, rows, burn, nmodel, seed, executor, checkpoint, progress
            Which rows to take and where to compute, as for `detect_marginalized`.

        Returns
        -------
        MarginalizedFit
            The mean `amplitudes`, with `errors` that hold each draw's own and the spread between draws.

        Examples
        --------
        >>> stat.fit_marginalized("chain", patterns=["monopole", "dipole", "hd"], N=200, seed=0).amplitudes
        """
        analysis = self._analysis()
        if pair_covariance:
            check_pulsar_count(len(analysis.positions), max_pulsars)
        labels, design = pattern_design(patterns, analysis.positions)
        runner, draws = Runner(executor, checkpoint, progress), Draws(chain, param_names, self._model.parameters)
        chosen = ChosenRows.pick(analysis, draws, runner, N, rows, burn, nmodel, seed)
        settings = {"kind": "pattern_fit", "patterns": labels, "pair_covariance": bool(pair_covariance)}
        measure, width = partial(measure_fit, design, pair_covariance), solution_width(len(labels))
        identity = _identity(chosen, settings, design, width)
        with runner.start(identity) as run:
            table, fit = measure_rows(chosen, run, measure, width)
        described = _described(chosen, identity, fit)
        freedom = design.shape[1] - len(labels)
        return MarginalizedFit._from_draws(table, patterns=labels, degrees_of_freedom=freedom, **described)

    def binned_marginalized(
        self,
        chain: Any,
        param_names: Sequence[str] | None = None,
        *,
        bins: int | ArrayLike = 15,
        pair_covariance: bool = True,
        max_pulsars: int = MAX_PULSARS,
        N: int = 1000,
        rows: ArrayLike | None = None,
        burn: Burn = None,
        nmodel: int | None = None,
        seed: int | np.random.Generator | None = None,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> MarginalizedBins:
        """Run `Pairs.binned` over draws of the noise posterior.

        Parameters
        ----------
        chain, param_names
            Draws under the null model and the names of their columns, as for `detect_marginalized`.
        bins, pair_covariance, max_pulsars
            As for `Pairs.binned` and `pairs`.
        N, rows, burn, nmodel, seed, executor, checkpoint, progress
            Which rows to take and where to compute, as for `detect_marginalized`.

        Returns
        -------
        MarginalizedBins
            The mean `values`, with `errors` that hold each draw's own and the spread between draws.

        Examples
        --------
        >>> stat.binned_marginalized("chain", bins=15, N=200, seed=0).p_value
        """
        analysis = self._analysis()
        if pair_covariance:
            check_pulsar_count(len(analysis.positions), max_pulsars)
        grouped = Bins.choose(bins, analysis.pattern, analysis.positions, analysis.correlation)
        runner, draws = Runner(executor, checkpoint, progress), Draws(chain, param_names, self._model.parameters)
        chosen = ChosenRows.pick(analysis, draws, runner, N, rows, burn, nmodel, seed)
        layout, measure = grouped.layout(), partial(measure_bins, grouped, pair_covariance)
        settings = {
            "kind": "binned_correlations",
            "bins": layout["counts"].tolist(),
            "pair_covariance": bool(pair_covariance),
        }
        width = solution_width(grouped.angles.size)
        identity = _identity(chosen, settings, grouped.angles[None], width)
        with runner.start(identity) as run:
            table, fit = measure_rows(chosen, run, measure, width)
        described = _described(chosen, identity, fit)
        return MarginalizedBins._from_draws(table, **layout, **described)

    def spectrum_marginalized(
        self,
        chain: Any,
        param_names: Sequence[str] | None = None,
        *,
        narrowband: bool = False,
        pair_covariance: bool = True,
        N: int = 1000,
        rows: ArrayLike | None = None,
        burn: Burn = None,
        nmodel: int | None = None,
        seed: int | np.random.Generator | None = None,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> MarginalizedSpectrum:
        """Run `spectrum` over draws of the noise posterior.

        Parameters
        ----------
        chain, param_names
            Draws under the null model and the names of their columns, as for `detect_marginalized`.
        narrowband, pair_covariance
            As for `spectrum`.
        N, rows, burn, nmodel, seed, executor, checkpoint, progress
            Which rows to take and where to compute, as for `detect_marginalized`.

        Returns
        -------
        MarginalizedSpectrum
            The mean `power`, with `errors` that hold each draw's own and the spread between draws.

        Examples
        --------
        >>> stat.spectrum_marginalized("chain", N=200, seed=0).power
        """
        analysis = self._analysis()
        runner, draws = Runner(executor, checkpoint, progress), Draws(chain, param_names, self._model.parameters)
        chosen = ChosenRows.pick(analysis, draws, runner, N, rows, burn, nmodel, seed)
        frequencies = self._spectrum_frequencies(draws.values(chosen.rows.min()), draws.values(chosen.rows.max()))
        settings = {"kind": "spectrum", "narrowband": bool(narrowband), "pair_covariance": bool(pair_covariance)}
        measure, width = partial(measure_spectrum, narrowband, pair_covariance), 3 * frequencies.size
        identity = _identity(chosen, settings, frequencies[None], width)
        with runner.start(identity) as run:
            table, fit = measure_rows(chosen, run, measure, width)
        described = _described(chosen, identity, fit)
        return MarginalizedSpectrum._from_draws(
            table, narrowband=bool(narrowband), frequencies=frequencies, **described
        )

    def _spectrum_frequencies(self, *draws: Values) -> Array:
        """Return the common frequencies, if all pulsars and these draws share them."""
        first, *others = (self._model.require_fourier("the spectrum", values) for values in draws)
        if not (self._model.background.is_aligned and all(np.array_equal(first, other) for other in others)):
            raise ValueError(
                f"the spectrum needs one set of frequencies, and those of the common process {self._model.signal!r} "
                "differ between pulsars or draws; build it with one fixed Tspan for the array"
            )
        return first[::2].copy()

    def _checked_draw(self, values: Values) -> tuple[Draw, dict[str, Any]]:
        """Return the model at these values and the fields that describe a result, with a warning if it does not fit."""
        analysis, names = self._analysis(), list(self._model.names)
        with single_blas_thread():
            draw = analysis.evaluate(values)
            power = Power.of(draw.modes)
            power.check(names)
        settings = {"pulsars": names, "signal": self._model.signal, "params": recorded_params(values)}
        return draw, {"settings": settings, "orf": pattern_label(analysis.pattern), "fit": power.report(names)}


def _identity(chosen: ChosenRows, settings: dict[str, Any], shapes: Array, width: int) -> RunIdentity:
    """Return what a checkpoint must match, which includes the patterns or bins in `shapes`, if the run can be held."""
    check_table_size(chosen.rows.size, width)
    identity = chosen.identity(settings)
    return replace(identity, probe=identity.probe + fingerprint(shapes))


def _described(chosen: ChosenRows, identity: RunIdentity, fit: GoodnessOfFit) -> dict[str, Any]:
    """Return the fields that describe a result over these rows."""
    return {
        "settings": chosen.analysis.describe(identity),
        "orf": pattern_label(chosen.analysis.pattern),
        "pair_covariance": identity.settings["pair_covariance"],
        "fit": fit,
        "burn": chosen.choice["burn"],
        "rows": chosen.rows,
    }
