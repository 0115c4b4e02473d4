"""The commands `detect` and `sample`."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import plots
from .._progress import say
from .._validation import check_count, listing
from ..io.chains import Chain
from ..theory import FIVE_SIGMA
from .arguments import MAX_SAMPLED
from .destinations import Destination
from .executors import open_executor
from .inputs import Setup, load, new_seed, refuse_flags, sample_chain
from .reports import (
    COLUMNS,
    Report,
    detection_panels,
    draws_line,
    files_of,
    report_on,
    row,
    sampling_summary,
    with_fit,
)

__all__ = ["CHAIN_ONLY", "DEFAULT_ROWS", "ChainRun", "chain_run", "detect", "sample", "save_chain", "statistics_of"]

CHAIN_ONLY = ("names", "burn", "nmodel", "draws", "seed", "jobs", "scheduler", "checkpoint")
DEFAULT_ROWS = 1000


@dataclass(frozen=True, eq=False)
class ChainRun:
    """A given or freshly sampled `chain`, the `options` of a run over it, and what to report of the sampling."""

    setup: Setup
    chain: Chain
    options: dict[str, Any]
    text: str
    content: dict[str, Any]


def statistics_of(args: argparse.Namespace, default: tuple[str, ...] = ("npmv", "dfcc")) -> list[str]:
    return list(dict.fromkeys(args.statistic or default))


def detect(args: argparse.Namespace) -> Report:
    options: dict[str, Any] = {"null": args.null, "fap": args.fap or FIVE_SIGMA}
    if args.rtol is not None:
        options["rtol"] = args.rtol
    if args.params is not None:
        refuse_flags(args, (*CHAIN_ONLY, "output", "calibrate"), "only for --chain or sampled noise, not for --params")
        return _at_fixed_parameters(args, options)
    return _marginalized(args, options) if args.calibrate is None else _calibrated(args)


def sample(args: argparse.Namespace) -> Report:
    with open_executor(args.jobs, args.scheduler) as executor:
        setup = load(args)
        chain = sample_chain(setup.stat, args.draws or DEFAULT_ROWS, new_seed(args), executor)
    text, summary = sampling_summary(chain)
    chain = replace(chain, diagnostics=chain.diagnostics | {"flags": setup.model.flags})
    saver = Destination("--output", args.output, partial(save_chain, chain), is_folder=True)
    return report_on(args, setup, None, text, {"sampling": summary, "output": str(args.output)}, [saver])


def save_chain(chain: Chain, folder: Path) -> None:
    if (kept := chain.save(folder)) is not None:
        say(f"the earlier chain is kept in {kept}")
    say(f"saved the chain in {folder}")


@contextmanager
def chain_run(args: argparse.Namespace, rows: int, check: Callable[[Setup], None] | None = None) -> Iterator[ChainRun]:
    """Open the workers, load the model and `check` it.

    Without --chain, then sample that many `rows`, with the seed that a resumed run finds.
    """
    if not args.chain:
        refuse_flags(args, ("names", "burn", "nmodel"), "only for --chain")
        check_count(rows, "--draws, without --chain,", most=MAX_SAMPLED)
    seed = new_seed(args)
    with open_executor(args.jobs, args.scheduler) as executor:
        setup = load(args)
        if check is not None:
            check(setup)
        options = {"seed": seed, "nmodel": args.nmodel, "executor": executor}
        if setup.chain is not None:
            yield ChainRun(setup, setup.chain, options, "", {})
        else:
            chain = sample_chain(setup.stat, rows, seed, executor)
            text, summary = sampling_summary(chain)
            yield ChainRun(setup, chain, options, f"{text}\n", {"sampling": summary})


def _at_fixed_parameters(args: argparse.Namespace, options: dict[str, Any]) -> Report:
    setup = load(args)
    stat, params = setup.stat, setup.params
    tests = [stat.detect(params, name, **options) for name in statistics_of(args)]
    fit = stat.goodness_of_fit(params)
    text = with_fit(COLUMNS, [row(test.statistic, test) for test in tests], fit)
    found = {test.statistic: asdict(test) | {"fit": asdict(fit)} for test in tests}
    panels = partial(detection_panels, stat, params, tests, args.null, options["fap"])
    return report_on(args, setup, fit, f"\n{text}", {"statistics": found, "null": args.null}, files_of(args, panels))


def _marginalized(args: argparse.Namespace, options: dict[str, Any]) -> Report:
    options |= {"N": args.draws or DEFAULT_ROWS, "statistic": statistics_of(args), "checkpoint": args.checkpoint}
    with chain_run(args, options["N"]) as run:
        results = run.setup.stat.detect_marginalized(run.chain, **options, **run.options)
    first = next(iter(results.values()))
    header = ["statistic", "mean value", "mean p-value", "sigma", "error of p"]
    rows = [[*row(name, result), f"{result.p_value_error:.2g}"] for name, result in results.items()]
    text = (
        f"{run.text}{draws_line(run.chain, first)}\n"
        "The mean p-value is conservative; --calibrate gives a false-alarm probability.\n\n"
        f"{with_fit(header, rows, first.fit)}"
    )
    panels = [partial(plots.plot_marginalized_values, results), partial(plots.plot_marginalized_p_values, results)]
    files = files_of(args, lambda: panels, results)
    return report_on(args, run.setup, first.fit, text, _content(args, run, results, first), files)


def _calibrated(args: argparse.Namespace) -> Report:
    refuse_flags(args, ("rtol", "fap"), "not for --calibrate, which sets its own")
    if args.chain:
        refuse_flags(args, ("draws",), "not for --calibrate N with --chain, which tests as many draws as replicas")
    if "npcc" in statistics_of(args):
        raise ValueError("--statistic npcc is too slow for --calibrate, as every draw of every replica needs a search")
    if args.null != "curn":
        raise ValueError("--calibrate draws its replicas under the CURN null; leave out --null")
    options = {"N": args.calibrate, "statistic": statistics_of(args), "checkpoint": args.checkpoint}
    with chain_run(args, args.draws or DEFAULT_ROWS) as run:
        results = run.setup.stat.detect_calibrated(run.chain, **options, **run.options)
    first = next(iter(results.values()))
    header = ["statistic", "calibrated p-value", "sigma", "effective replicas", "mean p-value", "its sigma"]
    rows = [_calibrated_row(name, result) for name, result in results.items()]
    lines = [f"{run.text}{draws_line(run.chain, first.marginalized)}"]
    lines.append(f"Calibrated with {args.calibrate} replicas of the data, each with its noise refitted")
    if first.held:
        lines.append(f"  not refitted, but kept at the drawn row's values: {listing(first.held, 3)}")
    if any(result.is_upper_limit for result in results.values()):
        lines.append("  too few replicas reach the observed value for more than a bound; raise --calibrate N")
    text = "\n".join([*lines, "", with_fit(header, rows, first.fit)])
    panels = [partial(plots.plot_replicas, results), partial(plots.plot_calibration, results)]
    files = files_of(args, lambda: panels, results)
    return report_on(args, run.setup, first.fit, text, _content(args, run, results, first.marginalized), files)


def _calibrated_row(name: str, result: Any) -> list[str]:
    found = [f"{result.p_value:.3g} +/- {result.p_value_error:.2g}", f"{result.sigma:.2f} +/- {result.sigma_error:.2f}"]
    bound = [f"< {result.p_value:.3g}", f"> {result.sigma:.2f}"]
    mean = row(name, result.marginalized)[2:]
    return [name.upper(), *(bound if result.is_upper_limit else found), f"{result.effective_replicas:.0f}", *mean]


def _content(args: argparse.Namespace, run: ChainRun, results: Any, over: Any) -> dict[str, Any]:
    found = {name: result.to_dict() for name, result in results.items()}
    draws = {"seed": run.options["seed"], "burn": over.burn, "rows": over.rows.tolist()}
    return {"statistics": found, "null": args.null, **draws, **run.content}
