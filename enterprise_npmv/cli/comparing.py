"""The commands `empirical` and `roc`."""

import argparse
from functools import partial

from .. import plots
from ..theory import FIVE_SIGMA
from .detecting import statistics_of
from .executors import open_executor
from .inputs import load
from .reports import COLUMNS, Panel, Report, files_of, report_on, row, table, with_fit

__all__ = ["empirical", "roc"]


def empirical(args: argparse.Namespace) -> Report:
    if args.method == "phase_shift" and (args.weighted_match or args.distinct):
        raise ValueError("--weighted-match and --distinct are for --method sky_scramble")
    options = {name: getattr(args, name) for name in ("seed", "checkpoint", "max_match", "weighted_match", "distinct")}
    options |= {} if args.draws is None else {"N": args.draws}
    with open_executor(args.jobs, args.scheduler) as executor:
        setup = load(args)
        stat, params = setup.stat, setup.params
        nulls = stat.empirical_null(params, args.method, statistic=statistics_of(args), executor=executor, **options)

    first, fit = next(iter(nulls.values())), stat.goodness_of_fit(params)
    seed, exact = first.settings["seed"], {name: stat.detect(params, name).p_value for name in nulls}
    intervals = {name: "{:.2g} to {:.2g}".format(*null.confidence_interval()) for name, null in nulls.items()}
    rows = [
        [*row(name, null), str(null.exceedances), intervals[name], f"{exact[name]:.3g}"] for name, null in nulls.items()
    ]
    rules = ", noise-weighted match" * args.weighted_match + ", distinct from each other" * args.distinct
    text = (
        f"{first.samples.size} {args.method.replace('_', ' ')}s (seed {seed}{rules})\n\n"
        f"{with_fit([*COLUMNS, 'as large', '95% interval', 'exact p-value'], rows, fit)}"
    )
    found = {name: null.to_dict() | {"exact_p_value": exact[name]} for name, null in nulls.items()}

    def panels() -> list[Panel]:
        draw = partial(plots.plot_null, stat.hypotheses(params), fap=args.fap or FIVE_SIGMA, null="curn")
        return [partial(draw, name, null.value, null) for name, null in nulls.items()]

    content = {"statistics": found, "method": args.method, "seed": seed}
    return report_on(args, setup, fit, text, content, files_of(args, panels, nulls))


def roc(args: argparse.Namespace) -> Report:
    setup, fap = load(args), args.fap or FIVE_SIGMA
    hypotheses = setup.stat.hypotheses(setup.params, args.null)
    found = {
        name: {
            "threshold": hypotheses.threshold(name, fap),
            "detection_probability": float(hypotheses.detection_probability(name, fap)),
            "auc": hypotheses.auc(name, fap),
        }
        for name in statistics_of(args, ("dfcc", "npmv", "np"))
    }
    baseline = hypotheses.detection_probability("dfcc", fap)
    rows = [
        [name.upper(), f"{threshold:.3f}", f"{power:.4g}", f"{power / baseline - 1:+.1%}", f"{area:.5f}"]
        for name, (threshold, power, area) in ((name, numbers.values()) for name, numbers in found.items())
    ]
    header = ["statistic", "threshold", "detection probability", "over DFCC", "area under ROC"]
    text = f"False-alarm probability {fap:.3g}, with the noise known\n\n{table(header, rows)}"

    def panels() -> list[Panel]:
        curves = [hypotheses.roc(name, fap=fap) for name in dict.fromkeys([*found, "dfcc"])]
        asked = partial(plots.plot_roc, curves[: len(found)], fap=fap)
        return [partial(asked, log=False), asked, partial(plots.plot_roc_ratio, curves, fap=fap)]

    content = {"statistics": found, "null": args.null, "fap": fap}
    return report_on(args, setup, None, text, content, files_of(args, panels))
