"""Pulsars whose products have the same shape, solved as one batch."""

from collections.abc import Sequence

import numpy as np

from .._types import Array
from .elimination import condition
from .parameters import Values
from .priors import PriorTable
from .pulsar import PulsarModel

__all__ = ["Stack"]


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
