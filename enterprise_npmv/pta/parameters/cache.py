"""A cache whose key is every value that the result depends on."""

from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any, Generic, TypeVar

from .values import Values

__all__ = ["Latest"]

Result = TypeVar("Result")


class Latest(Generic[Result]):
    """Calls a function of the named values again only when one of them has changed.

    A `bulky` result, one with a row for each TOA, is left out of a pickle: a worker computes its own.
    """

    def __init__(self, function: Callable[[Values], Result], names: Iterable[str], bulky: bool = False) -> None:
        self._function, self._bulky = function, bulky
        unique = list(dict.fromkeys(names))
        self._key: Callable[[Values], Any] = itemgetter(*unique) if unique else lambda values: ()
        self._held: tuple[Any, Result] | None = None

    def __call__(self, values: Values) -> Result:
        key, held = self._key(values), self._held  # read once, since another thread may replace it
        if held is None or held[0] != key:
            held = self._held = None  # frees the old arrays first
            held = self._held = key, self._function(values)
        return held[1]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_held": None} if self._bulky else {})

    def forget(self) -> None:
        self._held = None
