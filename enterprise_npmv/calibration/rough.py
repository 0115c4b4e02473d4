"""A test's σ to a few hundredths, for the replicas, which need it thousands of times.

The shortcut keeps as many modes as its error bound demands, and that bound is 10 to 100 times the usual error. This
takes the same steps, but drops a fixed fraction of tr B². Its accuracy is therefore measured, and not guaranteed:
on a loud array it differs from the full calculation by 0.015σ (rms).

Reported numbers depend on it. Every replica is tested here, so the null distribution behind a calibrated p-value comes
from it, and so do a forecast's curves with fitted noise. A calibration removes its mean error, as measured on the real
data (`refit.shortfalls`). The real data's own σ never comes from here.
"""

import math
from dataclasses import replace

import numpy as np

from ..chi2.distribution import gaussian_sigma
from ..statistic.detect import detect
from ..statistic.modes import Modes
from ..statistic.shortcut.bound import bounded_tail
from ..statistic.shortcut.evaluate import shortcut_bounds
from ..statistic.shortcut.plan import cheapest_precision, modes_to_diagonalize
from ..statistic.shortcut.truncation import ModeBounds, strongest, truncate
from ..statistic.shortcut.weights import strong_weights

__all__ = ["rough_sigma"]

_DROPPED = 0.01  # the fraction of tr B²; twice as much was measured to double the error, and save a sixth of the time
_RTOL = 0.1  # for the eigenvalue step and for `detect`; chosen, as 10% of a p-value is a few hundredths of a σ
_WEIGHTS_AIM = 0.02  # for the eigenvalue step, so that it rarely exceeds that

# Beyond any of these limits the test is left to `detect`. That happens where the pulsars crowd together on the sky,
# and in the far lower tail. The first is on the change of σ by the dropped modes' estimated variance. It is set where a
# loud array of 67 pulsars reaches it near −2σ, since a lower limit sent a third of that array's tests to `detect`.
_MOST_EFFECT = 0.08
_MOST_VALUE_ERROR = 0.35  # on the error bound of the statistic's value, in standard deviations of the null; chosen
_MOST_ESTIMATED = 0.035  # `dropped` over tr Q². It is 0.022 for NPMV on that loud array, and 0.044 cost 0.05σ elsewhere


def rough_sigma(modes: Modes, name: str) -> float:
    """Return about `detect(modes, name, 0.1).sigma`, in a quarter to two thirds of its time."""
    bounds = shortcut_bounds(modes, name)
    sigma = None if bounds is None else _from_fixed_share(modes, name, bounds)
    return detect(modes, name, _RTOL).sigma if sigma is None else sigma


def _from_fixed_share(modes: Modes, name: str, bounds: ModeBounds) -> float | None:
    total = float(modes.couplings().sum())
    kept = strongest(modes.couplings(), _DROPPED * total)
    truncated = truncate(modes, name, kept, bounds, cheapest_precision(total))
    if not truncated.observed_error <= _MOST_VALUE_ERROR * math.sqrt(truncated.variance):
        return None
    if truncated.dropped > _MOST_ESTIMATED * truncated.squared_norm:
        return None
    # With these worst-case terms set to zero, `truncation_error` is the estimated effect of the dropped modes.
    truncated = replace(truncated, cut=0.0, most_dropped=0.0, observed_error=0.0)
    tail = bounded_tail(truncated, strong_weights(truncated.filter, modes_to_diagonalize(truncated, _WEIGHTS_AIM)))
    if tail is None or not tail.weights_error <= _RTOL:
        tail = bounded_tail(truncated, strong_weights(truncated.filter, np.arange(kept.sum())))
    if tail is None:
        return None
    sigma = gaussian_sigma(tail.log_sf, tail.log_cdf)
    return sigma if tail.truncation_error <= _MOST_EFFECT * max(abs(sigma), 1) else None
