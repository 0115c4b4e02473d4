"""Type aliases shared by every layer."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from numpy.random import Generator
from numpy.typing import NDArray

__all__ = ["Array", "Params", "Seed"]

Array: TypeAlias = NDArray[Any]
Params: TypeAlias = Mapping[str, Any]
Seed: TypeAlias = int | Generator | None
