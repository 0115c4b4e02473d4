"""Checks on arguments that several layers take, and lists for their messages."""

import operator
from collections.abc import Sequence
from typing import Any

__all__ = ["STATISTICS", "check_count", "check_probability", "listing"]

STATISTICS = ("df", "dfcc", "np", "npmv", "npcc")


def check_probability(value: Any, name: str) -> float:
    """Return `value` as a float, if it lies strictly between 0 and 1."""
    try:
        if 0 < float(value) < 1:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be a probability strictly between 0 and 1, not {value!r}")


def check_count(value: Any, name: str, least: int = 1) -> int:
    """Return `value` as an int, if it is a whole number of at least `least`."""
    try:
        if operator.index(value) >= least:
            return operator.index(value)
    except TypeError:
        pass
    raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")


def listing(items: Sequence[Any], most: int = 6) -> str:
    """Join the first few items for a message."""
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most} more" if len(items) > most else "")
