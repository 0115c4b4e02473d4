"""Bin and fit the pairs' correlations, and estimate their spectrum."""

from __future__ import annotations

import argparse
import math
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import enterprise_npmv as npmv

from ..._validation import check_count
from .. import flags, inputs, pending
from ..destinations import check_files
from ..inputs import Setup
from ..outputs import Panel, Report, default_bins, fit_ratio, report_on, table
from ..posterior import ChainRun, chain_run

_PARTS = ("binned", "amplitude", "patterns", "legendre", "spectrum")
_MAX_DEGREE = 100
_DRAWS = 100  # the error of their mean is a tenth of the spread between draws, and each costs a pair covariance
_PATTERNS = ["monopole", "dipole", "hd"]
_DEGREE = 5  # as published figures show; Hellings-Downs has little beyond it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_array(parser)
    flags.add_source(parser)
    group = parser.add_argument_group("the estimates")
    flags.add_orf(group)
    add = group.add_argument
    add("--bins", type=_count_or_edges, metavar="B", help="how many, or edges in degrees such as 0,49.3,121.8,180")
    add("--pattern", action="append", metavar="NAME", help="repeat for a joint fit (default: monopole, dipole, hd)")
    add("--legendre", type=int, metavar="L", help="the highest degree of the Legendre fit (default: 5)")
    add("--narrowband", action="store_true", help="estimate each frequency as if the others had no background")
    add("--independent-pairs", action="store_true", help="leave out the covariance between pairs")
    add("--max-pulsars", type=int, metavar="N", help="raise the size limit of that covariance")
    flags.add_run(parser, "posterior draws (default: 100)")
    flags.add_report(parser)


def check_outputs(args: argparse.Namespace) -> None:
    parts = [("--checkpoint", path) for path in _part_checkpoints(args.checkpoint).values()]
    check_files(args, [("--plot", args.plot), ("--output", args.output), *parts])


def _count_or_edges(text: str) -> int | list[float]:
    try:
        return [math.radians(float(edge)) for edge in text.split(",")] if "," in text else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a count nor edges such as 0,49.3,121.8,180") from None


def _part_checkpoints(path: Path | None) -> dict[str, Path | None]:
    """Return a checkpoint for each part. The name of any of them leads to all."""
    first, *others = _PARTS
    if path is not None:
        path = path.with_name(re.sub(rf"(?<=.)\.({'|'.join(others)})(?=(\.[^.]*)?$)", "", path.name))
    return {first: path} | {part: path and path.with_name(f"{path.stem}.{part}{path.suffix}") for part in others}


def run(args: argparse.Namespace) -> Report:
    from ... import plots

    if args.legendre is not None:
        check_count(args.legendre, "--legendre", 0, _MAX_DEGREE)
    if args.max_pulsars is not None:
        check_count(args.max_pulsars, "--max-pulsars", 2)
    if args.params is not None:
        flags.refuse(args, flags.RUN_FLAGS, "only for --chain or sampled noise, not for --params")
        setup = inputs.load(args)
        found, preface, content = _at_fixed_parameters(args, setup), "", {}
    else:
        args.checkpoint = _part_checkpoints(args.checkpoint)["binned"]
        with chain_run(args, args.draws or _DRAWS, partial(_check, args)) as run:
            setup, found = run.setup, _over_chain(args, run)
        preface = f"{run.describe(found['binned'])}; errors include their spread\n"
        content = {"seed": run.options["seed"], **run.content}

    fit, pairs = found["binned"].fit, "taken as independent" if args.independent_pairs else "with their covariance"
    sections = [
        f"{preface}{found['binned'].counts.sum()} pairs, {pairs}; fit ratio {fit_ratio(fit)}",
        _bins_section(found["binned"]),
        *(_fit_section(title, found[part]) for part, title in _fit_titles(found).items()),
        _spectrum_section(found.get("spectrum")),
    ]
    drawers: dict[str, Any] = {
        "binned": plots.plot_binned,
        "legendre": plots.plot_legendre,
        "spectrum": plots.plot_spectrum,
    }
    panels: list[Panel] = [partial(draw, found[part]) for part, draw in drawers.items() if part in found]
    content |= {part: result.to_dict() for part, result in found.items()}
    return report_on(
        args, setup, fit, "\n\n".join(sections), content, panels=lambda: panels, results=npmv.Results(found)
    )


def _fits(args: argparse.Namespace, stat: npmv.OptimalStatistic) -> dict[str, list[str]]:
    """Return the patterns of each fit. The defaults shrink to what a small array's pairs can determine."""
    pairs = len(stat.psrlocs) * (len(stat.psrlocs) - 1) // 2
    degree = min(_DEGREE, pairs - 1) if args.legendre is None else args.legendre
    fits = {
        "amplitude": [args.orf],
        "patterns": args.pattern or (_PATTERNS if pairs >= len(_PATTERNS) else []),
        "legendre": [f"legendre_{order}" for order in range(degree + 1)],
    }
    return {part: patterns for part, patterns in fits.items() if patterns}


