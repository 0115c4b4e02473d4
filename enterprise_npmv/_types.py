"""Type aliases shared by every layer."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from numpy.typing import NDArray

__all__ = ["Array", "Params"]

Array: TypeAlias = NDArray[Any]
Params: TypeAlias = Mapping[str, Any]
