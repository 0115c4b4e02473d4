"""Rows of a posterior chain as parameter values of a model."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array
from ..io.chains import as_chain
from ..pta.parameters.values import Parameters, Values

__all__ = ["Draws"]


class Draws:
    """A chain in any accepted form, with its columns matched by name to a model's parameters."""

    def __init__(self, chain: Any, param_names: Sequence[str] | None, parameters: Parameters) -> None:
        self.chain = as_chain(chain, param_names, model_names=parameters.flat_names)
        self._parameters = parameters
        found = parameters.columns(self.chain.names or [], "the chain")
        self._names = sorted(found)
        self._columns = [found[name] for name in self._names]
        self._warned = False

    def values(self, row: int) -> Values:
        params = dict(zip(self._names, self.chain.samples[row, self._columns].tolist(), strict=True))
        quiet, self._warned = self._warned, True
        try:
            return self._parameters.resolve(params, quiet=quiet)
        except ValueError as error:
            raise ValueError(f"at row {row} of the chain, {error}") from None

    def varying(self, rows: Array) -> list[str]:
        """Return the parameters, vectors by their own name, that do not have one value in all these rows."""
        samples, rows = self.chain.samples, np.unique(rows)
        whole = self._parameters.constants().keys() | self._parameters.sampled.keys()
        names = [
            name if name in whole else name.rpartition("_")[0]
            for name, column in zip(self._names, self._columns, strict=True)
            if (samples[rows, column] != samples[rows[0], column]).any()
        ]
        return list(dict.fromkeys(names))

    def check_rows(self, rows: Any) -> Array:
        """Return `rows` as an array of row numbers of this chain."""
        chosen, count = np.array(rows, ndmin=1), len(self.chain.samples)
        if chosen.ndim != 1 or chosen.dtype.kind not in "iu" or not chosen.size:
            raise ValueError("rows must be a non-empty list of integers")
        if outside := chosen[(chosen < 0) | (chosen >= count)].tolist():
            raise ValueError(f"rows must lie between 0 and {count - 1}, the chain's last; {outside[0]} does not")
        return chosen.astype(int)

    def digest(self, rows: Array) -> str:
        """Return a hash of these rows' numbers and values."""
        digest = hashlib.sha256(repr(self._names).encode() + rows.astype("<i8").tobytes())
        for row in rows:
            digest.update(self.chain.samples[row, self._columns].astype("<f8").tobytes())
        return digest.hexdigest()
