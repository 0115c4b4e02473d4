"""The entry point: runs a command, prints its report, and turns errors into one line."""

import argparse
import contextlib
import json
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .arguments import build_parser

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    args = build_parser().parse_args(argv)
    logger = logging.getLogger("enterprise")
    level = logger.level
    logger.setLevel(logging.ERROR)  # it warns about optional packages, and once for every unset constant
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _run(args)
    except KeyboardInterrupt:
        print("enterprise-npmv: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        if os.environ.get("ENTERPRISE_NPMV_TRACEBACK"):
            raise
        expected = isinstance(error, ValueError | OSError | ImportError)
        print(f"enterprise-npmv: error: {error if expected else f'{type(error).__name__}: {error}'}", file=sys.stderr)
        return 1
    finally:
        logger.setLevel(level)
    return 0


def _run(args: argparse.Namespace) -> None:
    from .outputs import check_outputs

    check_outputs(args)
    with contextlib.redirect_stdout(sys.stderr):  # whatever a model builder prints must not mix with the report
        from .commands import COMMANDS

        report = COMMANDS[args.command](args)
    text = json.dumps(report.content, allow_nan=False) if getattr(args, "json", False) else report.text
    print(text, flush=True)
    for write in report.files:
        write()


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"enterprise-npmv: warning: {message}", file=sys.stderr)
