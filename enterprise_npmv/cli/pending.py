"""What the command line needs of the library and is not public yet, in the form that it is to have."""

from types import SimpleNamespace
from typing import Any


def describe_model(*arguments: Any, **options: Any) -> Any:
    from ..pta.default_model import build_model

    return build_model(*arguments, **options)


def read_noise(source: Any, keep_nulls: bool = False) -> dict[str, Any]:
    from ..io.noise import embedded_noise, read_values

    return read_values(source, "--params") if keep_nulls else embedded_noise(source)


def match_values(pta: Any, values: Any, signal: str = "gw", *, source: str | None = None) -> Any:
    from ..pta.parameters.values import Parameters, warn_of_unused

    parameters = Parameters(pta, signal)
    given = list(values)
    names = {name: given[place] for name, place in parameters.locate(given).items()}
    if source is not None:
        warn_of_unused(parameters.unused(values), source)
    absent = [name for name in parameters.sampled if name not in names and f"{name}_0" not in names]
    own = parameters.fallbacks
    return SimpleNamespace(
        names=names,
        missing=[name for name in absent if name not in own],
        borrowed={name: own[name] for name in absent if name in own},
        constants=parameters.constants(),
    )
