"""What the command line needs of the library and is not exported yet."""

from typing import Any


def describe_model(*arguments: Any, **options: Any) -> Any:
    from ..pta.default_model import describe_model

    return describe_model(*arguments, **options)


def match_values(*arguments: Any, **options: Any) -> Any:
    from ..pta.parameters.matching import match_values

    return match_values(*arguments, **options)
