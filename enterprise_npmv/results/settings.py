"""Parameter values in a form that a saved result can carry."""

from typing import Any

import numpy as np

from .._types import Params

__all__ = ["recorded_params"]


def recorded_params(values: Params) -> dict[str, Any]:
    """Return the values as JSON can hold them: an infinite one, such as the logarithm of no EQUAD, becomes text."""

    def plain(value: Any) -> Any:
        if np.ndim(value):
            return [plain(entry) for entry in np.asarray(value)]
        return float(value) if np.isfinite(value) else str(float(value))

    return {name: plain(value) for name, value in values.items()}
