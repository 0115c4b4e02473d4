"""What a command prints and writes."""

import argparse
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

__all__ = ["Report", "check_outputs", "figure_writer", "table"]

_PLOT_FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg")

Panel = Callable[[Any], Any]


@dataclass(frozen=True)
class Report:
    """The `text` or, with --json, the `content` to print, and the functions that then write files."""

    text: str
    content: dict[str, Any]
    files: list[Callable[[], None]] = field(default_factory=list)


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse an output file now, rather than after a long run."""
    outputs = {name: path for name in ("plot", "output", "checkpoint") if (path := getattr(args, name, None))}
    inputs = [getattr(args, name, None) for name in ("params", "noise", "names")] + (getattr(args, "chain", None) or [])
    taken = {Path(path).resolve() for path in inputs if path}
    for name, path in outputs.items():
        if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise ValueError(f"--{name} {path} must be a file in an existing, writable folder")
        if path.resolve() in taken:
            raise ValueError(f"--{name} {path} would overwrite another file of this command")
        taken.add(path.resolve())
    if "plot" in outputs and outputs["plot"].suffix.lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot {outputs['plot']} must end in one of {', '.join(_PLOT_FORMATS)}")


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return aligned columns, the first to the left and the numbers to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in (header, *rows)
    )


def figure_writer(path: Path | None, panels: Callable[[], Sequence[Panel]]) -> list[Callable[[], None]]:
    """Return the function that draws the panels, three to a row, into `path`; none if no plot was asked for."""

    def write() -> None:
        from matplotlib.figure import Figure

        drawers = panels()
        columns, rows = min(len(drawers), 3), (len(drawers) + 2) // 3
        figure = Figure(figsize=(5 * columns, 4 * rows), layout="constrained")
        for index, draw in enumerate(drawers, start=1):
            draw(figure.add_subplot(rows, columns, index))
        figure.savefig(str(path), dpi=130)

    return [] if path is None else [write]
