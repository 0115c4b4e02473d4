"""ECORR written as a basis, read as the white noise that it is. Its dense columns would be most of a pulsar's."""

from typing import Any

import numpy as np
from enterprise.signals import gp_signals, selections, utils

from ..._types import Array
from ..parameters.values import Values
from .processes import Process, arguments
from .timing import calls

__all__ = ["BasisEcorr", "is_basis_ecorr"]

_METHODS = ("get_basis", "get_phi", "_construct_basis", "_construct_prior")


def is_basis_ecorr(process: Process) -> bool:
    """Tell whether this is enterprise's `EcorrBasisModel`, with nothing in it that a subclass does its own way."""
    signal = process.signal
    return (
        not process.basis_names
        and {_definer(signal, method) for method in _METHODS} == {"BasisGP.<locals>.BasisGP"}
        and all(calls(basis, utils.create_quantization_matrix) for basis in signal._bases.values())
        and all(calls(prior, gp_signals.ecorr_basis_prior) for prior in signal._prior.values())
    )


def _definer(signal: Any, method: str) -> str | None:
    return next((kind.__qualname__ for kind in type(signal).__mro__ if method in vars(kind)), None)


class BasisEcorr:
    """The epochs of a process for which `is_basis_ecorr` holds, each as the indices of its TOAs."""

    def __init__(self, process: Process) -> None:
        self._process, signal = process, process.signal
        self.epochs: list[Array] = []
        self._counts = {}
        for key, mask in zip(signal._keys, signal._masks, strict=True):
            places, own = np.flatnonzero(mask), signal._bases[key](func=_epochs, mask=mask)
            self.epochs += [places[epoch] for epoch in own]
            self._counts[key] = len(own)

    def jitters(self, values: Values) -> list[float]:
        """Return each epoch's variance."""
        params, priors = arguments(values, self._process.names), self._process.signal._prior
        return [size for key, count in self._counts.items() for size in priors[key](np.ones(count), params=params)]


@selections.selection_func
def _epochs(toas: Array, dt: float = 1, nmin: int = 2) -> list[Array]:
    """Return the TOAs in each column of enterprise's quantization matrix: those within `dt` of the epoch's first."""
    order = np.argsort(toas)
    starts, first = [], -np.inf
    for place, toa in enumerate(toas[order].tolist()):
        if toa - first >= dt:
            starts.append(place)
            first = toa
    return [epoch for epoch in np.split(order, starts[1:]) if len(epoch) >= max(nmin, 1)]
