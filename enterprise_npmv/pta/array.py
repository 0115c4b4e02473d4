"""A whole PTA with one common process, as a pure function from parameter values to X, Z and the spectrum."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array
from .collection import PulsarSignals
from .common import check_names, common_frequencies, find_common, sky_positions
from .memo import Latest
from .parameters import OwnValues, Parameters, Values
from .priors import PriorTable
from .pulsar import PulsarModel
from .stack import Stack, Stacks

__all__ = ["ArrayModel", "Products", "includes_common"]


@dataclass(frozen=True)
class Products:
    """Per pulsar: X = FᵀP⁻¹r, Z = FᵀP⁻¹F and the common process's variance in each column of its basis F."""

    X: Array
    Z: Array
    spectrum: Array


class ArrayModel:
    """The reduced form of an enterprise PTA. Its results depend on the values passed and on nothing else."""

    def __init__(self, psrs: Sequence[Any], pta: Any, signal: str | None) -> None:
        check_names(pta.pulsars)
        members = [PulsarSignals(collection) for collection in pta.pulsarmodels]
        self.names = [member.name for member in members]
        self.positions = sky_positions(psrs, members)
        self.common = find_common(members, signal)
        self.signal = self.common[0].name
        self.parameters = Parameters(pta, self.signal)
        self.frequencies = common_frequencies(self.common, self.parameters.constants())
        self.pulsars = [
            PulsarModel(member, [common], [p for p in member.processes if p is not common], self.parameters.sampled)
            for member, common in zip(members, self.common, strict=True)
        ]
        self._stacks = Stacks(self.pulsars)
        self._spectra = Latest(self._build_spectra, [])

    def products(self, values: Values, null: str = "curn", residuals: Sequence[Array] | None = None) -> Products:
        """Return the products under the `null`, for the PTA's own residuals unless others are given."""
        spectrum = self.spectrum(values)
        X, Z = self._stacks.solve(values, spectrum * includes_common(null), residuals)
        return Products(X, Z, spectrum)

    def spectrum(self, values: Values) -> Array:
        """Return the common process's variances, one row per pulsar."""
        spectrum, dense = self._spectra(values).evaluate(values)
        if dense:
            raise ValueError(f"cannot handle the common process {self.signal!r}: its prior is a dense matrix")
        return spectrum

    def response(self, row: int, values: Values, null: str) -> Array:
        """Return P⁻¹F for one pulsar, whose transpose turns its residuals into X."""
        pulsar = self.pulsars[row]
        solved = pulsar.response(values)
        in_null = self.spectrum(values)[[row]] * includes_common(null)
        mixing, _ = Stack([pulsar], values).solve(values, in_null, np.eye(solved.shape[1])[None])
        return solved @ mixing[0].T

    def digest(self) -> str:
        """Return a hash of the data, the names and the constants, which is the same on every machine."""
        digest = hashlib.sha256(repr((self.names, self.signal, sorted(self.parameters.sampled.items()))).encode())
        for name, value in sorted(self.parameters.constants().items()):
            numbers = value.values if isinstance(value, OwnValues) else value
            digest.update(name.encode() + np.array(numbers, dtype="<f8").tobytes())
        for pulsar in self.pulsars:
            digest.update(pulsar.signals.residuals.astype("<f8").tobytes())
        return digest.hexdigest()

    def _build_spectra(self, values: Values) -> PriorTable:
        columns = np.arange(self.frequencies.size)
        entries = [(row, process, columns) for row, process in enumerate(self.common)]
        return PriorTable(entries, (len(entries), columns.size), values)


def includes_common(null: str) -> bool:
    """Tell whether this null hypothesis has the common process's autocorrelations."""
    if not isinstance(null, str) or null.lower() not in ("curn", "no_gwb"):
        raise ValueError(f"unknown null {null!r}; choose 'curn' or 'no_gwb'")
    return null.lower() == "curn"
