"""Checks on arguments that several layers take, and lists for their messages."""

import math
import operator
from collections.abc import Sequence
from typing import Any

__all__ = [
    "MAX_DRAWS",
    "MAX_FREQUENCIES",
    "MAX_JOBS",
    "MAX_MODES",
    "MAX_PULSARS",
    "MAX_SIMULATED_PULSARS",
    "MAX_SIMULATED_TOAS",
    "STATISTICS",
    "check_count",
    "check_probability",
    "check_sigma_error",
    "check_size",
    "listing",
]

STATISTICS = ("df", "dfcc", "np", "npmv", "npcc")
MAX_DRAWS = 10_000_000  # enough phase shifts to see 5σ, and their results still fit in memory
MAX_FREQUENCIES = 1000  # of one process; published models have up to about 220
MAX_JOBS = 1024  # worker processes on one machine
MAX_MODES = 25_000  # 14 GiB of dense matrices
MAX_PULSARS = 150  # 2 GiB for the covariance of the pairs and its factor; today's largest arrays have about 130
MAX_SIMULATED_PULSARS = 2000  # the Square Kilometre Array expects to time a few hundred
MAX_SIMULATED_TOAS = 10_000_000  # about 8 GB, most of it the planets' positions


def check_probability(value: Any, name: str) -> float:
    """Return `value` as a float, if it lies strictly between 0 and 1."""
    try:
        if 0 < float(value) < 1:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be a probability strictly between 0 and 1, not {value!r}")


def check_count(value: Any, name: str, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int, if it is a whole number from `least` to `most`."""
    try:
        count = operator.index(value)
    except TypeError:
        count = None
    if count is None or count < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    if most is not None and count > most:
        raise ValueError(f"{name} is {count:,}, above the limit of {most:,}")
    return count


def check_sigma_error(value: float | None) -> None:
    """Refuse an error to aim at, if one is given, unless it is positive and finite."""
    if value is not None and not 0 < value < math.inf:
        raise ValueError(f"sigma_error must be a positive number of σ, such as 0.05, not {value!r}")


def check_size(modes: int, max_modes: int) -> None:
    """Refuse a problem whose dense matrices would be too large, before any work is spent on it."""
    if modes > max_modes:
        raise ValueError(
            f"this array has up to {modes} modes, above the limit max_modes={max_modes}; its three dense matrices "
            f"would need {3 * 8 * modes**2 / 2**30:.3g} GiB of memory. Raise max_modes, or use fewer common frequencies"
        )


def listing(items: Sequence[Any], most: int = 6) -> str:
    """Join the first few items for a message, each once."""
    texts = list(dict.fromkeys(map(str, items)))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
