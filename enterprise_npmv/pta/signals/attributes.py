"""What enterprise's signals, functions and parameters keep in private attributes. Needs no import of enterprise."""

import inspect
from typing import Any

__all__ = ["calls", "names_of", "parameters_of", "plain_prior", "pulsar_of", "sampler_of"]


def parameters_of(owner: Any) -> list[Any]:
    """Return a signal's or function's parameters, constants included."""
    return list(owner._params.values())


def names_of(owner: Any) -> list[str]:
    return [parameter.name for parameter in parameters_of(owner)]


def calls(function: Any, original: Any) -> bool:
    """Tell whether an enterprise `Function` is `original`. Names decide, since a worker gets a copy of the function."""
    own = inspect.unwrap(function._func)
    return all(getattr(own, name, None) == getattr(original, name) for name in ("__module__", "__qualname__"))


def pulsar_of(collection: Any) -> Any:
    """Return the enterprise pulsar that a signal collection was built on, or None if no signal has kept it."""
    for signal in collection.signals:
        for held in vars(signal).values():
            for function in held.values() if isinstance(held, dict) else [held]:
                if (psr := getattr(function, "_psr", None)) is not None:
                    return psr
    return None


def plain_prior(parameter: Any) -> tuple[Any, dict[str, Any]]:
    """Return the function and settings of a parameter's prior. The function is None unless they are plain numbers."""
    prior = getattr(parameter, "prior", None)
    if prior is None or prior._params or prior._funcs:
        return None, {}
    return inspect.unwrap(prior._func), prior._defaults


def sampler_of(parameter: Any) -> Any:
    return parameter._sampler
