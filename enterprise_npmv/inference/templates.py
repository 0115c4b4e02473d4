"""The spectra whose amplitude upstream's methods estimate."""

import warnings

import numpy as np
from enterprise.signals import gp_priors

from .._types import Array

__all__ = ["power_law_template", "single_frequency_template"]


def power_law_template(frequencies: Array, gamma: float) -> Array:
    """Return the variances of a power law of unit amplitude."""
    return np.asarray(gp_priors.powerlaw(frequencies, log10_A=0, gamma=gamma))


def single_frequency_template(frequencies: Array, fgw: float | None) -> Array:
    """Return unit variance at the frequency nearest to `fgw`, and none elsewhere."""
    if fgw is None or not np.isfinite(fgw):
        raise ValueError("psd='spectrum' needs fgw, the frequency to probe in Hz")
    nearest = frequencies[np.abs(frequencies - fgw).argmin()]
    if not frequencies.min() / 2 <= fgw <= frequencies.max() + frequencies.min():
        warnings.warn(f"fgw={fgw:g} Hz is outside the common process's band; using {nearest:g} Hz", stacklevel=4)
    return (frequencies == nearest).astype(float)
