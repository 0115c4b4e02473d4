"""The DetectionStatistic interface of enterprise_extensions' development branch."""

from typing import Any

import numpy as np
from scipy import linalg

from .._checks import check_count
from .._types import Array, Params
from ..chi2 import GeneralizedChi2
from ..pta.pair import ModelPair
from ..runs.analysis import MAX_MODES, check_size
from ..theory.blocks import block_slices, zero_blocks
from ..theory.filters import neyman_pearson, normalized, statistic_name
from ..theory.hypotheses import Hypotheses, from_difference, whitened_data, whitened_filter
from ..theory.results import FIVE_SIGMA, Detection

__all__ = ["DetectionStatistic"]

_POINTS = 1000


class DetectionStatistic:
    """A test between two PTAs on the same data that differ in their Gaussian processes.

    Either may have spatial correlations. `dstype` is "DF", "DFCC", "NP" or "NPMV". The integration arguments
    `cutoff`, `limit` and `epsabs` are accepted and have no effect: every probability is exact.
    """

    def __init__(self, pta_h0: Any, pta_hs: Any, dstype: str = "DFCC", *, max_modes: int = MAX_MODES) -> None:
        self.pta_h0, self.pta_hs = pta_h0, pta_hs
        self.max_modes = check_count(max_modes, "max_modes")
        self._name = statistic_name(dstype)
        if self._name == "npcc":
            raise ValueError("dstype must be DF, DFCC, NP or NPMV; for NPCC, call detect(params, 'npcc', fap=…)")
        self._autocorrelations = self._name in ("df", "np")
        self._pair = ModelPair(pta_h0, pta_hs)

    def detect(self, params: Params, statistic: str | None = None, *, fap: float = FIVE_SIGMA) -> Detection:
        """Return the centred value, p-value and σ, as `OptimalStatistic.detect` does."""
        data, hypotheses = self._reduce(params)
        return hypotheses.detect(data, self._name if statistic is None else statistic, fap)

    def hypotheses(self, params: Params) -> Hypotheses:
        """Return the two hypotheses, in coordinates where the noise that they share is white."""
        return self._reduce(params)[1]

    def compute_os(self, params: Params) -> float:
        """Return the statistic with unit null variance, not centred."""
        return self._coordinates(params, self._name)[0]

    def get_deflection_coordinates(self, params: Params, normalize_Q: bool = True) -> tuple[float, Array, Array]:
        """Return the deflection statistic, the whitened data and the filter: DFCC's for that dstype, else DF's."""
        return self._coordinates(params, "dfcc" if self._name == "dfcc" else "df", normalize_Q)

    def get_np_coordinates(self, params: Params) -> tuple[float, Array, Array]:
        """Return the statistic, the whitened data and the normalized filter: NP's for DF and NP, else NPMV's."""
        return self._coordinates(params, "np" if self._autocorrelations else "npmv")

    def deflection_to_np(self, Q: Array, remove_auto_terms: bool = True) -> Array:
        """Return the normalized NPMV or NP filter for a deflection filter that was not normalized."""
        sizes = self._pair.block_sizes
        if np.shape(Q) != (sum(sizes), sum(sizes)):
            raise ValueError(f"Q must be the {sum(sizes)} × {sum(sizes)} filter from get_deflection_coordinates")
        if remove_auto_terms and self._pair.null_is_correlated:
            raise ValueError("with a correlated null, NPMV does not follow from Q alone; call get_np_coordinates")
        optimal = neyman_pearson(np.asarray(Q, dtype=float))
        return normalized(zero_blocks(optimal, block_slices(sizes)) if remove_auto_terms else optimal)

    def get_fixedpar_pval(self, params: Params, cutoff: float = 1e-6, limit: int = 200, epsabs: float = 1e-9) -> float:
        return self.detect(params).p_value

    def get_fixedpar_os_distribution(
        self,
        params: Params,
        ds_min: float = -10,
        ds_max: float = 20,
        cutoff: float = 1e-6,
        limit: int = 100,
        epsabs: float = 1e-6,
        Q: Array | None = None,
        kind: str = "cdf",
    ) -> tuple[Array, Array]:
        """Return 1,000 values of the statistic and the null's "cdf" or "pdf" at each, for this filter or for Q."""
        if kind not in ("cdf", "pdf"):
            raise ValueError(f"kind must be 'cdf' or 'pdf', not {kind!r}")
        null = GeneralizedChi2(linalg.eigvalsh(self._coordinates(params, self._name)[2] if Q is None else Q))
        points = np.linspace(ds_min, ds_max, _POINTS)
        return points, getattr(null, kind)(points)

    def get_roc_curve(
        self,
        params: Params,
        ds_min: float = -10,
        ds_max: float = 20,
        cutoff: float = 1e-6,
        limit: int = 100,
        epsabs: float = 1e-6,
        calc_pdf: bool = False,
    ) -> tuple[Array, ...]:
        """Return (xs, cdf_h0, cdf_hs), or (xs, pdf_h0, cdf_h0, pdf_hs, cdf_hs). For DF and NP, xs is centred."""
        hypotheses = self.hypotheses(params)
        raw = hypotheses.null_distribution(self._name), hypotheses.signal_distribution(self._name)
        null, signal = (GeneralizedChi2(distribution.weights / raw[0].std()) for distribution in raw)
        points = np.linspace(ds_min, ds_max, _POINTS)
        kinds = ("pdf", "cdf") if calc_pdf else ("cdf",)
        curves = [getattr(distribution, kind)(points) for distribution in (null, signal) for kind in kinds]
        return (points - null.mean() if self._autocorrelations else points, *curves)

    def _reduce(self, params: Params) -> tuple[Array, Hypotheses]:
        sizes = self._pair.block_sizes
        check_size(sum(sizes), self.max_modes)
        data, null, difference = self._pair.reduce(params)
        return data, from_difference(null, difference, sizes, complex_data=False)

    def _coordinates(self, params: Params, name: str, normalize: bool = True) -> tuple[float, Array, Array]:
        data, hypotheses = self._reduce(params)
        chi, Q = whitened_data(hypotheses, data), whitened_filter(hypotheses, name)
        unit = normalized(Q)
        return float(chi @ unit @ chi), chi, unit if normalize else Q
