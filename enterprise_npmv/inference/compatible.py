"""The estimates of enterprise_extensions' OptimalStatistic, on the reduced model."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from .._progress import progress_bar
from .._types import Array, Params
from .._validation import MAX_DRAWS, check_count
from ..analysis import Analysis
from ..pairs.estimates import fit_patterns, of_pairs, pair_correlations
from ..pta.parameters.values import Values
from ..pta.reduction.templates import template_for
from ..runs.threads import blas_threads_for
from ..shortcut.evaluate import value_and_response
from ..theory.correlations import Pattern, cross_correlations, separations
from ..workflows.chain_rows import Draws
from .modelled import Modelled

__all__ = ["CompatibleStatistic"]

_CORRELATIONS = ("monopole", "dipole", "hd")
_MOST_PAIR_DRAWS = 10**9  # 16 GB of rho and sig; the default N takes a fourteenth of that for 120 pulsars

Estimate = tuple[Array, Array, Array, float, float]
Estimates = tuple[Array, Array, Array, Array, Array]


class CompatibleStatistic(Modelled):
    """Everything that upstream's class has. `OptimalStatistic` adds the tests.

    As upstream, the other methods here go through a subclass's own `compute_os` and `compute_multiple_corr_os`.
    """

    def compute_os(self, params: Params | None = None, psd: str = "powerlaw", fgw: float | None = None) -> Estimate:
        """Estimate the squared amplitude of a correlated spectrum, at fixed noise parameters.

        Parameters
        ----------
        params : dict, optional
            A value for each sampled parameter. By default they are drawn from the priors with `np.random`.
        psd : {"powerlaw", "spectrum"}
            The template: a power law of index `gamma_common`, or the one frequency nearest to `fgw`.
        fgw : float, optional
            A frequency in Hz, for ``psd="spectrum"``.

        Returns
        -------
        xi, rho, sig : ndarray
            Each pair's angle in radians, its correlated amplitude, and that one's error.
        OS, OS_sig : float
            The estimate of A², or of the variance at `fgw`, and its standard deviation under the null. Their ratio
            is the chosen statistic, which is not a Gaussian σ; `detect` gives that.

        Notes
        -----
        A filter other than DFCC's follows the model's spectrum. If that is so unlike the template that the filter
        does not respond to it, `OS_sig` is DFCC's, and `OS` is the statistic on that scale and no estimate of A².

        Examples
        --------
        >>> xi, rho, sig, OS, OS_sig = stat.compute_os(params)
        """
        return self._estimate(self._analysis(), self._values(params), psd, fgw)

    def compute_noise_marginalized_os(
        self, chain: Any, param_names: Sequence[str] | None = None, N: int = 10000
    ) -> Estimates:
        """Run `compute_os` on rows of a chain, drawn with replacement by `np.random`.

        Parameters
        ----------
        chain : array, DataFrame, la_forge Core, Chain or path
            Posterior draws. No burn-in is dropped from an array.
        param_names : sequence of str, optional
            The names of an array's columns; by default the model's.
        N : int
            The number of draws.

        Returns
        -------
        xi : ndarray
            Each pair's angle in radians.
        rho, sig : ndarray
            Of shape (N, pairs).
        OS, ratio : ndarray
            `OS` and `OS / OS_sig` of each draw.

        Examples
        --------
        >>> xi, rho, sig, OS, ratio = stat.compute_noise_marginalized_os("chain", N=1000)
        """
        overridden = self._overrides("compute_os")
        xi, rho, sig, estimate, error = self._over_chain(self._estimator(), chain, param_names, N, overridden)
        return xi, rho, sig, estimate, estimate / error

    def compute_noise_maximized_os(self, chain: Any, param_names: Sequence[str] | None = None) -> Estimate:
        """Run `compute_os` on the row with the highest posterior. Rows whose posterior is NaN are passed over.

        Parameters
        ----------
        chain : array, DataFrame, la_forge Core, Chain or path
            Posterior draws, with the sampler's log-posterior column.
        param_names : sequence of str, optional
            The names of an array's columns; by default the model's.

        Returns
        -------
        xi, rho, sig, OS, ratio
            As from `compute_os`, but the last is `OS / OS_sig`.

        Examples
        --------
        >>> xi, rho, sig, OS, ratio = stat.compute_noise_maximized_os("chain")
        """
        draws = Draws(chain, param_names, self._model.parameters)
        if draws.chain.log_posterior is None:
            raise ValueError("the chain has no log-posterior column, so its best row is unknown")
        rows = draws.chain.usable_rows()
        if not (rows := rows[draws.chain.log_posterior[rows] > -np.inf]).size:
            raise ValueError("the chain's log posterior is NaN or -inf in every row, so its best row is unknown")
        xi, rho, sig, estimate, error = self._estimator()(draws.values(rows[draws.chain.log_posterior[rows].argmax()]))
        return xi, rho, sig, estimate, estimate / error

    def compute_multiple_corr_os(
        self,
        params: Params | None = None,
        psd: str = "powerlaw",
        fgw: float | None = None,
        correlations: Sequence[Pattern] = _CORRELATIONS,
    ) -> Estimates:
        """Fit several patterns jointly, taking the pairs as independent. `pairs` has their covariance.

        Parameters
        ----------
        params, psd, fgw
            As for `compute_os`.
        correlations : sequence of str or callable
            The patterns, each in a form that `orf` takes.

        Returns
        -------
        xi, rho, sig : ndarray
            As from `compute_os`.
        A, A_err : ndarray
            Each pattern's squared amplitude, and its error.

        Examples
        --------
        >>> xi, rho, sig, A, A_err = stat.compute_multiple_corr_os(params, correlations=["monopole", "hd"])
        """
        return self._fitter(correlations, psd, fgw)(self._values(params))

    def compute_noise_marginalized_multiple_corr_os(
        self,
        chain: Any,
        param_names: Sequence[str] | None = None,
        N: int = 10000,
        correlations: Sequence[Pattern] = _CORRELATIONS,
    ) -> Estimates:
        """Run `compute_multiple_corr_os` on rows of a chain, drawn with replacement by `np.random`.

        Parameters
        ----------
        chain, param_names, N
            As for `compute_noise_marginalized_os`.
        correlations : sequence of str or callable
            The patterns, each in a form that `orf` takes.

        Returns
        -------
        xi, rho, sig, A, A_err : ndarray
            As from `compute_multiple_corr_os`. All but `xi` have one row a draw.

        Examples
        --------
        >>> xi, rho, sig, A, A_err = stat.compute_noise_marginalized_multiple_corr_os("chain", N=1000)
        """

        def theirs(values: Values) -> Estimates:
            return self.compute_multiple_corr_os(params=self._as_params(values), correlations=correlations)

        if self._overrides("compute_multiple_corr_os"):
            return self._over_chain(theirs, chain, param_names, N, overridden=True)
        fit = self._fitter(correlations, "powerlaw", None)
        return self._over_chain(fit, chain, param_names, N, self._overrides("compute_os"))

    def _overrides(self, method: str) -> bool:
        """Tell whether a subclass, or an assignment to the object, has replaced this method."""
        return getattr(getattr(self, method), "__func__", None) is not vars(CompatibleStatistic)[method]

    def _values(self, params: Params | None) -> Values:
        if params is None:
            params = {parameter.name: parameter.sample() for parameter in self.pta.params}
        return self._model.parameters.resolve(params)

    def _as_params(self, values: Values) -> dict[str, Any]:
        return self._model.parameters.as_params(values)

    def _estimator(self) -> Callable[[Values], Estimate]:
        if self._overrides("compute_os"):
            return lambda values: self.compute_os(params=self._as_params(values))
        return partial(self._estimate, self._analysis())

    def _estimate(
        self, analysis: Analysis, values: Values, psd: str = "powerlaw", fgw: float | None = None
    ) -> Estimate:
        template = template_for(analysis.model, values, psd, fgw, self.gamma_common)
        from_pairs = self.statistic in ("df", "dfcc")
        if not from_pairs and psd == "powerlaw":
            analysis.check_size()
        with blas_threads_for(analysis.size):
            products = analysis.products(values)
            own = products.for_template(template)
            rho, sig = pair_correlations(own.X, own.Z, own.spectrum)
            pattern = of_pairs(analysis.correlation) / sig
            error = 1 / linalg.norm(pattern, check_finite=False)
            estimate = (pattern * error) @ (rho / sig) * error
            if not from_pairs:
                modes = products.modes_and_template(template, analysis.correlation)
                value, response = value_and_response(*modes, self.statistic)
                error = 1 / response if response > 0 else error
                estimate = value * error
        return separations(analysis.positions), rho, sig, np.float64(estimate), np.float64(error)

    def _fitter(self, correlations: Sequence[Pattern], psd: str, fgw: float | None) -> Callable[[Values], Estimates]:
        if isinstance(correlations, str) or not len(correlations):
            raise ValueError("correlations must be a list of patterns, such as ['monopole', 'hd']")
        analysis = self._analysis()
        matrices = [cross_correlations(pattern, analysis.positions) for pattern in correlations]

        def fit(values: Values) -> Estimates:
            if self._overrides("compute_os"):
                xi, rho, sig, _, _ = self.compute_os(params=self._as_params(values), psd=psd, fgw=fgw)
            else:
                template = template_for(analysis.model, values, psd, fgw, self.gamma_common)
                own = analysis.products(values).for_template(template)
                xi, (rho, sig) = separations(analysis.positions), pair_correlations(own.X, own.Z, own.spectrum)
            return xi, rho, sig, *fit_patterns(rho, sig, matrices)

        return fit

    def _over_chain(
        self,
        function: Callable[[Values], Estimate | Estimates],
        chain: Any,
        param_names: Sequence[str] | None,
        N: int,
        overridden: bool,
    ) -> Estimates:
        count, pairs = check_count(N, "N", most=MAX_DRAWS), math.comb(len(self._model.names), 2)
        if count * pairs > _MOST_PAIR_DRAWS:
            raise ValueError(
                f"N is {count:,}, above the limit of {_MOST_PAIR_DRAWS // pairs:,} for {pairs:,} pairs: rho and sig "
                f"would need {16 * count * pairs / 2**30:.3g} GiB of memory. detect_marginalized keeps no pairs"
            )
        draws = Draws(chain, param_names, self._model.parameters)
        usable = draws.chain.usable_rows()
        if overridden:  # it may keep state or draw random numbers, so it gets upstream's very sequence of calls
            rows: Any = (usable[np.random.randint(0, usable.size)] for _ in range(count))
            repeats = np.arange(count)
        else:
            rows, repeats = np.unique(usable[np.random.randint(0, usable.size, count)], return_inverse=True)
        results = []
        with progress_bar(True, "noise marginalization", int(repeats.max()) + 1) as bar:
            for row in rows:
                xi, *numbers = function(draws.values(row))
                results.append(numbers)
                bar.update()
        rho, sig, estimate, error = (np.array(column)[repeats] for column in zip(*results, strict=True))
        return np.array(xi), rho, sig, estimate, error
