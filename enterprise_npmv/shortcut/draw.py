"""The array at one set of parameters, as the plain arrays that a worker is sent."""

from dataclasses import dataclass
from functools import cached_property

from .._types import Array
from .modes import Modes

__all__ = ["Draw"]


@dataclass(frozen=True, eq=False)
class Draw:
    """The model at one set of parameters. If its null has no common process, `curn` is the same draw with one."""

    X: Array
    Z: Array
    spectrum: Array
    correlation: Array
    curn: "Draw | None" = None

    @cached_property
    def modes(self) -> Modes:
        return Modes.whiten(self.X, self.Z, self.spectrum, self.correlation)
