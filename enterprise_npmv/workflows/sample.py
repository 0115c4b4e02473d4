"""From a model and its fixed values to a `Chain` of its noise."""

from difflib import get_close_matches

import numpy as np

from .._types import Params
from .._validation import listing
from .._warn import warn
from ..analysis import Analysis
from ..io.chains import Chain
from ..posterior.sampler import Sampler
from ..pta.parameters.values import Values
from ..pta.reduction.array import ArrayModel
from ..pta.reduction.sampled import Reducer, unsampleable
from ..runs.runner import Runner
from ..runs.threads import single_blas_thread
from .chains import CHAINS, LARGEST_R_HAT, sample_posterior

__all__ = ["sample_chain"]

_MISSPELT = 0.8  # how alike two names are if a letter or two differ


def sample_chain(analysis: Analysis, fixed: Params, count: int, seed: int, runner: Runner) -> Chain:
    """Return `count` draws with their diagnostics, and warn if they have not converged."""
    values, held = _fixed_values(analysis.model, fixed)
    reducer = Reducer(analysis.model, held)
    if not reducer.layout.places:
        raise ValueError("no parameter of the model is left to sample; call detect(params) instead")
    with single_blas_thread():
        array = reducer.array(values, analysis.correlation)
        data = reducer.data(values | reducer.layout.values((array.priors.start + array.priors.stop) / 2))
        found = sample_posterior(Sampler(array), data, count, seed, runner)
        log_posterior = [array.log_likelihood(theta, data) + array.priors.log_density(theta) for theta in found.draws]

    sizes = analysis.model.parameters.sampled
    free = [element for name in reducer.layout.places for element in _elements(name, sizes[name])]
    constant = {
        element: number
        for name in held
        for element, number in zip(_elements(name, sizes.get(name)), np.ravel(values[name]).tolist(), strict=True)
    }
    if found.short.any():
        warn(
            f"the chains have not converged for {listing([free[index] for index in np.flatnonzero(found.short)])}: the "
            f"smallest effective size is {found.effective_sizes.min():.0f} of {count}, and the largest R-hat is "
            f"{found.r_hat.max():.3f}, where {LARGEST_R_HAT} passes. Ask for more draws, or fix the slow parameters"
        )
    columns = dict(zip(free, found.draws.T, strict=True)) | {name: np.full(count, x) for name, x in constant.items()}
    names = list(dict.fromkeys([*analysis.model.parameters.flat_names, *constant]))
    diagnostics = {
        "converged": not found.short.any(),
        "effective_sizes": dict(zip(free, found.effective_sizes.tolist(), strict=True)),
        "r_hat": dict(zip(free, found.r_hat.tolist(), strict=True)),
        "fixed": constant,
        "seed": seed,
        "chains": CHAINS,
        "sweeps": found.sweeps,
    }
    samples = np.column_stack([columns[name] for name in names])
    return Chain(samples, names, log_posterior=np.array(log_posterior), diagnostics=diagnostics)


def _fixed_values(model: ArrayModel, fixed: Params) -> tuple[Values, list[str]]:
    """Return all values, with zeros for the free parameters, and the names of those that `fixed` sets or changes."""
    if not hasattr(fixed, "keys"):
        raise TypeError(f"fixed must map names to values, not be a {type(fixed).__name__}")
    parameters, given = model.parameters, dict(fixed)
    located = parameters.locate(list(given))
    if given and not located:
        raise ValueError(f"fixed has {listing(list(given))}, and the model has no such parameter")
    held = []
    for name, size in parameters.sampled.items():
        present = [element in located for element in _elements(name, size)]
        if name in located or all(present):
            held.append(name)
        elif any(present):
            raise ValueError(f"fixed has only some elements of the vector {name}; give all {size}, or none")
    if missing := [name for name in unsampleable(model) if name not in held]:
        raise ValueError(
            f"cannot sample {listing(missing, 20)}: parameters of white noise, bases and delays need a value in fixed="
        )
    free = {name: np.zeros(size or 1) for name, size in parameters.sampled.items() if name not in held}
    # Noise files hold other pulsars' values too, and `resolve` warns of these pulsars' own.
    shared = [name for name in free if not name.startswith(tuple(model.names))]
    used = set(located.values())
    for name in (name for column, name in enumerate(given) if column not in used):
        for meant in get_close_matches(name, shared, 1, _MISSPELT):
            warn(f"fixed has {name}, which the model lacks, so {meant} is sampled")
    values, constants = parameters.resolve(given | free), parameters.constants()
    return values, held + [name for name, constant in constants.items() if values[name] != constant]


def _elements(name: str, size: int | None) -> list[str]:
    """Return a parameter's columns, as enterprise names them."""
    return [f"{name}_{index}" for index in range(size)] if size else [name]
