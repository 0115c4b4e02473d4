"""A cache whose key is every value that the result depends on."""

from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any, Generic, TypeVar

from .parameters import Values

__all__ = ["Latest"]

Result = TypeVar("Result")


class Latest(Generic[Result]):
    """Calls a function of the named values again only when one of them has changed."""

    def __init__(self, function: Callable[[Values], Result], names: Iterable[str]) -> None:
        self._function = function
        unique = list(dict.fromkeys(names))
        self._key: Callable[[Values], Any] = itemgetter(*unique) if unique else lambda values: ()
        self._held: tuple[Any, Result] | None = None

    def __call__(self, values: Values) -> Result:
        key = self._key(values)
        if self._held is None or self._held[0] != key:
            self._held = None  # frees the old arrays first
            self._held = key, self._function(values)
        return self._held[1]

    def forget(self) -> None:
        self._held = None
