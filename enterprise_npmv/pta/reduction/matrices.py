"""The unreduced matrix products that upstream's class offers, free of enterprise's caches."""

from typing import Any

import numpy as np

from ..._types import Array, Params
from ..algebra.elimination import FixedNoise
from ..parameters.cache import Latest
from ..parameters.values import Parameters, Values
from ..signals.collection import whole_basis
from .array import ArrayModel

__all__ = ["FullProducts"]


class FullProducts:
    """Products of each pulsar's whole basis T, its common basis F and its residuals r with the inverse white noise."""

    def __init__(self, pta: Any, model: ArrayModel) -> None:
        self._collections = pta.pulsarmodels
        self._model = model
        members = [pulsar.signals for pulsar in model.pulsars]
        names = [name for member in members for name in member.white_names]
        names += [name for member in members for process in member.processes for name in process.basis_names]
        with_delays = names + [name for member in members for name in member.delay_names]
        self._common_parameters = Parameters(pta, only=[name for p in model.common for name in p.basis_names])
        self._gram_parameters = Parameters(pta, only=set(names))
        self._data_parameters = Parameters(pta, only=set(with_delays))
        self._solved = Latest(self._solve, names)

    def common_bases(self, params: Params) -> list[Array]:
        values = self._common_parameters.resolve(params)
        return [process.basis(values).copy() for process in self._model.common]

    def grams(self, params: Params, left: str, right: str) -> list[Array]:
        """Return leftᵀN⁻¹right, each side being "T" or "F"."""
        solved = self._solved(self._gram_parameters.resolve(params))
        return [gram[np.ix_(columns[left], columns[right])] for _, gram, columns in solved]

    def data(self, params: Params, left: str) -> list[Array]:
        """Return leftᵀN⁻¹r."""
        values = self._data_parameters.resolve(params)
        return [
            ((pulsar.signals.residuals - pulsar.signals.delay(values)) @ response)[columns[left]]
            for pulsar, (response, _, columns) in zip(self._model.pulsars, self._solved(values), strict=True)
        ]

    def _solve(self, values: Values) -> list[tuple[Array, Array, dict[str, Array]]]:
        solved = []
        for collection, pulsar in zip(self._collections, self._model.pulsars, strict=True):
            signals = pulsar.signals
            basis, places = whole_basis(collection, signals.processes, values)
            columns = {"T": np.arange(basis.shape[1]), "F": places[pulsar.targets[0]]}
            solved.append((*FixedNoise(signals.white_noise(values), *signals.joined([], values)).solve(basis), columns))
        return solved
