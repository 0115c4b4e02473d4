"""The three steps of the shortcut, repeated with more modes until their bound meets the accuracy asked for."""

import math

import numpy as np

from ..._types import Array
from ...chi2.distribution import gaussian_sigma
from ...theory.results import Detection
from ..modes import Modes
from .bound import bounded_tail
from .plan import Planner, modes_for_determinants, modes_to_diagonalize
from .truncation import ModeBounds, mode_bounds, strongest, truncate
from .weights import strong_weights

__all__ = ["shortcut", "shortcut_bounds", "shortcut_filter"]

_FEW_MODES = 200  # below this the full calculation takes two or three milliseconds, and so would the shortcut
_TIGHTEST_RTOL = 1e-9  # ten times the error of the tail integral itself
_MARGIN = 0.9  # of rtol; the rest covers the terms beyond the bound's order
# The shares of the allowed error that steps 1 and 2 aim at. Accuracy costs more time in the first, and what is left
# over allows for the scatter of the bounds about the plan.
_TRUNCATION_SHARE = 0.65
_WEIGHTS_SHARE = 0.2
_ATTEMPTS = 4  # a second is rare, and has the first one's bound to go by
_HOPELESS = 0.92  # of the allowed error; if step 1 took less, repeating step 2 alone will do
_RETRY_AIM = 0.4  # of the error still allowed, since a bound does not fall quite in step with what is left out
_BLIND_RETRY = 8  # the bound that is assumed, in allowed errors, where an attempt gave none
_VALUE_TOLERANCE = 1e-8  # the rounding in X and Z of real pulsars
_VALUE_SENSITIVITY = 50  # the value's error over κ² times the share of B left out; generous, as a miss costs time


def shortcut(modes: Modes, name: str, rtol: float) -> Detection | None:
    """Return the test from the strongest modes, or None if that cannot be shown to meet `rtol`, or saves no time."""
    if rtol < _TIGHTEST_RTOL or (bounds := shortcut_bounds(modes, name)) is None:
        return None
    planner = Planner(modes, name, bounds)
    allowed = _MARGIN * math.log1p(rtol)
    truncation_aim = _TRUNCATION_SHARE * allowed
    weights_aim = _WEIGHTS_SHARE * allowed
    truncated = None

    for _ in range(_ATTEMPTS):
        if truncated is None:
            if (plan := planner.attempt(truncation_aim)) is None:
                break
            truncated = truncate(modes, name, plan.kept, bounds, plan.dtype)  # step 1
            if name == "npmv":
                truncated = truncated.between(modes_for_determinants(truncated, truncation_aim))
        weights = strong_weights(truncated.filter, modes_to_diagonalize(truncated, weights_aim))  # step 2
        tail = bounded_tail(truncated, weights)  # step 3, with the determinants of step 2
        if tail and tail.truncation_error + tail.weights_error <= allowed:
            sigma = gaussian_sigma(tail.log_sf, tail.log_cdf)
            return Detection(name, truncated.value, math.exp(tail.log_sf), sigma, tail.log_sf)

        truncation_excess = tail.truncation_error / allowed if tail else _BLIND_RETRY
        weights_excess = tail.weights_error / allowed if tail else _BLIND_RETRY
        if truncation_excess > _HOPELESS:
            truncation_aim *= _RETRY_AIM / min(truncation_excess, _BLIND_RETRY)
            truncation_excess = _RETRY_AIM
            truncated = None
        weights_aim /= max(weights_excess / (_RETRY_AIM * (1 - truncation_excess)), 1)
    return None


def shortcut_filter(modes: Modes, name: str, templates: list[Modes]) -> tuple[Array, Array, float] | None:
    """Return the truncated filter with unit null variance, its modes and its value, or None if that is not accurate."""
    if (bounds := shortcut_bounds(modes, name)) is None:
        return None
    shares = [signal.couplings() / signal.couplings().sum() for signal in (modes, *templates)]
    kept = strongest(np.sum(shares, axis=0), _VALUE_TOLERANCE / (_VALUE_SENSITIVITY * bounds.kappa**2))
    truncated = truncate(modes, name, kept, bounds, np.float64)
    eigenvalue_range = np.array([-bounds.kappa, bounds.kappa])  # NPMV's; that of DFCC does not matter here
    if not truncated.value_error(eigenvalue_range) <= _VALUE_TOLERANCE:
        return None
    value = truncated.value
    scale = 1 / math.sqrt(truncated.variance)
    return np.multiply(truncated.filter, scale, out=truncated.filter), kept, value


def shortcut_bounds(modes: Modes, name: str) -> ModeBounds | None:
    """Return the bounds that the truncation needs, or None if this case has no shortcut."""
    if name not in ("df", "dfcc", "npmv") or modes.correlation.diagonal().any() or modes.present.sum() < _FEW_MODES:
        return None
    return mode_bounds(modes, name) if modes.couplings().any() else None
