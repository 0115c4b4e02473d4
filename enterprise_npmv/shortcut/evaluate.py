"""A statistic and its p-value to a stated accuracy: by a shortcut where a bound allows it, in full otherwise."""

import math

import numpy as np

from .._types import Array
from ..theory.blocks import inner
from ..theory.filters import normalized
from ..theory.hypotheses import whitened_filter
from ..theory.results import FIVE_SIGMA, Detection
from .corner import corner_tail
from .modes import Modes
from .truncation import inverse_bound, strongest, truncate

__all__ = ["detect", "estimate_amplitude", "shortcut", "standardized_value"]

_FEW_MODES = 200  # below this the full calculation costs next to nothing
_TIGHTEST_RTOL = 1e-9
_VALUE_TOLERANCE = 1e-8
_MARGIN = 0.8  # of rtol; the rest covers the terms beyond the bound's order


def detect(modes: Modes, name: str, rtol: float, fap: float = FIVE_SIGMA) -> Detection:
    """Return the test with a relative error of the p-value below `rtol`."""
    return shortcut(modes, name, rtol) or modes.hypotheses().detect(modes.data[modes.present], name, fap)


def shortcut(modes: Modes, name: str, rtol: float) -> Detection | None:
    """Return the test from the strongest modes, or None if that cannot be shown to meet `rtol`."""
    inverse = _shortcut_applies(modes, name) if rtol >= _TIGHTEST_RTOL else None
    if inverse is None:
        return None
    couplings = modes.couplings()
    total = float(couplings.sum())
    if not total > 0:
        return None

    # The error goes as s² times the squared norm left out, and DFCC gives a first idea of the saddle s.
    rough = modes.deflection_statistic() ** 2 / (2 * total)
    allowed = min(rtol, 1e-2) * total / (min(rough, 50) + 8)
    single = rtol >= 1e-4 and total > 1e-4 and inverse < 10
    for dtype in (np.float32, np.float32, np.float64) if single else (np.float64, np.float64):
        kept = strongest(couplings, 0.075 * allowed / max(inverse**2, 2))
        truncated = truncate(modes, name, kept, float(couplings[~kept].sum()), inverse, dtype)
        tail, error = corner_tail(truncated, 1.5 * allowed, inverse)
        if error <= _MARGIN * rtol:
            return Detection.from_tail(name, truncated.value, tail)
        if not math.isfinite(error):
            break
        allowed *= 0.3 * rtol / error
        del truncated
    return None


def standardized_value(modes: Modes, name: str) -> float:
    """Return the statistic's `value` alone, which needs no eigenvalues."""
    if name in ("df", "dfcc") and not modes.correlation.diagonal().any():
        return modes.deflection_statistic() / math.sqrt(2 * modes.couplings().sum())
    return _normalized_filter(modes, name, [])[2]


def estimate_amplitude(modes: Modes, template: Modes, name: str) -> tuple[float, float]:
    """Return the unbiased estimate of the template's squared amplitude, and its standard deviation under the null."""
    Q, kept, value = _normalized_filter(modes, name, [template])
    response = inner(Q, template.deflection(kept))
    if not response > 0:
        raise ValueError(f"the {name} filter does not respond to the template; is the common spectrum zero there?")
    return value / response, 1 / response


def _normalized_filter(modes: Modes, name: str, templates: list[Modes]) -> tuple[Array, Array, float]:
    """Return the filter with unit null variance, the modes that it is between, and the statistic's value."""
    inverse = _shortcut_applies(modes, name)
    if inverse is not None and (couplings := modes.couplings()).any():
        shares = [own / own.sum() for own in (couplings, *(template.couplings() for template in templates))]
        kept = strongest(np.sum(shares, axis=0), 0.01 * _VALUE_TOLERANCE / inverse**2)
        truncated = truncate(modes, name, kept, float(couplings[~kept].sum()), inverse, float)
        if truncated.value_error(math.sqrt(truncated.variance / 2)) <= _VALUE_TOLERANCE:
            scale = 1 / math.sqrt(truncated.variance)
            return np.multiply(truncated.filter, scale, out=truncated.filter), kept, truncated.value
        del truncated
    Q, data = normalized(whitened_filter(modes.hypotheses(), name)), modes.data[modes.present]
    return Q, modes.present, float(data @ Q @ data - np.trace(Q))


def _shortcut_applies(modes: Modes, name: str) -> float | None:
    """Return the bound on (I + B)⁻¹ that the truncation needs, or None if this case has no shortcut."""
    if name not in ("df", "dfcc", "npmv") or modes.correlation.diagonal().any() or modes.present.sum() < _FEW_MODES:
        return None
    inverse = inverse_bound(modes) if name == "npmv" else 1.0
    return inverse if math.isfinite(inverse) else None
