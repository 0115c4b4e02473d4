"""Null distributions from the data themselves: phase shifts and sky scrambles."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array
from ..analysis import Analysis
from ..pta.parameters.values import Values
from ..theory.correlations import cross_correlations
from .scrambles import Scrambles, sample_rng

__all__ = ["Resampler"]


class Resampler:
    """Gives the phases, or the scrambled correlations, of each sample: from a seed, or from the user's own list."""

    def __init__(
        self,
        analysis: Analysis,
        method: str,
        max_match: float,
        phases: ArrayLike | None,
        positions: ArrayLike | None,
        weighted_match: bool = False,
        distinct: bool = False,
    ) -> None:
        if method not in ("phase_shift", "sky_scramble"):
            raise ValueError(f"unknown method {method!r}; choose 'phase_shift' or 'sky_scramble'")
        if not 0 < max_match <= 1:
            raise ValueError(f"max_match must be above 0 and at most 1, not {max_match!r}")
        self.method = method
        self.max_match = float(max_match)
        self._analysis = analysis
        self.weighted_match = bool(weighted_match)
        self.distinct = bool(distinct)
        self._shifts = method == "phase_shift"
        if (positions if self._shifts else phases) is not None:
            raise ValueError("phases go with method='phase_shift', and positions with method='sky_scramble'")
        if (weighted_match or distinct) and (self._shifts or positions is not None):
            raise ValueError(
                "weighted_match and distinct choose random sky scrambles, so they go with method='sky_scramble' "
                "and without positions"
            )
        self._shape = len(analysis.positions), analysis.model.frequencies.size // 2 if self._shifts else 3
        given = phases if self._shifts else positions
        self.given = None if given is None else self._checked(np.array(given, dtype=float, ndmin=3))

    def rules(self) -> dict[str, Any]:
        """Return the settings by which random scrambles are chosen."""
        if self._shifts or self.given is not None:
            return {}
        # An option that is off is None, which is also how a checkpoint from before the option reads.
        options = {"weighted_match": self.weighted_match or None, "distinct": self.distinct or None}
        return {"max_match": self.max_match} | options

    def sampler(self, seed: int | None, count: int, values: Values, progress: bool) -> Callable[[int], Array]:
        """Return the function from a sample's number to its phases or correlations."""
        analysis = self._analysis
        given = self.given
        if self._shifts:
            return lambda i: sample_rng(seed, i).uniform(0, 2 * math.pi, self._shape) if given is None else given[i]
        weights = analysis.draw(values).pairs.sig ** -2 if self.weighted_match else 1.0
        scrambles = Scrambles(analysis.pattern, analysis.correlation, self.max_match, weights)
        skies = scrambles.distinct(seed, count, progress) if self.distinct else given
        return lambda i: cross_correlations(analysis.pattern, scrambles.one(seed, i) if skies is None else skies[i])

    def _checked(self, given: Array) -> Array:
        name = "phases" if self._shifts else "positions"
        if given.shape[1:] != self._shape or not given.size or not np.isfinite(given).all():
            raise ValueError(f"{name} must be finite and of shape (N, {self._shape[0]}, {self._shape[1]})")
        if not self._shifts and not np.allclose(np.linalg.norm(given, axis=2), 1, atol=1e-4):
            raise ValueError("positions must be unit vectors")
        return given
