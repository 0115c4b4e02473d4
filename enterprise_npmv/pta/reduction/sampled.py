"""An enterprise model as the arrays that the sampler works on."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from enterprise.signals import gp_priors, utils

from ..._types import Array
from ...posterior.model import ReducedArray
from ...posterior.spectra import LogLinear, Term
from ..parameters.values import Values
from ..signals.processes import Process
from .array import ArrayModel
from .densities import Layout, read_priors

__all__ = ["Reducer", "unsampleable"]

_LOG_LINEAR = (gp_priors.powerlaw, utils.powerlaw, gp_priors.free_spectrum)
_PROBES = 3  # points at which a closed form, or the likeness of two priors, is confirmed


def unsampleable(model: ArrayModel) -> list[str]:
    """Return the sampled parameters of white noise, bases and delays, which change the products with the TOAs."""
    names = {name for pulsar in model.pulsars for name in pulsar.names}
    return [name for name in model.parameters.sampled if name in names]


class Reducer:
    """Reduces a model for sampling all of its parameters but the unsampleable and the `held` ones."""

    def __init__(self, model: ArrayModel, held: Collection[str]) -> None:
        self._model = model
        still = {*held, *unsampleable(model)}
        self.layout = Layout.of({name: size for name, size in model.parameters.sampled.items() if name not in still})
        # The values that a `ReducedArray` is built from. Delays change the data alone.
        processes = [process for pulsar in model.pulsars for process in pulsar.signals.processes]
        self.inputs = {name for process in processes for name in process.names}
        self.inputs |= {name for pulsar in model.pulsars for name in pulsar.signals.white_names}
        self.inputs |= {parent.name for own in model.parameters.sampled_objects for parent in own.params[1:]}
        self.inputs -= self.layout.places.keys()

    def data(self, values: Values) -> Array:
        """Return the observed data."""
        return np.concatenate([pulsar.reduce(values)[1] for pulsar in self._model.pulsars])

    def array(self, values: Values, correlation: Array) -> ReducedArray:
        """Return the array at these values of the parameters that are not sampled."""
        priors = read_priors(self._model.parameters.sampled_objects, self.layout, values)
        shares = np.random.default_rng(0).uniform(0.2, 0.8, (_PROBES, priors.start.size))
        forms = _Forms(self.layout, values, priors.start + shares * (priors.stop - priors.start))
        values = values | self.layout.values(forms.probes[0])
        grams, common, noise = [], [], []
        for row, pulsar in enumerate(self._model.pulsars):
            reduction = pulsar.reduce(values)[0]
            grams.append(reduction.gram)
            common += [forms.term(row, process, reduction.columns[process]) for process in pulsar.targets]
            noise += [forms.term(row, process, reduction.columns[process]) for process in pulsar.varying]
        signal = None if self._model.has_plain_prior(values) else _Signal(self._model, values, self.layout)
        return ReducedArray(grams, common, noise, priors, correlation, signal)


@dataclass(frozen=True, eq=False)
class _Prior:
    """A process's prior as a function of its free parameters, by enterprise."""

    process: Process
    values: Values
    layout: Layout
    shape: tuple[int, ...]

    def __call__(self, free: Array) -> Array:
        try:
            return self.process.prior(self.values | self.layout.values(free))
        except ValueError:  # negative or not finite there, so the sampler must reject that point
            return np.full(self.shape, np.nan)


@dataclass(frozen=True, eq=False)
class _Signal:
    """The spectrum that is tested for, where that is not simply the null's own."""

    model: ArrayModel
    values: Values
    layout: Layout

    def __call__(self, theta: Array) -> Array:
        prior = self.model.background.prior(self.values | self.layout.values(theta))
        return prior.spectrum if prior.root is None else prior.root


class _Forms:
    """Finds the cheapest exact form of each process's prior. `probes` are points well inside the prior of θ."""

    def __init__(self, layout: Layout, values: Values, probes: Array) -> None:
        self._layout = layout
        self._values = values | layout.values(probes[0])
        self.probes = probes
        self._known: dict[tuple[object, ...], LogLinear | Callable[[Array], Array]] = {}

    def term(self, row: int, process: Process, columns: Array) -> Term:
        names = list(dict.fromkeys(process.names))
        parameters = self._layout.indices(names)
        values = {name: self._values[name] for name in names}
        prior = _Prior(process, values, self._layout.only(names), process.prior(values).shape)
        points = self.probes[:, parameters]
        results = np.array([prior(point) for point in points])
        # A common process has one signal class, and unless its prior looks at the pulsar, one prior.
        key = type(process.signal), parameters.tobytes(), results.tobytes()
        if key not in self._known:
            self._known[key] = _log_linear(prior, points, results) or prior
        return Term(row, columns, parameters, self._known[key], results.ndim == 3)


def _log_linear(prior: _Prior, points: Array, results: Array) -> LogLinear | None:
    """Return the closed form of a fixed prior, a power law or a free spectrum, unless the signal alters it."""
    plain = prior.process.has_prior_among(_LOG_LINEAR)
    if results.ndim != 2 or (points.size and not (plain and (results > 0).all())):
        return None
    with np.errstate(divide="ignore"):
        logs = np.log(results[0])
    steps = [np.log(prior(points[0] + step)) - logs for step in np.eye(points.shape[1])]
    slopes = np.reshape(steps, (-1, logs.size)).T
    law = LogLinear(logs - slopes @ points[0], slopes)
    return law if np.allclose(np.exp(law.offset + points @ slopes.T), results, rtol=1e-10, atol=0) else None
