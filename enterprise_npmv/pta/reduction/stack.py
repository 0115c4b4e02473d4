"""X and Z of many pulsars at once."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._types import Array
from ...posterior.conditioning import marginalize_others, marginalize_targets
from ..parameters.cache import Latest
from ..parameters.values import Values
from .priors import PriorTable
from .pulsar import PulsarModel

__all__ = ["Stack"]


class Stack:
    """Several pulsars. A new draw repeats the products with the TOAs only where it must."""

    def __init__(self, pulsars: Sequence[PulsarModel]) -> None:
        self._pulsars = pulsars
        self._layout = Latest(partial(_Layout, pulsars), [name for pulsar in pulsars for name in pulsar.basis_names])

    def solve(
        self, values: Values, target_variances: Array, residuals: Sequence[Array] | None = None
    ) -> tuple[Array, Array]:
        """Return each pulsar's X and Z, for the PTA's own residuals unless others are given."""
        replaced = None if residuals is None else self._data(values, residuals)
        reductions, data = zip(*(pulsar.reduce(values) for pulsar in self._pulsars), strict=True)
        grams = [reduction.gram for reduction in reductions]
        columns = [vector[:, None] for vector in replaced or data]
        X, Z = self._layout(values).solve(values, target_variances, grams, columns)
        return X[:, :, 0], Z

    def solve_for(self, values: Values, target_variances: Array, data: Array) -> tuple[Array, Array]:
        """Return X and Z for these TᵀK⁻¹r, of shape (pulsars, columns of T, sets of residuals)."""
        grams = [pulsar.reduce(values)[0].gram for pulsar in self._pulsars]
        return self._layout(values).solve(values, target_variances, grams, data)

    def _data(self, values: Values, residuals: Sequence[Array]) -> list[Array]:
        if len(residuals) != len(self._pulsars):
            raise ValueError(f"residuals must hold one array for each of the {len(self._pulsars)} pulsars")
        data = []
        for pulsar, given in zip(self._pulsars, residuals, strict=True):
            shape = pulsar.signals.residuals.shape
            if np.shape(given) != shape or not np.isfinite(given).all():
                raise ValueError(f"the residuals of {pulsar.signals.name} must be {shape[0]} finite numbers")
            pulsar.keep_response = True
            data.append(pulsar.data(values, np.asarray(given)))
        return data


class _Layout:
    """Which columns each sampled process has. Only a new basis changes that."""

    def __init__(self, pulsars: Sequence[PulsarModel], values: Values) -> None:
        reductions = [pulsar.reduce(values)[0] for pulsar in pulsars]
        self._count = reductions[0].target_count
        entries = [
            (row, process, reduction.columns[process])
            for row, (pulsar, reduction) in enumerate(zip(pulsars, reductions, strict=True))
            for process in pulsar.varying
        ]
        self._noise = PriorTable(entries, (len(pulsars), max(len(one.gram) for one in reductions)), values)

    def solve(
        self, values: Values, target_variances: Array, grams: list[Array], data: Sequence[Array] | Array
    ) -> tuple[Array, Array]:
        """Return X and Z, from each pulsar's TᵀK⁻¹T and its TᵀK⁻¹r with one column per r."""
        variances, dense = self._noise.evaluate(values)
        count = self._count
        grams = list(grams)
        data = list(data)
        for row, columns, root in dense:
            gram = grams[row] = grams[row].copy()
            data[row] = data[row].copy()
            gram[:, columns] = gram[:, columns] @ root
            gram[columns] = root.T @ gram[columns]
            data[row][columns] = root.T @ data[row][columns]
        products = marginalize_others(grams, data, variances[:, count:], count)
        return marginalize_targets(products, variances[:, :count] + target_variances)
