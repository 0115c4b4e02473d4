"""Pulsars whose products have the same shape, solved as one batch."""

from collections.abc import Sequence

import numpy as np

from .._types import Array
from .elimination import condition
from .memo import Latest
from .parameters import Values
from .priors import PriorTable
from .pulsar import PulsarModel

__all__ = ["Stack", "Stacks"]


class Stack:
    """The reductions of these pulsars at the white-noise, basis and delay parameters in `values`."""

    def __init__(self, pulsars: Sequence[PulsarModel], values: Values) -> None:
        reductions, data = zip(*(pulsar.reduce(values) for pulsar in pulsars), strict=True)
        self.data = np.array(data)[:, :, None]
        self._gram = np.array([reduction.gram for reduction in reductions])
        self._count = reductions[0].target_count
        entries = [
            (row, process, reduction.columns[process])
            for row, (pulsar, reduction) in enumerate(zip(pulsars, reductions, strict=True))
            for process in pulsar.varying
        ]
        self._noise = PriorTable(entries, (len(pulsars), self._gram.shape[1]), values)

    def solve(self, values: Values, target_variances: Array | float, data: Array) -> tuple[Array, Array]:
        """Return X and Z of the target columns, under the noise processes plus `target_variances` on those columns."""
        variances, dense = self._noise.evaluate(values)
        variances[:, : self._count] += target_variances
        gram = self._gram
        if dense:
            gram, data = gram.copy(), data.copy()
        for row, columns, root in dense:
            gram[row][:, columns] = gram[row][:, columns] @ root
            gram[row][columns] = root.T @ gram[row][columns]
            data[row][columns] = root.T @ data[row][columns]
        return condition(gram, data, variances, self._count)


class Stacks:
    """All the pulsars of an array, in one `Stack` for each width."""

    def __init__(self, pulsars: Sequence[PulsarModel]) -> None:
        self._pulsars = pulsars
        self._stacks = Latest(self._build, [name for pulsar in pulsars for name in pulsar.names])

    def solve(
        self, values: Values, target_variances: Array, residuals: Sequence[Array] | None = None
    ) -> tuple[Array, Array]:
        """Return each pulsar's X and Z, for the PTA's own residuals unless others are given."""
        shape = target_variances.shape
        X, Z = np.empty(shape), np.empty((*shape, shape[1]))
        replaced = None if residuals is None else self._data(values, residuals)
        for rows, stack in self._stacks(values):
            data = stack.data if replaced is None else np.array([replaced[row] for row in rows])[:, :, None]
            solved, Z[rows] = stack.solve(values, target_variances[rows], data)
            X[rows] = solved[:, :, 0]
        return X, Z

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

    def _build(self, values: Values) -> list[tuple[list[int], Stack]]:
        by_width: dict[int, list[int]] = {}
        for row, pulsar in enumerate(self._pulsars):
            by_width.setdefault(len(pulsar.reduce(values)[1]), []).append(row)
        return [(rows, Stack([self._pulsars[row] for row in rows], values)) for rows in by_width.values()]
