"""The command's arguments and their limits. Nothing heavy is imported here, so that --help answers at once."""

import argparse
import math
from pathlib import Path

from .._validation import MAX_DRAWS, MAX_FREQUENCIES, MAX_JOBS, STATISTICS, check_count, check_probability
from .._version import __version__

__all__ = ["FREE", "MAX_SAMPLED", "build_parser", "check_limits"]

FREE = "free"

_DEMO_SEED = 0

# The least and the most of each whole number. The largest would already take days, or more memory than a node has.
_RANGES = {
    "gw_frequencies": (1, MAX_FREQUENCIES),
    "red_frequencies": (0, MAX_FREQUENCIES),
    "draws": (1, MAX_DRAWS),
    "calibrate": (1, 1_000_000),
    "jobs": (1, MAX_JOBS),
    "demo_pulsars": (2, 200),
    "legendre": (0, 100),
    "seed": (0, None),
    "max_modes": (1, None),
    "max_pulsars": (2, None),
}
MAX_SAMPLED = 100_000  # each independent draw takes tens of sweeps over the array
_PATTERNS = "hd, dipole, monopole, gw_monopole, gw_dipole or st"


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="enterprise-npmv",
        description="Test a pulsar timing array for a gravitational-wave background.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, add_arguments, summary in (
        ("demo", _demo, "Simulate a NANOGrav-like array and test it."),
        ("detect", _detect, "Give the statistic and its p-value: at fixed parameters, or over the noise posterior."),
        ("sample", _sample, "Sample the noise posterior, and save it as a chain."),
        ("correlations", _correlations, "Bin and fit the pairs' correlations, and estimate their spectrum."),
        ("empirical", _empirical, "Compare the statistic with phase shifts or sky scrambles of the data."),
        ("roc", _roc, "Compare the statistics' detection probabilities on an array."),
        ("figures", _figures, "Redraw the paper's figures."),
    ):
        add_arguments(commands.add_parser(name, help=summary, description=summary, allow_abbrev=False))
    return parser


def check_limits(args: argparse.Namespace) -> None:
    """Refuse a number that is out of range, by the name of its flag."""
    given = {name: value for name, value in vars(args).items() if value is not None}
    samples = args.command in ("demo", "sample")
    for name, (least, most) in (_RANGES | ({"draws": (1, MAX_SAMPLED)} if samples else {})).items():
        if name in given:
            check_count(given[name], "--" + name.removeprefix("demo_").replace("_", "-"), least, most)
    for name in given.keys() & {"rtol", "fap"}:
        check_probability(given[name], f"--{name}")
    if given.get("gamma", FREE) != FREE and not math.isfinite(args.gamma):
        raise ValueError(f"--gamma must be finite, not {args.gamma}")


def _demo(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=int, default=_DEMO_SEED, metavar="S", help="the realization (default: %(default)s)")
    add("--pulsars", type=int, default=67, metavar="N", dest="demo_pulsars", help="the best N of them (default: 67)")
    add("--save", type=_path, metavar="FOLDER", help="write pulsars/, noise.json, params.json and a sampled chain/")
    add("--draws", type=int, metavar="N", help="the rows of that chain (default: 1000)")
    _add_report(parser)


def _detect(parser: argparse.ArgumentParser) -> None:
    _add_array(parser)
    _add_source(parser)
    add = _add_test(parser, "npmv and dfcc").add_argument
    add(
        "--calibrate",
        type=int,
        nargs="?",
        const=1000,
        metavar="N",
        help="give a true false-alarm probability, from N replicas of the data (default: 1000)",
    )
    add("--null", choices=("curn", "no_gwb"), default="curn", help="default: curn")
    add("--rtol", type=float, help="the p-value's accuracy (default: 1e-6, over a chain 1e-3)")
    add("--fap", type=float, metavar="P", help="the false-alarm probability that NPCC is tuned to and plots mark")
    _add_run(parser, "posterior draws (default: 1000)")
    _add_report(parser)


def _sample(parser: argparse.ArgumentParser) -> None:
    _add_array(parser)
    add = _add_workers(parser, "rows the chain gets (default: 1000)").add_argument
    add("--output", type=_path, required=True, metavar="FOLDER", help="where to save the chain")
    _add_report(parser, plot=False)


def _correlations(parser: argparse.ArgumentParser) -> None:
    _add_array(parser)
    _add_source(parser)
    add = parser.add_argument_group("the estimates").add_argument
    add("--orf", default="hd", metavar="NAME", help=f"the expected pattern: {_PATTERNS} (default: hd)")
    add("--bins", type=_bins, metavar="B", help="how many, or edges in degrees such as 0,49.3,121.8,180 (default: 15)")
    add("--pattern", action="append", metavar="NAME", help="repeat for a joint fit (default: monopole, dipole, hd)")
    add("--legendre", type=int, metavar="L", help="the highest degree of the Legendre fit (default: 5)")
    add("--narrowband", action="store_true", help="estimate each frequency as if the others had no background")
    add("--independent-pairs", action="store_true", help="leave out the covariance between pairs")
    add("--max-pulsars", type=int, metavar="N", help="raise the size limit of that covariance")
    _add_run(parser, "posterior draws (default: 100)")
    _add_report(parser)


