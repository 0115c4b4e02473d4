"""Points a warning at the user's own line, however deep in the package it arises."""

import inspect

__all__ = ["caller_level"]


def caller_level() -> int:
    """Return the `stacklevel` of the first frame outside this package, for a warning in the calling function."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    return level
