"""Compare the statistics' detection probabilities on an array."""

import argparse
from functools import partial

import enterprise_npmv as npmv

from .. import flags, inputs
from ..outputs import Panel, Report, report_on, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_array(parser)
    flags.add_source(parser, one_point=True)
    add = flags.add_test(parser, "dfcc, npmv and np").add_argument
    add("--null", choices=("curn", "no_gwb"), default="curn", help="default: curn")
    add("--fap", type=float, metavar="P", help="the false-alarm probability (default: 2.87e-7, 5 sigma)")
    flags.add_report(parser)


def run(args: argparse.Namespace) -> Report:
    setup = inputs.load(args, one_point=True)
    fap = args.fap or npmv.FIVE_SIGMA
    hypotheses = setup.stat.hypotheses(setup.params, args.null)
    baseline = hypotheses.detection_probability("dfcc", fap)
    found = {}
    rows = []
    for name in flags.statistics_of(args, ("dfcc", "npmv", "np")):
        threshold = hypotheses.threshold(name, fap)
        power = float(hypotheses.detection_probability(name, fap))
        area = hypotheses.auc(name, fap)
        found[name] = {"threshold": threshold, "detection_probability": power, "auc": area}
        rows.append([name.upper(), f"{threshold:.3f}", f"{power:.4g}", f"{power / baseline - 1:+.1%}", f"{area:.5f}"])
    header = ["statistic", "threshold", "detection probability", "over DFCC", "area under ROC"]
    text = f"False-alarm probability {fap:.3g}, with the noise known\n\n{table(header, rows)}"

    def panels() -> list[Panel]:
        from ... import plots

        curves = [hypotheses.roc(name, fap=fap) for name in dict.fromkeys([*found, "dfcc"])]
        asked = partial(plots.plot_roc, curves[: len(found)], fap=fap)
        return [partial(asked, log=False), asked, partial(plots.plot_roc_ratio, curves, fap=fap)]

    # A forecast does not use the residuals, so its parameters need not fit them unless the user says so.
    fit = setup.stat.goodness_of_fit(setup.params) if args.strict else None
    return report_on(args, setup, fit, text, {"statistics": found, "null": args.null, "fap": fap}, panels=panels)
