"""enterprise's priors of sampled parameters, in the form that the sampler takes."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from enterprise.signals import parameter as enterprise_parameter

from ..._types import Array
from ...posterior.priors import CustomPrior, Priors
from ..parameters.values import Values
from ..signals.attributes import plain_prior, sampler_of
from ..signals.processes import arguments

__all__ = ["Layout", "read_priors"]

_GET_LOGPDF = enterprise_parameter.Parameter.get_logpdf
_SLOPES = {enterprise_parameter.UniformPrior: 0.0, enterprise_parameter.LinearExpPrior: math.log(10)}
_NORMALS = {enterprise_parameter.NormalPrior, enterprise_parameter.TruncNormalPrior}
_TAILS = 4  # standard deviations of a normal prior within which chains start and independent proposals fall
_RANGE_DRAWS = 200
_SCAN = np.concatenate([-np.geomspace(1e9, 30, 200), np.linspace(-30, 30, 1201), np.geomspace(30, 1e9, 200)])
_SCAN_DEPTH = 10.0  # in ln p below the peak


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each free parameter stands in the vector θ."""

    places: dict[str, Array]

    @classmethod
    def of(cls, sizes: dict[str, int | None]) -> "Layout":
        edges = np.cumsum([0, *(size or 1 for size in sizes.values())])
        return cls({name: np.arange(*edges[i : i + 2]) for i, name in enumerate(sizes)})

    @property
    def size(self) -> int:
        return sum(place.size for place in self.places.values())

    def vector(self, values: Values) -> Array:
        return np.hstack([np.empty(0), *(values[name] for name in self.places)])

    def indices(self, names: Sequence[str]) -> Array:
        """Return the entries of θ that belong to the free ones among `names`."""
        return np.concatenate([np.empty(0, int), *(self.places[name] for name in names if name in self.places)])

    def values(self, theta: Array) -> Values:
        return {
            name: tuple(theta[place].tolist()) if place.size > 1 else float(theta[place[0]])
            for name, place in self.places.items()
        }

    def only(self, names: Sequence[str]) -> "Layout":
        """Return the layout of `theta[self.indices(names)]`."""
        return Layout.of({name: self.places[name].size for name in names if name in self.places})


def read_priors(parameters: Sequence[Any], layout: Layout, values: Values) -> Priors:
    """Return the prior of the free ones among enterprise's `parameters`. `values` holds all that are not free."""
    table = np.zeros((7, layout.size))
    custom = []
    typical = dict(values)
    # A prior's own parameters come first, since its range depends on theirs.
    for parameter in sorted(parameters, key=lambda parameter: len(_ancestors(parameter))):
        given = _ancestors(parameter)
        own = layout.indices([parameter.name])
        hyperparameters = layout.indices(given)
        standard = None if given or not own.size else _standard_form(parameter)
        if standard is None and own.size + hyperparameters.size:
            names = [parameter.name, *given]
            held = {name: values[name] for name in names if name not in layout.places}
            density = _Density(parameter, held, layout.only(names), layout.indices(names))
            custom.append(CustomPrior(own, hyperparameters, density))
        if own.size:
            for row, entry in zip(
                table, standard or (-np.inf, np.inf, 0, 0, 0, *_range(parameter, typical)), strict=True
            ):
                row[own] = entry
            typical |= layout.only([parameter.name]).values(table[5:, own].mean(axis=0))
    lowest, highest, slope, mean, precision, start, stop = table
    return Priors(lowest, highest, slope, mean, precision, start, stop, custom)


@dataclass(frozen=True, eq=False)
class _Density:
    parameter: Any
    held: Values
    layout: Layout
    indices: Array

    def __call__(self, theta: Array) -> float:
        return _log_density(self.parameter, self.held | self.layout.values(theta[self.indices]))


def _log_density(parameter: Any, values: Values) -> float:
    with np.errstate(all="ignore"):
        return float(np.fmax(np.sum(parameter.get_logpdf(params=arguments(values, values))), -np.inf))


def _ancestors(parameter: Any) -> list[str]:
    """Return the names of the parameters on which this one's prior depends."""
    return list(dict.fromkeys(name for parent in parameter.params[1:] for name in (parent.name, *_ancestors(parent))))


def _standard_form(parameter: Any) -> tuple[Any, ...] | None:
    """Return the entries of `Priors` for one of enterprise's four own priors with plain numbers, else None."""
    if type(parameter).get_logpdf is not _GET_LOGPDF:
        return None
    function, settings = plain_prior(parameter)
    lowest = settings.get("pmin", -np.inf)
    highest = settings.get("pmax", np.inf)
    if function in _SLOPES:
        return lowest, highest, _SLOPES[function], 0, 0, lowest, highest
    if function in _NORMALS and np.ndim(settings["sigma"]) < 2:
        mean = np.asarray(settings["mu"], float)
        sigma = np.asarray(settings["sigma"], float)
        peak = np.clip(mean, lowest, highest)
        ends = np.maximum(peak - _TAILS * sigma, lowest), np.minimum(peak + _TAILS * sigma, highest)
        return lowest, highest, 0, mean, sigma**-2, *ends
    return None


def _range(parameter: Any, values: Values) -> tuple[Any, Any]:
    """Return where most of a custom prior lies: from its sampler, or without one from a scan of its density."""
    given = {name: values[name] for name in _ancestors(parameter)}
    if sampler_of(parameter) is not None:
        state = np.random.get_state()  # enterprise draws from NumPy's global generator
        np.random.seed(zlib.crc32(parameter.name.encode()))
        try:
            draws = np.array([parameter.sample(params=arguments(given, given)) for _ in range(_RANGE_DRAWS)])
        finally:
            np.random.set_state(state)
        return draws.min(axis=0), draws.max(axis=0)
    points = [(point,) * parameter.size if parameter.size else point for point in _SCAN.tolist()]
    densities = np.array([_log_density(parameter, given | {parameter.name: point}) for point in points])
    likely = _SCAN[densities > densities.max() - _SCAN_DEPTH]
    if likely.size < 2 or np.abs(likely).max() == _SCAN[-1]:
        raise ValueError(
            f"cannot find the range of the prior of {parameter.name}; give it a sampler, or a value in fixed="
        )
    return likely.min(), likely.max()