def _empirical(parser: argparse.ArgumentParser) -> None:
    _add_array(parser)
    _add_params(parser, required=True)
    add = _add_test(parser, "npmv and dfcc").add_argument
    add("--method", choices=("phase_shift", "sky_scramble"), default="phase_shift")
    add("--max-match", type=float, default=0.1, metavar="M", help="for scrambles (default: 0.1)")
    add("--weighted-match", action="store_true", help="weight a scramble's match by each pair's sensitivity")
    add("--distinct", action="store_true", help="hold scrambles to that match against each other too")
    add("--fap", type=float, metavar="P", help="the false-alarm probability that the plot marks")
    _add_run(parser, "shifts or scrambles (default: 1000)")
    _add_report(parser)


def _roc(parser: argparse.ArgumentParser) -> None:
    _add_array(parser)
    _add_params(parser, required=True)
    add = _add_test(parser, "dfcc, npmv and np").add_argument
    add("--null", choices=("curn", "no_gwb"), default="curn", help="default: curn")
    add("--fap", type=float, metavar="P", help="the false-alarm probability (default: 2.87e-7, 5 sigma)")
    _add_report(parser)


def _figures(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--b-matrix", metavar="PATH", help="the paper's Bmatrix.npy.gz, for the NANOGrav figure")
    add("--npcc", action="store_true", help="add NPCC to the NANOGrav figure (takes minutes)")
    add("--folder", type=_path, default=Path(), help="where to write them (default: here)")
    add("--format", choices=("png", "pdf", "svg"), default="png")


def _add_array(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "pulsars", nargs="+", metavar="PULSARS", help="feather, HDF5, or par and tim files, or folders of them"
    )
    add = parser.add_argument_group("the data and their model").add_argument
    add("--noise", metavar="FILE", help="noise values, which describe the model (default: those in the feather files)")
    add("--allow-pickle", action="store_true", help="read pickled pulsars, which runs any code inside the file")
    add("--gw-frequencies", type=int, metavar="K", help="of the common process (default: 14)")
    add("--red-frequencies", type=int, metavar="K", help="of red noise that has no number of its own (default: 30)")
    add("--gamma", type=_gamma, metavar="G", help="the common index, or 'free' (default: from the values, else 13/3)")
    add(
        "--dm-normalization",
        type=str.lower,
        choices=("enterprise", "temponest"),
        help="what the DM amplitudes mean (default: the one that fits the data)",
    )
    add("--model", metavar="FILE.py:FUNCTION", help="run FUNCTION(psrs) or FUNCTION(psrs, noise) to build the PTA")
    add("--signal", metavar="NAME", help="the common process, if the model has several")
    add("--max-modes", type=int, metavar="K", help="raise the size limit")


def _add_test(parser: argparse.ArgumentParser, statistics: str) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("the test")
    group.add_argument(
        "--statistic",
        action="append",
        type=str.lower,
        choices=STATISTICS,
        metavar="NAME",
        help=f"{', '.join(STATISTICS)}; repeat for several (default: {statistics})",
    )
    group.add_argument("--orf", default="hd", metavar="NAME", help=f"the pattern: {_PATTERNS} (default: hd)")
    return group


def _add_source(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the parameters", "With neither --params nor --chain, the noise is sampled.")
    source = group.add_mutually_exclusive_group()
    _add_params(source, required=False)
    source.add_argument("--chain", action="append", metavar="PATH", help="a posterior chain; repeat for several runs")
    group.add_argument("--names", metavar="FILE", help="the chain's parameter names, if it has none")
    group.add_argument("--burn", type=_burn, metavar="B", help="rows, or a fraction, to drop from each run's start")
    group.add_argument("--nmodel", type=int, metavar="K", help="the model to take from a product-space chain")


def _add_params(parser: argparse._ActionsContainer, required: bool) -> None:
    parser.add_argument("--params", required=required, metavar="FILE", help="the parameters' values, as JSON")


def _add_workers(parser: argparse.ArgumentParser, items: str) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("the run")
    group.add_argument("--draws", type=int, metavar="N", help=f"how many {items}")
    group.add_argument("--seed", type=int, metavar="S", help="fixes the draws (default: a new one, which is reported)")
    where = group.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="J", help="local worker processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler")
    return group


def _add_run(parser: argparse.ArgumentParser, items: str) -> None:
    add = _add_workers(parser, items).add_argument
    add("--checkpoint", type=_path, metavar="FILE", help="keep finished draws here, and resume from it")
    add("--output", type=_path, metavar="FILE", help="save the results as JSON")


def _add_report(parser: argparse.ArgumentParser, plot: bool = True) -> None:
    if plot:
        parser.add_argument("--plot", type=_path, metavar="FILE", help="write a figure (.png, .pdf or .svg)")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of a table")


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _burn(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number


def _gamma(text: str) -> float | str:
    numerator, _, denominator = text.partition("/")
    try:
        return FREE if text.lower() == FREE else float(numerator) / float(denominator or 1)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, a fraction such as 13/3, or 'free'") from None


def _bins(text: str) -> int | list[float]:
    try:
        return [math.radians(float(edge)) for edge in text.split(",")] if "," in text else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a count nor edges such as 0,49.3,121.8,180") from None
