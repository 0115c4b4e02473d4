"""One function per command, from its arguments to its report."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from .. import figures, plots
from .._checks import check_probability
from ..inference.statistic import OptimalStatistic
from ..io.chains import read_chain
from ..io.noise import read_noise
from ..io.results import package_versions
from ..simulate import simulate_array
from ..theory import FIVE_SIGMA, Detection
from .executors import open_executor
from .inputs import load_statistic
from .outputs import Panel, Report, figure_writer, table

__all__ = ["COMMANDS"]

_COLUMNS = ["statistic", "value", "p-value", "sigma"]
_CHAIN_ONLY = ("names", "burn", "nmodel", "draws", "seed", "jobs", "scheduler", "checkpoint", "output")
_NULLS = {"curn": "CURN null", "no_gwb": "no-GWB null"}


def demo(args: argparse.Namespace) -> Report:
    array = simulate_array(seed=args.seed)
    stat = OptimalStatistic(array.psrs, pta=array.model(), gamma_common=None)
    hypotheses = stat.hypotheses(array.params)
    tests = [stat.detect(array.params, name) for name in ("dfcc", "npmv")]
    powers = [float(hypotheses.detection_probability(test.statistic, FIVE_SIGMA)) for test in tests]
    rows = [[*_row(test.statistic, test), f"{power:.2%}"] for test, power in zip(tests, powers, strict=True)]
    text = (
        f"Simulated {len(array.psrs)} NANOGrav-like pulsars with a background of A = 2.1e-15, gamma = 13/3 "
        f"(seed {args.seed})\n\n{table([*_COLUMNS, 'chance of 5 sigma'], rows)}\n\n"
        f"The p-values are for this realization; the default seed is a lucky one.\n"
        f"Over all realizations, NPMV reaches 5 sigma {powers[1] / powers[0] - 1:.0%} more often."
    )
    found = {t.statistic: asdict(t) | {"detection_probability": p} for t, p in zip(tests, powers, strict=True)}
    panels = partial(_detection_panels, stat, array.params, tests, "curn", FIVE_SIGMA)
    return Report(text, _content(stat, found, seed=args.seed, fap=FIVE_SIGMA), figure_writer(args.plot, panels))


def detect(args: argparse.Namespace) -> Report:
    options = {"null": args.null, "fap": _fap(args)}
    if args.rtol is not None:
        options["rtol"] = check_probability(args.rtol, "--rtol")
    if args.chain:
        return _detect_over_chain(args, options)
    if stray := [f"--{name}" for name in _CHAIN_ONLY if getattr(args, name) is not None]:
        raise ValueError(f"{', '.join(stray)}: only for --chain, not for --params")
    params = read_noise(args.params)
    stat = load_statistic(args, params)
    tests = [stat.detect(params, name, **options) for name in _names(args, "npmv", "dfcc")]
    text = f"{_title(stat, args.null)}\n\n{table(_COLUMNS, [_row(test.statistic, test) for test in tests])}"
    content = _content(stat, {test.statistic: asdict(test) for test in tests}, null=args.null)
    panels = partial(_detection_panels, stat, params, tests, args.null, options["fap"])
    return Report(text, content, figure_writer(args.plot, panels))


def _detect_over_chain(args: argparse.Namespace, options: dict[str, Any]) -> Report:
    chain = read_chain(args.chain, names=args.names, burn=args.burn)
    if chain.names is None and args.model is None and args.gamma is None:
        raise ValueError("the chain has no parameter names; give them with --names, or fix the model with --gamma")
    chain.usable_rows(nmodel=args.nmodel)  # fails before the pulsars are read
    with open_executor(args.jobs, args.scheduler) as executor:
        stat = load_statistic(args, dict.fromkeys(chain.names or []))
        runs = stat.detect_marginalized(chain, nmodel=args.nmodel, executor=executor, **_run_options(args), **options)

    first = next(iter(runs.values()))
    seed = first.settings["seed"]
    rows = [[*_row(name, run), f"{run.p_value_error:.2g}"] for name, run in runs.items()]
    text = (
        f"{_title(stat, args.null)}\n{first.rows.size} draws (seed {seed}) from rows {first.rows.min()} to "
        f"{first.rows.max()} of {len(chain.samples)}, after a burn-in of {first.burn}\n\n"
        f"{table(['statistic', 'mean value', 'mean p-value', 'sigma', 'error of p'], rows)}"
    )
    found = {name: run.to_dict() for name, run in runs.items()}
    content = _content(stat, found, null=args.null, seed=seed, burn=first.burn, rows=first.rows.tolist())
    panels = [partial(plots.plot_marginalized_values, runs), partial(plots.plot_marginalized_p_values, runs)]
    return Report(text, content, _saver(args, runs) + figure_writer(args.plot, lambda: panels))


def empirical(args: argparse.Namespace) -> Report:
    params = read_noise(args.params)
    with open_executor(args.jobs, args.scheduler) as executor:
        stat = load_statistic(args, params)
        nulls = stat.empirical_null(
            params, args.method, max_match=args.max_match, executor=executor, **_run_options(args)
        )

    first = next(iter(nulls.values()))
    seed, exact = first.settings["seed"], {name: stat.detect(params, name).p_value for name in nulls}
    rows = [
        [*_row(name, null), str(null.exceedances), "{:.2g} to {:.2g}".format(*null.confidence_interval())]
        for name, null in nulls.items()
    ]
    rows = [[*row, f"{p_value:.3g}"] for row, p_value in zip(rows, exact.values(), strict=True)]
    text = (
        f"{_title(stat, 'curn')}\n{first.samples.size} {args.method.replace('_', ' ')}s (seed {seed})\n\n"
        f"{table([*_COLUMNS, 'as large', '95% interval', 'exact p-value'], rows)}"
    )
    found = {name: null.to_dict() | {"exact_p_value": exact[name]} for name, null in nulls.items()}

    def panels() -> list[Panel]:
        hypotheses = stat.hypotheses(params)
        return [partial(plots.plot_null, hypotheses, name, null.value, null) for name, null in nulls.items()]

    content = _content(stat, found, method=args.method, seed=seed)
    return Report(text, content, _saver(args, nulls) + figure_writer(args.plot, panels))


def roc(args: argparse.Namespace) -> Report:
    params, fap = read_noise(args.params), _fap(args)
    stat = load_statistic(args, params)
    hypotheses = stat.hypotheses(params, args.null)
    found = {
        name: {
            "threshold": hypotheses.threshold(name, fap),
            "detection_probability": float(hypotheses.detection_probability(name, fap)),
            "auc": hypotheses.auc(name, fap),
        }
        for name in _names(args, "dfcc", "npmv", "np")
    }
    baseline = hypotheses.detection_probability("dfcc", fap)
    rows = [
        [name.upper(), f"{threshold:.3f}", f"{power:.4g}", f"{power / baseline - 1:+.1%}", f"{area:.5f}"]
        for name, (threshold, power, area) in ((name, row.values()) for name, row in found.items())
    ]
    header = ["statistic", "threshold", "detection probability", "over DFCC", "area under ROC"]
    text = f"{_title(stat, args.null)}\nFalse-alarm probability {fap:.3g}\n\n{table(header, rows)}"

    def panels() -> list[Panel]:
        curves = [hypotheses.roc(name, fap=fap) for name in found]
        return [partial(plots.plot_roc, curves, log=False), partial(plots.plot_roc, curves)]

    return Report(text, _content(stat, found, null=args.null, fap=fap), figure_writer(args.plot, panels))


def redraw(args: argparse.Namespace) -> Report:
    if args.npcc and args.b_matrix is None:
        raise ValueError("--npcc is for the NANOGrav figure, which needs --b-matrix")
    drawers: dict[str, Callable[[], Any]] = {"roc_toy": figures.toy_figure}
    if args.b_matrix is not None:
        drawers["roc_nanograv"] = partial(
            figures.nanograv_figure, figures.nanograv_hypotheses(args.b_matrix), args.npcc
        )
    args.folder.mkdir(parents=True, exist_ok=True)
    paths = [args.folder / f"{name}.{args.format}" for name in drawers]
    for path, draw in zip(paths, drawers.values(), strict=True):
        draw().savefig(path, dpi=130)
    return Report("\n".join(f"Wrote {path}" for path in paths), {})


def _detection_panels(
    stat: OptimalStatistic, params: dict[str, Any], tests: Sequence[Detection], null: str, fap: float
) -> list[Panel]:
    hypotheses = stat.hypotheses(params, null)
    panels: list[Panel] = [partial(plots.plot_null, hypotheses, t.statistic, t.value, None, fap=fap) for t in tests]
    return [*panels, partial(plots.plot_correlations, *stat.pair_correlations(params))]


def _names(args: argparse.Namespace, *default: str) -> list[str]:
    return list(dict.fromkeys(args.statistic or default))


def _fap(args: argparse.Namespace) -> float:
    return FIVE_SIGMA if args.fap is None else check_probability(args.fap, "--fap")


def _run_options(args: argparse.Namespace) -> dict[str, Any]:
    count = {} if args.draws is None else {"N": args.draws}
    return {"statistic": _names(args, "npmv", "dfcc"), "seed": args.seed, "checkpoint": args.checkpoint, **count}


def _saver(args: argparse.Namespace, results: Any) -> list[Callable[[], None]]:
    return [] if args.output is None else [partial(results.save, args.output)]


def _title(stat: OptimalStatistic, null: str) -> str:
    return f"{len(stat.psrlocs)} pulsars, {len(stat.freqs) // 2} frequencies of {stat.signal!r}, {_NULLS[null]}"


def _row(name: str, result: Any) -> list[str]:
    return [name.upper(), f"{result.value:.3f}", f"{result.p_value:.3g}", f"{result.sigma:.2f}"]


def _content(stat: OptimalStatistic, statistics: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"statistics": statistics, "pulsars": stat.pta.pulsars, **more, "versions": package_versions()}


COMMANDS: dict[str, Callable[[argparse.Namespace], Report]] = {
    "demo": demo,
    "detect": detect,
    "empirical": empirical,
    "roc": roc,
    "figures": redraw,
}
