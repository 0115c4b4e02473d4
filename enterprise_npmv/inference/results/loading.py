"""Opens saved results."""

import os
from typing import Any

from ...io.results import read_results
from .base import Results, SavedResult
from .correlations import BinnedCorrelations, PatternFit, Spectrum
from .empirical import EmpiricalNull
from .marginalized import MarginalizedDetection

__all__ = ["load_results"]

_KINDS: dict[str, type[SavedResult]] = {
    kind.kind: kind for kind in (MarginalizedDetection, EmpiricalNull, PatternFit, BinnedCorrelations, Spectrum)
}


def load_results(path: str | os.PathLike[str]) -> Any:
    """Return what `save` wrote: a `MarginalizedDetection`, an `EmpiricalNull`, or `Results` of either."""
    document = read_results(path)
    try:
        found = {name: _KINDS[stored["kind"]]._from_dict(stored) for name, stored in document["statistics"].items()}
        return Results(found) if document["several"] else next(iter(found.values()))
    except (KeyError, StopIteration, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{path} is incomplete or damaged: {error!r}") from None
