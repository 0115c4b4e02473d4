"""The state of enterprise_extensions' OptimalStatistic: its model, the attributes that scripts assign, its matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array, Params
from .._validation import check_count, listing
from .._warn import warn
from ..analysis import MAX_MODES, Analysis
from ..pta.reduction.array import ArrayModel
from ..pta.reduction.matrices import FullProducts
from ..pta.signals.common import check_flags, check_names, pulsars_for
from ..theory.correlations import PATTERNS, Pattern, cross_correlations
from ..theory.filters import statistic_name
from .upstream import UpstreamStatistic, model_orfs, models

__all__ = ["Modelled"]

_FUNCTIONS = {name: getattr(model_orfs, f"{name}_orf") for name in PATTERNS}
_NOT_CALLED = ("get_Fmats", "get_TNr", "get_FNr", "get_TNT", "get_FNF", "get_FNT", "_get_freqs")


class Modelled(UpstreamStatistic):
    """The part of `OptimalStatistic` that holds the model."""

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
        """Reduce a model of these pulsars. `OptimalStatistic` describes the arguments."""
        # Upstream's constructor is not called: it refuses models that work here, and looks for "gw" in names.
        self._psrs = list(psrs)
        check_names([psr.name for psr in self._psrs])
        self.statistic = statistic_name(self._default_statistic if statistic is None else statistic)
        self.max_modes = check_count(max_modes, "max_modes")
        if ignored := [name for name in _NOT_CALLED if getattr(type(self), name) is not getattr(Modelled, name)]:
            warn(
                f"{type(self).__name__} overrides {listing(ignored)}, which no statistic here is computed from; "
                "change the PTA instead, or override compute_os"
            )
        if pta is None:
            if hasattr(bayesephem, "pulsarmodels"):
                raise TypeError("the second argument is bayesephem, and a PTA there would be ignored; pass it as pta=")
            check_flags(self._psrs)
            if select not in (None, "backend"):
                warn("as upstream, the default model splits white noise by backend, not by select")
            pta = models.model_2a(
                self._psrs, bayesephem=bayesephem, gamma_common=gamma_common, is_wideband=wideband, noisedict=noisedict
            )
        self.gamma_common = gamma_common
        self.orf = _FUNCTIONS.get(orf, orf) if isinstance(orf, str) else orf
        self._asked_signal = signal
        self._adopt(self._psrs, pta)
        self.psrlocs = list(self._model.positions.copy())
        self._analysis()

    def __repr__(self) -> str:
        shape = f"{len(self.psrlocs)} pulsars, {self._model.basis_description}"
        return f"{type(self).__name__}({shape}, statistic={self.statistic!r}, signal={self.signal!r})"

    @property
    def pta(self) -> Any:
        """The enterprise PTA. Assign another to test that one; changes to `psrlocs` stay with their pulsars."""
        return self._pta

    @pta.setter
    def pta(self, pta: Any) -> None:
        before = self._model
        self._adopt(pulsars_for(pta, self._psrs), pta)
        if len(self.psrlocs) == len(before.names):
            pairs = zip(before.names, self.psrlocs, before.positions, strict=True)
            moved = {name: now for name, now, was in pairs if not np.array_equal(now, was)}
            own = zip(self._model.names, self._model.positions.copy(), strict=True)
            self.psrlocs = [moved.get(name, position) for name, position in own]

    def get_Fmats(self, params: Params | None = None) -> list[Array]:
        """Return each pulsar's basis F of the common process.

        Parameters
        ----------
        params : dict, optional
            Values for the sampled parameters of the basis, if it has any.

        Returns
        -------
        list of ndarray
            One (TOAs, columns) matrix a pulsar.

        Examples
        --------
        >>> F = stat.get_Fmats()[0]
        """
        return self._matrices().common_bases(_or_empty(params))

    def get_TNr(self, params: Params | None = None) -> list[Array]:
        """Return each pulsar's TᵀN⁻¹r, for its whole basis T, white noise N and residuals r less the delays.

        Parameters
        ----------
        params : dict, optional
            Values for the sampled parameters of white noise, bases and delays.

        Returns
        -------
        list of ndarray

        Examples
        --------
        >>> TNr = stat.get_TNr(params)[0]
        """
        return self._matrices().data(_or_empty(params), "T")

    def get_FNr(self, params: Params | None = None) -> list[Array]:
        """Return each pulsar's FᵀN⁻¹r, for the common basis F, white noise N and residuals r less the delays.

        Parameters
        ----------
        params : dict, optional
            Values for the sampled parameters of white noise, bases and delays.

        Returns
        -------
        list of ndarray

        Examples
        --------
        >>> FNr = stat.get_FNr(params)[0]
        """
        return self._matrices().data(_or_empty(params), "F")

    def get_TNT(self, params: Params | None = None) -> list[Array]:
        """Return each pulsar's TᵀN⁻¹T, for its whole basis T and white noise N.

        Parameters
        ----------
        params : dict, optional
            Values for the sampled parameters of white noise and bases.

        Returns
        -------
        list of ndarray

        Examples
        --------
        >>> TNT = stat.get_TNT(params)[0]
        """
        return self._matrices().grams(_or_empty(params), "T", "T")

    def get_FNF(self, params: Params | None = None) -> list[Array]:
        """Return each pulsar's FᵀN⁻¹F, for the common basis F and white noise N.

        Parameters
        ----------
        params : dict, optional
            Values for the sampled parameters of white noise and bases.

        Returns
        -------
        list of ndarray

        Examples
        --------
        >>> FNF = stat.get_FNF(params)[0]
        """
        return self._matrices().grams(_or_empty(params), "F", "F")

    def get_FNT(self, params: Params | None = None) -> list[Array]:
        """Return each pulsar's FᵀN⁻¹T, for the common basis F, its whole basis T and white noise N.

        Parameters
        ----------
        params : dict, optional
            Values for the sampled parameters of white noise and bases.

        Returns
        -------
        list of ndarray

        Examples
        --------
        >>> FNT = stat.get_FNT(params)[0]
        """
        return self._matrices().grams(_or_empty(params), "F", "T")

    def _adopt(self, psrs: Sequence[Any], pta: Any) -> None:
        model = ArrayModel(psrs, pta, self._asked_signal)
        self._psrs, self._pta = list(psrs), pta
        self._use(model)
        self.signal, self.freqs = model.signal, model.frequencies.copy()
        self._set_cache_parameters()
        if not model.background.is_aligned:
            warn(model.background.misalignment)

    def _use(self, model: ArrayModel) -> None:
        self._model = model
        self._latest: tuple[Any, Analysis] | None = None
        self._full: FullProducts | None = None

    def _matrices(self) -> FullProducts:
        self._follow_residuals()
        self._full = self._full or FullProducts(self.pta, self._model)
        return self._full

    def _follow_residuals(self) -> None:
        if not self._model.is_current(self.pta):
            self._use(ArrayModel(self._psrs, self.pta, self.signal))

    def _analysis(self) -> Analysis:
        """Return the model with today's residuals, `orf` and `psrlocs`, all of which scripts change."""
        self._follow_residuals()
        positions = np.array(self.psrlocs, dtype=float)
        key = self.orf, positions.tobytes(), self.max_modes
        if self._latest is None or self._latest[0] != key:
            if positions.shape != self._model.positions.shape:
                raise ValueError("psrlocs must hold one unit vector for each pulsar of the PTA")
            pattern = next((name for name, function in _FUNCTIONS.items() if function is self.orf), self.orf)
            correlation = cross_correlations(pattern, positions)
            self._latest = key, Analysis(self._model, pattern, positions, correlation, self.max_modes)
        return self._latest[1]


def _or_empty(params: Params | None) -> Params:
    return {} if params is None else params
