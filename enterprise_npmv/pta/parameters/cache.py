"""A cache whose key is every value that the result depends on."""

from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any, Generic, TypeVar

from .values import Values

__all__ = ["Latest"]

Result = TypeVar("Result")


class Latest(Generic[Result]):
    """Calls a function of the named values again only when one of them has changed.

    A `large` result, one with a row for each TOA, is left out of a pickle: a worker computes its own.
    """

    def __init__(self, function: Callable[[Values], Result], names: Iterable[str], large: bool = False) -> None:
        self._function, self._large = function, large
        unique = list(dict.fromkeys(names))
        self._key: Callable[[Values], Any] = itemgetter(*unique) if unique else lambda values: ()
        self._cached: tuple[Any, Result] | None = None

    def __call__(self, values: Values) -> Result:
        key = self._key(values)
        cached = self._cached  # read once, since another thread may replace it
        if cached is None or cached[0] != key:
            cached = self._cached = None  # frees the old arrays first
            cached = self._cached = key, self._function(values)
        return cached[1]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_cached": None} if self._large else {})

    def forget(self) -> None:
        self._cached = None
