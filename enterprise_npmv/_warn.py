"""Points a warning at the user's own line, however deep in the package it arises."""

import inspect
import warnings

__all__ = ["warn"]

# A context manager or a cached property puts a frame of the standard library between two of ours.
_NOT_THE_USER = (__package__, "contextlib", "functools")


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    """Issue a warning from the first frame outside this package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USER:
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
