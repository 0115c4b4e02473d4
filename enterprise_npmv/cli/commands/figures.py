"""Redraw the paper's figures."""

import argparse
from pathlib import Path

from .. import flags
from ..destinations import Destination, check_files, check_folder
from ..outputs import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--b-matrix", metavar="PATH", help="the paper's Bmatrix.npy.gz, for the NANOGrav figure")
    add("--npcc", action="store_true", help="add NPCC to the NANOGrav figure (takes minutes)")
    add("--folder", type=flags.path, default=Path(), help="where to write them (default: here)")
    add("--format", choices=("png", "pdf", "svg"), default="png")


def check_outputs(args: argparse.Namespace) -> None:
    check_folder("--folder", args.folder)
    if args.folder.exists():
        check_files(args, [("--folder", path) for path in _paths(args)])


def run(args: argparse.Namespace) -> Report:
    from ... import figures

    if args.npcc and args.b_matrix is None:
        raise ValueError("--npcc is for the NANOGrav figure, which needs --b-matrix")
    nanograv = None if args.b_matrix is None else figures.nanograv_hypotheses(args.b_matrix)
    drawn = [figures.toy_figure()]
    if nanograv is not None:
        drawn.append(figures.nanograv_figure(nanograv, args.npcc))
    args.folder.mkdir(parents=True, exist_ok=True)
    files = [Destination("--folder", path, figure.savefig) for path, figure in zip(_paths(args), drawn, strict=True)]
    return Report("\n".join(f"Wrote {file.path}" for file in files), {}, files)


def _paths(args: argparse.Namespace) -> list[Path]:
    names = ["roc_toy"] if args.b_matrix is None else ["roc_toy", "roc_nanograv"]
    return [args.folder / f"{name}.{args.format}" for name in names]
