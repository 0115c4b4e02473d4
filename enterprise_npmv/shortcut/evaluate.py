"""A statistic and its p-value to a stated accuracy: by a shortcut where a bound allows it, in full otherwise."""

import math

import numpy as np

from .._types import Array
from ..chi2.distribution import gaussian_sigma
from ..theory.blocks import inner
from ..theory.filters import normalized
from ..theory.hypotheses import whitened_filter
from ..theory.results import FIVE_SIGMA, Detection
from .bound import bounded_tail
from .corner import diagonalize
from .modes import Modes
from .plan import Planner
from .truncation import Ceilings, ceilings, strongest, truncate

__all__ = ["detect", "shortcut", "standardized_value", "value_and_response"]

_FEW_MODES = 260  # below this the full calculation takes a few milliseconds, and so would the shortcut
_TIGHTEST_RTOL = 1e-9  # ten times the error of the tail integral itself
_MARGIN = 0.8  # of rtol; the rest covers the terms beyond the bound's order
_ATTEMPTS = 3  # a second is rare, and has the first one's bound to go by
_RETRY_AIM = 0.3  # of the allowed error, since a bound does not fall quite in step with what is left out
_BLIND_RETRY = 100  # the bound that is assumed, in allowed errors, where an attempt gave none
_VALUE_TOLERANCE = 1e-8  # the rounding in X and Z of real pulsars
_VALUE_SENSITIVITY = 50  # the value's error over κ² times the share of B left out; generous, as a miss is dear


def detect(modes: Modes, name: str, rtol: float, fap: float = FIVE_SIGMA) -> Detection:
    """Return the test with a relative error of the p-value below `rtol`."""
    return shortcut(modes, name, rtol) or modes.hypotheses().detect(modes.data[modes.present], name, fap)


def shortcut(modes: Modes, name: str, rtol: float) -> Detection | None:
    """Return the test from the strongest modes, or None if that cannot be shown to meet `rtol`, or saves no time."""
    if rtol < _TIGHTEST_RTOL or (most := _shortcut_applies(modes, name)) is None:
        return None
    planner = Planner(modes, name, most)
    allowed = _MARGIN * math.log1p(rtol)
    aims = np.full(2, allowed / 2)  # for the errors of steps 1 and 2

    for _ in range(_ATTEMPTS):
        if (plan := planner.attempt(*aims)) is None:
            break
        truncated = truncate(modes, name, plan.kept, most, plan.dtype)  # step 1
        corner = diagonalize(truncated.filter, plan.corner(truncated))  # step 2
        tail = bounded_tail(truncated, corner)  # step 3
        if tail and tail.truncation_error + tail.corner_error <= allowed:
            sigma = gaussian_sigma(tail.log_sf, tail.log_cdf)
            return Detection(name, truncated.value, math.exp(tail.log_sf), sigma, tail.log_sf)
        excess = np.array([tail.truncation_error, tail.corner_error]) / allowed if tail else _BLIND_RETRY
        aims /= np.maximum(excess / _RETRY_AIM, 1)
        del truncated
    return None


def standardized_value(modes: Modes, name: str) -> float:
    """Return the statistic's `value` alone, which needs no eigenvalues."""
    if name in ("df", "dfcc") and not modes.correlation.diagonal().any():
        return modes.deflection_statistic() / math.sqrt(2 * modes.squared_norm())
    return _normalized_filter(modes, name, [])[2]


def value_and_response(modes: Modes, template: Modes, name: str) -> tuple[float, float]:
    """Return the statistic's `value`, and its mean for a signal that is the template. That may be negative for NPMV."""
    Q, kept, value = _normalized_filter(modes, name, [template])
    return value, inner(Q, template.deflection(kept))


def _normalized_filter(modes: Modes, name: str, templates: list[Modes]) -> tuple[Array, Array, float]:
    """Return the filter with unit null variance, the modes that it is between, and the statistic's value."""
    if (most := _shortcut_applies(modes, name)) is not None:
        shares = [own.couplings() / own.couplings().sum() for own in (modes, *templates)]
        kept = strongest(np.sum(shares, axis=0), _VALUE_TOLERANCE / (_VALUE_SENSITIVITY * most.kappa**2))
        truncated = truncate(modes, name, kept, most, np.float64)
        if truncated.value_error(2 * most.kappa) <= _VALUE_TOLERANCE:  # NPMV's eigenvalues lie within ±κ
            scale = 1 / math.sqrt(truncated.variance)
            return np.multiply(truncated.filter, scale, out=truncated.filter), kept, truncated.value
        del truncated
    Q, data = normalized(whitened_filter(modes.hypotheses(), name)), modes.data[modes.present]
    return Q, modes.present, float(data @ Q @ data - np.trace(Q))


def _shortcut_applies(modes: Modes, name: str) -> Ceilings | None:
    """Return the bounds that the truncation needs, or None if this case has no shortcut."""
    if name not in ("df", "dfcc", "npmv") or modes.correlation.diagonal().any() or modes.present.sum() < _FEW_MODES:
        return None
    return ceilings(modes, name) if modes.couplings().any() else None