def _bins(args: argparse.Namespace, stat: npmv.OptimalStatistic) -> int | list[float]:
    return default_bins(stat) if args.bins is None else args.bins


def _size_limit(args: argparse.Namespace, stat: npmv.OptimalStatistic) -> int:
    return len(stat.psrlocs) if args.independent_pairs else args.max_pulsars or pending.MAX_PULSARS


def _check(args: argparse.Namespace, setup: Setup) -> None:
    """Refuse the size, the bins or a pattern now, rather than after the sampling or an earlier part."""
    from ...pairs.bins import Bins
    from ...pairs.covariance import check_pulsar_count
    from ...pairs.patterns import pattern_design

    stat, analysis = setup.stat, setup.stat._analysis()
    check_pulsar_count(len(stat.psrlocs), _size_limit(args, stat))
    Bins.choose(_bins(args, stat), analysis.pattern, analysis.positions, analysis.correlation)
    for patterns in _fits(args, stat).values():
        pattern_design(patterns, analysis.positions)


def _at_fixed_parameters(args: argparse.Namespace, setup: Setup) -> dict[str, Any]:
    stat, options = setup.stat, {"pair_covariance": not args.independent_pairs}
    pairs = stat.pairs(setup.params, max_pulsars=_size_limit(args, stat))
    found: dict[str, Any] = {"binned": pairs.binned(_bins(args, stat), **options)}
    found |= {part: pairs.fit(patterns, **options) for part, patterns in _fits(args, stat).items()}
    if _has_spectrum(stat):
        found["spectrum"] = stat.spectrum(setup.params, narrowband=args.narrowband, **options)
    return found


def _over_chain(args: argparse.Namespace, run: ChainRun) -> dict[str, Any]:
    stat, limit = run.setup.stat, _size_limit(args, run.setup.stat)
    parts: dict[str, Any] = {"binned": partial(stat.binned_marginalized, bins=_bins(args, stat), max_pulsars=limit)}
    parts |= {
        part: partial(stat.fit_marginalized, patterns=names, max_pulsars=limit)
        for part, names in _fits(args, stat).items()
    }
    if _has_spectrum(stat):
        parts["spectrum"] = partial(stat.spectrum_marginalized, narrowband=args.narrowband)
    options = run.options | {"pair_covariance": not args.independent_pairs}
    with _checkpoints(args.checkpoint) as checkpoints:
        return {
            part: estimate(run.chain, N=args.draws or _DRAWS, **options | {"checkpoint": checkpoints[part]})
            for part, estimate in parts.items()
        }


@contextmanager
def _checkpoints(given: Path | None) -> Iterator[dict[str, Path | None]]:
    """Without --checkpoint use temporary ones, so that an interruption does not cost the parts that have finished."""
    path = given or Path(tempfile.mkdtemp(prefix="enterprise-npmv-"), "correlations.jsonl")
    yield _part_checkpoints(path)
    if given is None:
        shutil.rmtree(path.parent)


def _has_spectrum(stat: npmv.OptimalStatistic) -> bool:
    return stat._model.is_fourier and stat._model.background.is_aligned


def _bins_section(binned: Any) -> str:
    columns = zip(binned.angles, binned.counts, binned.values, binned.errors, binned.expected, strict=True)
    rows = [
        [f"{math.degrees(angle):.1f}", str(count), *(f"{x:.3f}" for x in numbers)] for angle, count, *numbers in columns
    ]
    return (
        f"Binned correlations: chi-squared {binned.chi_squared:.2f} for {binned.degrees_of_freedom} bins "
        f"(nominal p = {binned.p_value:.3g})\n{table(['degrees', 'pairs', 'value', 'error', 'expected'], rows)}"
    )


def _fit_titles(found: dict[str, Any]) -> dict[str, str]:
    titles = {"amplitude": "Amplitude, where 1 is the model's", "patterns": "Joint fit", "legendre": "Legendre fit"}
    return {part: title for part, title in titles.items() if part in found}


def _fit_section(title: str, fit: Any) -> str:
    columns = zip(fit.patterns, fit.amplitudes, fit.errors, strict=True)
    rows = [[name, f"{amplitude:.3f}", f"{error:.3f}"] for name, amplitude, error in columns]
    return (
        f"{title}: chi-squared {fit.chi_squared:.1f} for {fit.degrees_of_freedom} degrees of freedom, "
        f"AIC {fit.aic:.1f}\n{table(['pattern', 'amplitude', 'error'], rows)}"
    )


def _spectrum_section(spectrum: Any) -> str:
    if spectrum is None:
        return "No spectrum: the pulsars do not share one Fourier basis for the common process"
    columns = zip(spectrum.frequencies, spectrum.power, spectrum.errors, spectrum.model_power, strict=True)
    rows = [[f"{1e9 * frequency:.2f}", *(f"{x:.2e}" for x in numbers)] for frequency, *numbers in columns]
    kind = "Narrowband" if spectrum.narrowband else "Broadband"
    return f"{kind} spectrum of the correlated power, in s^2\n{table(['nHz', 'power', 'error', 'model'], rows)}"
