"""Turns what a user passes as parameters into one complete, checked set of values."""

import math
import re
import warnings
import zlib
from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._checks import listing
from .._types import Params

__all__ = ["Parameters", "Values"]

# Vectors are tuples, so that a selection of values can be compared with `==`.
Values: TypeAlias = dict[str, Any]

_RESPELLINGS = (("_rednoise_", "_red_noise_"), ("_log10_equad", "_log10_tnequad"))


class Parameters:
    """The sampled parameters and the constants of an enterprise PTA."""

    def __init__(self, pta: Any, common_name: str | None = None, only: Collection[str] | None = None) -> None:
        """`only` restricts them to the names that some part of the model needs."""
        self._sampled_objects = [parameter for parameter in pta.params if only is None or parameter.name in only]
        self.sampled: dict[str, int | None] = {parameter.name: parameter.size for parameter in self._sampled_objects}
        self.flat_names: list[str] = list(pta.param_names)
        self._constants = {
            parameter.name: parameter
            for collection in pta.pulsarmodels
            for signal in collection.signals
            for parameter in signal._params.values()
            if parameter.name not in self.sampled and (only is None or parameter.name in only)
        }
        self._known = {*self.sampled, *self.flat_names, *self._constants}
        self._common_name = common_name

    def constants(self) -> Values:
        """Return the constants as they stand now; None marks one that was never set."""
        values = {name: constant.value for name, constant in self._constants.items()}
        if set(map(type, values.values())) <= {float, np.float64}:
            return values
        return {name: tuple(value) if isinstance(value, list | np.ndarray) else value for name, value in values.items()}

    def resolve(self, params: Params, *, warn: bool = True) -> Values:
        """Return a value for every parameter and constant. As in enterprise, `params` wins over a constant."""
        if not hasattr(params, "keys"):
            raise TypeError(f"params must map names to values, not be a {type(params).__name__}; see pta.map_params")
        given, values = dict(params), self.constants()
        if None in values.values() or not self.sampled.keys() <= given.keys():
            names, entries = list(given), list(given.values())
            given = {name: entries[column] for name, column in self.columns(names, "params").items()}

        overridden = []
        for name in values.keys() & given.keys():
            if given[name] is not None:
                value = _checked(name, given[name], len(values[name]) if isinstance(values[name], tuple) else None)
                if values[name] not in (None, value) and not np.allclose(value, values[name], rtol=1e-9, atol=0):
                    overridden.append(name)
                values[name] = value
        if overridden and warn:
            warnings.warn(f"the given values replace the model's constants {listing(sorted(overridden))}", stacklevel=3)
        if None in values.values():
            raise ValueError(
                f"the model's constants {listing([name for name, value in values.items() if value is None])} were "
                "never set; pass a noise dictionary that has them when building the model"
            )

        for name, size in self.sampled.items():
            entry = given[name] if name in given else [given[f"{name}_{index}"] for index in range(size or 0)]
            values[name] = _checked(name, entry, size)
        return values

    def changed(self, values: Values, changes: Params) -> Values:
        """Return `values` with some of them replaced."""
        names, entries = list(changes.keys()), [changes[name] for name in changes.keys()]  # noqa: SIM118
        given = {name: entries[column] for name, column in self.locate(names).items()}
        if names and not given:
            raise ValueError(f"none of {listing(names)} is a parameter of the model")
        merged = values | given
        for name, size in self.sampled.items():
            if size and name not in given:
                merged[name] = [given.get(f"{name}_{i}", old) for i, old in enumerate(np.atleast_1d(values[name]))]
        return self.resolve(merged, warn=False)

    def probe(self) -> Values:
        """Return the constants with a draw from the priors that depends on the names alone."""
        values = self.constants()
        state = np.random.get_state()  # enterprise draws from NumPy's global generator
        try:
            for parameter in self._sampled_objects:
                np.random.seed(zlib.crc32(parameter.name.encode()))
                values[parameter.name] = _checked(parameter.name, parameter.sample(params=values), parameter.size)
        finally:
            np.random.set_state(state)
        return values

    def columns(self, names: Sequence[str], source: str) -> dict[str, int]:
        """Return `locate(names)`, if every sampled parameter is there."""
        found = self.locate(names)
        missing = [
            element
            for name, size in self.sampled.items()
            if name not in found
            for element in ([f"{name}_{index}" for index in range(size)] if size else [name])
            if element not in found
        ]
        if missing:
            advice = "give a value for every sampled parameter of the model"
            if missing == [f"{self._common_name}_gamma"]:
                advice = "pass it, or build the model with gamma_common=13/3"
            raise ValueError(f"{source} lacks {listing(missing, 20)}; {advice}")
        return found

    def locate(self, names: Sequence[str]) -> dict[str, int]:
        """Return where the model's names stand in `names`, in enterprise's, discovery's or the old spelling."""
        found = {name: column for column, name in enumerate(names) if name in self._known}
        for column, name in enumerate(names):
            if name not in self._known and isinstance(name, str):
                respelled = re.sub(r"(\(\d+\))?\[(\d+)\]$", r"_\2", name)
                spellings = [respelled, *(respelled.replace(*change) for change in _RESPELLINGS)]
                if respelled.startswith("crn_"):
                    spellings.append(f"{self._common_name}{respelled[3:]}")
                if match := next((spelling for spelling in spellings if spelling in self._known), None):
                    found.setdefault(match, column)
        return found


def _checked(name: str, entry: Any, size: int | None) -> float | tuple[float, ...]:
    if size is None and isinstance(entry, float) and math.isfinite(entry):
        return float(entry)
    try:
        numbers = np.array(entry, dtype=float).ravel()
    except (TypeError, ValueError):
        raise ValueError(f"parameter {name} must be numeric, not {entry!r}") from None
    if numbers.size != (size or 1):
        raise ValueError(f"parameter {name} needs {size or 1} value(s), and has {numbers.size}")
    if not np.isfinite(numbers).all():
        raise ValueError(f"parameter {name} is not finite: {entry!r}")
    return tuple(numbers.tolist()) if numbers.size > 1 else float(numbers[0])
