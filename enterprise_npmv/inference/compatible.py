"""The interface of enterprise_extensions' OptimalStatistic, on the reduced model."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import check_count
from .._progress import progress_bar
from .._types import Array, Params
from ..pairs.estimates import fit_patterns, pair_correlations
from ..pta.array import ArrayModel
from ..pta.common import check_names
from ..pta.matrices import FullProducts
from ..pta.parameters import Values
from ..runs.analysis import MAX_MODES, Analysis
from ..runs.draws import Draws
from ..runs.threads import blas_threads_for
from ..shortcut.evaluate import estimate_amplitude
from ..shortcut.modes import Modes
from ..theory.correlations import PATTERNS, Pattern, cross_correlations, separations
from ..theory.filters import statistic_name
from .templates import power_law_template, single_frequency_template
from .upstream import UpstreamStatistic, model_orfs, models

__all__ = ["CompatibleStatistic"]

_FUNCTIONS = {name: getattr(model_orfs, f"{name}_orf") for name in PATTERNS}
_CORRELATIONS = ("monopole", "dipole", "hd")

Estimate = tuple[Array, Array, Array, Any, Any]


class CompatibleStatistic(UpstreamStatistic):
    """Everything that upstream's class has. `OptimalStatistic` adds the tests."""

    _default_statistic = "dfcc"

    def __init__(
        self,
        psrs: Sequence[Any],
        bayesephem: bool = True,
        gamma_common: float | None = 4.33,
        orf: Pattern = "hd",
        wideband: bool = False,
        select: Any = None,
        noisedict: Params | None = None,
        pta: Any = None,
        *,
        statistic: str | None = None,
        signal: str | None = None,
        max_modes: int = MAX_MODES,
    ) -> None:
        # Upstream's constructor is not called: it refuses models that work here, and looks for "gw" in names.
        psrs = list(psrs)
        check_names([psr.name for psr in psrs])
        self.statistic = statistic_name(self._default_statistic if statistic is None else statistic)
        self.max_modes = check_count(max_modes, "max_modes")
        if pta is None:
            if select not in (None, "backend"):
                warnings.warn(
                    "as upstream, the default model splits white noise by backend, not by select", stacklevel=2
                )
            pta = models.model_2a(
                psrs, bayesephem=bayesephem, gamma_common=gamma_common, is_wideband=wideband, noisedict=noisedict
            )
        self.pta = pta
        self.gamma_common = gamma_common
        self._model = ArrayModel(psrs, pta, signal)
        self.signal = self._model.signal
        self.freqs = self._model.frequencies.copy()
        self.psrlocs = list(self._model.positions.copy())
        self.orf = _FUNCTIONS.get(orf, orf) if isinstance(orf, str) else orf
        self._set_cache_parameters()
        self._latest: tuple[Any, Analysis] | None = None
        self._analysis()

    def __repr__(self) -> str:
        shape = f"{len(self.psrlocs)} pulsars, {len(self.freqs) // 2} frequencies"
        return f"{type(self).__name__}({shape}, statistic={self.statistic!r}, signal={self.signal!r})"

    def compute_os(self, params: Params | None = None, psd: str = "powerlaw", fgw: float | None = None) -> Estimate:
        """Return the pairs' xi, rho and sig, the estimate OS of A², and its error OS_sig.

        OS / OS_sig is the chosen statistic. Without `params`, they are drawn from the prior.
        """
        return self._estimate(self._values(params), psd, fgw)

    def compute_noise_marginalized_os(
        self, chain: Any, param_names: Sequence[str] | None = None, N: int = 10000
    ) -> Estimate:
        """Return xi, and rho, sig, OS and OS / OS_sig for each of N rows drawn with `np.random`."""
        xi, rho, sig, estimate, error = self._over_chain(self._estimate, chain, param_names, N)
        return xi, rho, sig, estimate, estimate / error

    def compute_noise_maximized_os(self, chain: Any, param_names: Sequence[str] | None = None) -> Estimate:
        """Return xi, rho, sig, OS and OS / OS_sig at the row with the highest posterior."""
        draws = Draws(chain, param_names, self._model.parameters)
        if draws.chain.log_posterior is None:
            raise ValueError("the chain has no log-posterior column, so its best row is unknown")
        rows = draws.chain.usable_rows()
        best = rows[np.nanargmax(draws.chain.log_posterior[rows])]
        xi, rho, sig, estimate, error = self._estimate(draws.values(best))
        return xi, rho, sig, estimate, estimate / error

    def compute_multiple_corr_os(
        self,
        params: Params | None = None,
        psd: str = "powerlaw",
        fgw: float | None = None,
        correlations: Sequence[Pattern] = _CORRELATIONS,
    ) -> Estimate:
        """Return xi, rho, sig, and the amplitudes and errors of a joint fit of several patterns to the"""
        return self._fitter(correlations, psd, fgw)(self._values(params))

    def compute_noise_marginalized_multiple_corr_os(
        self,
        chain: Any,
        param_names: Sequence[str] | None = None,
        N: int = 10000,
        correlations: Sequence[Pattern] = _CORRELATIONS,
    ) -> Estimate:
        """Return `compute_multiple_corr_os` for each of N rows drawn with `np.random`."""
        return self._over_chain(self._fitter(correlations, "powerlaw", None), chain, param_names, N)

    def get_Fmats(self, params: Params | None = None) -> list[Array]:
        return self._full.common_bases(_or_empty(params))

    def get_TNr(self, params: Params | None = None) -> list[Array]:
        return self._full.data(_or_empty(params), "T")

    def get_FNr(self, params: Params | None = None) -> list[Array]:
        return self._full.data(_or_empty(params), "F")

    def get_TNT(self, params: Params | None = None) -> list[Array]:
        return self._full.grams(_or_empty(params), "T", "T")

    def get_FNF(self, params: Params | None = None) -> list[Array]:
        return self._full.grams(_or_empty(params), "F", "F")

    def get_FNT(self, params: Params | None = None) -> list[Array]:
        return self._full.grams(_or_empty(params), "F", "T")

    @cached_property
    def _full(self) -> FullProducts:
        return FullProducts(self.pta, self._model)

    def _analysis(self) -> Analysis:
        """Return the model with today's `orf` and `psrlocs`, which scripts reassign."""
        positions = np.array(self.psrlocs, dtype=float)
        key = self.orf, positions.tobytes(), self.max_modes
        if self._latest is None or self._latest[0] != key:
            if positions.shape != self._model.positions.shape:
                raise ValueError("psrlocs must hold one unit vector for each pulsar of the PTA")
            pattern = next((name for name, function in _FUNCTIONS.items() if function is self.orf), self.orf)
            correlation = cross_correlations(pattern, positions)
            self._latest = key, Analysis(self._model, pattern, positions, correlation, self.max_modes)
        return self._latest[1]

    def _values(self, params: Params | None) -> Values:
        if params is None:
            params = {parameter.name: parameter.sample() for parameter in self.pta.params}
        return self._model.parameters.resolve(params)

    def _template(self, values: Values, psd: str, fgw: float | None) -> Array:
        if psd == "spectrum":
            return single_frequency_template(self._model.frequencies, fgw)
        if psd != "powerlaw":
            raise ValueError(f"unknown psd {psd!r}; choose 'powerlaw' or 'spectrum'")
        index = self._model.common[0].prior_keywords.get("gamma")
        if self.gamma_common is None and index is None:
            raise ValueError(f"the common process {self.signal!r} has no spectral index; pass gamma_common=13/3")
        if self.gamma_common is not None and index in self._model.parameters.sampled:
            warnings.warn(
                f"{index} is sampled, but the template of rho, sig and OS stays at gamma_common={self.gamma_common:g}; "
                "pass gamma_common=None to follow the parameter",
                stacklevel=4,
            )
        gamma = values[str(index)] if self.gamma_common is None else self.gamma_common
        return power_law_template(self._model.frequencies, gamma)

    def _estimate(self, values: Values, psd: str = "powerlaw", fgw: float | None = None) -> Estimate:
        analysis, template = self._analysis(), self._template(values, psd, fgw)
        from_pairs = self.statistic in ("df", "dfcc")
        if not from_pairs and psd == "powerlaw":
            analysis.check_size()
        with blas_threads_for(analysis.size):
            products = analysis.products(values)
            rho, sig = pair_correlations(products.X, products.Z, template)
            if from_pairs:
                (estimate,), (error,) = fit_patterns(rho, sig, [analysis.correlation])
            else:
                modes = Modes.whiten(products.X, products.Z, products.spectrum * (template > 0), analysis.correlation)
                estimate, error = estimate_amplitude(modes, modes.with_template(products.Z, template), self.statistic)
        return separations(analysis.positions), rho, sig, np.float64(estimate), np.float64(error)

    def _fitter(self, correlations: Sequence[Pattern], psd: str, fgw: float | None) -> Callable[[Values], Estimate]:
        if isinstance(correlations, str) or not len(correlations):
            raise ValueError("correlations must be a list of patterns, such as ['monopole', 'hd']")
        analysis = self._analysis()
        positions = analysis.positions
        matrices = [cross_correlations(pattern, positions) for pattern in correlations]

        def fit(values: Values) -> Estimate:
            products = analysis.products(values)
            rho, sig = pair_correlations(products.X, products.Z, self._template(values, psd, fgw))
            return separations(positions), rho, sig, *fit_patterns(rho, sig, matrices)

        return fit

    def _over_chain(
        self, function: Callable[[Values], Estimate], chain: Any, param_names: Sequence[str] | None, N: int
    ) -> Estimate:
        draws = Draws(chain, param_names, self._model.parameters)
        usable = draws.chain.usable_rows()
        rows, repeats = np.unique(usable[np.random.randint(0, usable.size, check_count(N, "N"))], return_inverse=True)
        results = []
        with progress_bar(True, "noise marginalization", rows.size) as bar:
            for row in rows:
                xi, *numbers = function(draws.values(row))
                results.append(numbers)
                bar.update()
        rho, sig, estimate, error = (np.array(column)[repeats] for column in zip(*results, strict=True))
        return xi, rho, sig, estimate, error


def _or_empty(params: Params | None) -> Params:
    return {} if params is None else params
