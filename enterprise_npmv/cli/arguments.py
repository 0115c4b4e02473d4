"""The command's arguments. Nothing heavy is imported here, so that --help answers at once."""

import argparse
from pathlib import Path
from typing import Any

from .._checks import STATISTICS
from .._version import __version__

__all__ = ["build_parser"]


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="enterprise-npmv",
        description="Test a pulsar timing array for a gravitational-wave background.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    demo = command("demo", "Simulate a NANOGrav-like array and test it.")
    demo.add_argument("--seed", type=int, default=7, metavar="S", help="the realization (default: %(default)s)")
    _add_output(demo)

    detect = command("detect", "Give the statistic and its exact p-value, at fixed parameters or over a chain.")
    _add_array(detect, "npmv and dfcc")
    source = detect.add_mutually_exclusive_group(required=True)
    _add_params(source, required=False)
    source.add_argument("--chain", action="append", metavar="PATH", help="a posterior chain; repeat for several runs")
    detect.add_argument("--names", metavar="FILE", help="the chain's parameter names, if it has none")
    detect.add_argument("--burn", type=_burn, metavar="B", help="rows, or a fraction, to drop from each run's start")
    detect.add_argument("--nmodel", type=int, metavar="K", help="the model to take from a product-space chain")
    detect.add_argument("--null", choices=("curn", "no_gwb"), default="curn", help="default: curn")
    detect.add_argument("--rtol", type=float, help="the p-value's accuracy (default: 1e-6, over a chain 1e-3)")
    detect.add_argument("--fap", type=float, metavar="P", help="the false-alarm probability that NPCC is tuned to")
    _add_run(detect, "posterior draws")
    _add_output(detect)

    empirical = command("empirical", "Compare the statistic with phase shifts or sky scrambles of the data.")
    _add_array(empirical, "npmv and dfcc")
    _add_params(empirical, required=True)
    empirical.add_argument("--method", choices=("phase_shift", "sky_scramble"), default="phase_shift")
    empirical.add_argument("--max-match", type=float, default=0.1, metavar="M", help="for scrambles (default: 0.1)")
    _add_run(empirical, "shifts or scrambles")
    _add_output(empirical)

    roc = command("roc", "Compare the statistics' detection probabilities on an array.")
    _add_array(roc, "dfcc, npmv and np")
    _add_params(roc, required=True)
    roc.add_argument("--null", choices=("curn", "no_gwb"), default="curn", help="default: curn")
    roc.add_argument("--fap", type=float, metavar="P", help="the false-alarm probability (default: 2.87e-7, 5 sigma)")
    _add_output(roc)

    figures = command("figures", "Redraw the paper's figures.")
    figures.add_argument("--b-matrix", metavar="PATH", help="the paper's Bmatrix.npy.gz, for the NANOGrav figure")
    figures.add_argument("--npcc", action="store_true", help="add NPCC to the NANOGrav figure (takes minutes)")
    figures.add_argument("--folder", type=Path, default=Path(), help="where to write them (default: here)")
    figures.add_argument("--format", choices=("png", "pdf", "svg"), default="png")
    return parser


def _add_array(parser: argparse.ArgumentParser, statistics: str) -> None:
    add = parser.add_argument
    add("pulsars", nargs="+", metavar="PULSARS", help="feather, HDF5, or par and tim files, or folders of them")
    add("--noise", metavar="FILE", help="white-noise values (default: those inside the feather files)")
    add("--allow-pickle", action="store_true", help="read pickled pulsars, which runs any code inside the file")
    add(
        "--statistic",
        action="append",
        type=str.lower,
        choices=STATISTICS,
        metavar="NAME",
        help=f"{', '.join(STATISTICS)}; repeat for several (default: {statistics})",
    )
    add("--gw-frequencies", type=int, metavar="K", help="of the common process (default: 14)")
    add("--red-frequencies", type=int, metavar="K", help="of each pulsar's red noise (default: 30)")
    add("--gamma", type=float, metavar="G", help="fix the common index (default: from the parameters, else 13/3)")
    add("--model", metavar="FILE.py:FUNCTION", help="run FUNCTION(psrs) or FUNCTION(psrs, noise) to build the PTA")
    add("--signal", metavar="NAME", help="the common process, if the model has several")
    add("--orf", default="hd", metavar="NAME", help="hd (default), dipole, monopole, gw_monopole, gw_dipole or st")
    add("--max-modes", type=int, metavar="K", help="raise the size limit")


def _add_params(parser: Any, required: bool) -> None:
    parser.add_argument("--params", required=required, metavar="FILE", help="the parameters' values, as JSON")


def _add_run(parser: argparse.ArgumentParser, items: str) -> None:
    parser.add_argument("--draws", type=int, metavar="N", help=f"how many {items} (default: 1000)")
    parser.add_argument("--seed", type=int, metavar="S", help="fixes the draws (default: a new one, which is reported)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="J", help="local worker processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler")
    parser.add_argument("--checkpoint", type=Path, metavar="FILE", help="keep finished draws here, and resume from it")
    parser.add_argument("--output", type=Path, metavar="FILE", help="save the results as JSON")


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", type=Path, metavar="FILE", help="write a figure (.png, .pdf or .svg)")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of a table")


def _burn(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number
