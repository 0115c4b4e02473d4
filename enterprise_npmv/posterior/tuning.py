"""What the sampler learns from earlier draws. It stays fixed during a leg of a chain, which keeps the leg exact."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .._types import Array
from .convergence import autocorrelation_times

__all__ = ["Tuning"]

# Steps of a sweep for each parameter. Most pulsars have a flat posterior that one leap crosses, and a few have a
# peak that takes many steps to leave. Spending the steps on those halves the cost of a draw.
_FIRST_EFFORT, _OWN_EFFORTS, _SHARED_EFFORT = 1.0, (0.5, 5.0), 4.0
_QUICK = 3.0  # sweeps; an autocorrelation time below this, or below half the shared parameters', needs no more steps
_ARCHIVE = 400  # draws, which show a posterior's shape well enough


@dataclass(frozen=True, eq=False)
class Tuning:
    """An `archive` of draws whose differences are proposed as steps, and the `efforts` spent on each parameter."""

    archive: Array
    efforts: Array
    shared: Array

    @classmethod
    def first(cls, draws: Iterable[Array], size: int, shared: Array) -> "Tuning":
        """Start from these draws, if any, of `size` parameters. `shared` lists the shared ones."""
        efforts = np.full(size, _FIRST_EFFORT)
        efforts[shared] = _SHARED_EFFORT
        archive = list(islice(draws, _ARCHIVE))
        return cls(np.reshape(archive, (len(archive), size)), efforts, shared)

    def with_archive(self, states: Array) -> "Tuning":
        """Take a new archive from states of shape (steps, chains, θ)."""
        spread = states[:: len(states) * states.shape[1] // _ARCHIVE + 1]
        return Tuning(spread.reshape(-1, states.shape[2]), self.efforts, self.shared)

    def with_efforts(self, states: Array, spacing: int = 1) -> "Tuning":
        """Shift the effort to the parameters that were slow in these states, which were made with this tuning."""
        times = spacing * autocorrelation_times(states)
        aim = max(_QUICK, spacing, times[self.shared].max(initial=0) / 2)
        efforts = np.clip(self.efforts * times / aim, *_OWN_EFFORTS)
        efforts[self.shared] = _SHARED_EFFORT
        return Tuning(self.archive, efforts, self.shared)
