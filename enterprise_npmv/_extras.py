"""Imports of optional dependencies."""

import importlib
from types import ModuleType

__all__ = ["import_extra"]


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or raise an ImportError with the line that installs its extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the '{extra}' extra ({error}); in the enterprise_npmv folder, run: "
            f'pip install ".[{extra}]"'
        ) from error
