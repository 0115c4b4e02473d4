"""Conversion between a power law's strain amplitude and its energy density Ω_gw(f)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants

__all__ = ["amplitude_from_omega_gw", "omega_gw"]

_PER_YEAR = 1 / constants.Julian_year
_KM_PER_MPC = 1e3 * constants.parsec


def omega_gw(amplitude: ArrayLike, frequency: ArrayLike = _PER_YEAR, gamma: float = 13 / 3, hubble: float = 70) -> Any:
    """Return Ω_gw at `frequency` (Hz, by default 1/yr) for the strain amplitude at 1/yr; `hubble` is in km/s/Mpc."""
    strain, ratio = _positive(amplitude, "amplitude"), _positive(frequency, "frequency") / _PER_YEAR
    rate = _positive(hubble, "hubble") / _KM_PER_MPC
    return 2 * math.pi**2 / 3 * (strain * _PER_YEAR / rate) ** 2 * ratio ** (5 - gamma)


def amplitude_from_omega_gw(
    omega: ArrayLike, frequency: ArrayLike = _PER_YEAR, gamma: float = 13 / 3, hubble: float = 70
) -> Any:
    """Return the strain amplitude at 1/yr that has this Ω_gw at `frequency`; the inverse of `omega_gw`."""
    return np.sqrt(_positive(omega, "omega") / omega_gw(1, frequency, gamma, hubble))


def _positive(value: ArrayLike, name: str) -> Any:
    numbers = np.asarray(value, dtype=float)
    if not (np.isfinite(numbers) & (numbers > 0)).all():
        raise ValueError(f"{name} must be positive and finite, not {value!r}")
    return numbers
