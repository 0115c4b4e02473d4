"""What a command prints and draws."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from .. import plots
from .._validation import listing
from ..checks.fit import GoodnessOfFit
from ..inference.statistic import OptimalStatistic
from ..io.chains import Chain
from ..io.results import package_versions
from ..pairs.covariance import MAX_PULSARS
from ..theory import Detection
from .destinations import Destination
from .inputs import Setup

__all__ = [
    "COLUMNS",
    "Panel",
    "Report",
    "default_bins",
    "detection_panels",
    "draws_line",
    "files_of",
    "fit_ratio",
    "report_on",
    "row",
    "sampling_summary",
    "table",
    "with_fit",
]

COLUMNS = ["statistic", "value", "p-value", "sigma"]

_NULLS = {"curn": "CURN null", "no_gwb": "no-GWB null"}
_USUAL_BINS = 15
_NAMED_PULSARS = 3

Panel = Callable[[Any], Any]


@dataclass(frozen=True)
class Report:
    """The `text` or, with --json, the `content` to print, and the files to write then."""

    text: str
    content: dict[str, Any]
    files: list[Destination] = field(default_factory=list)


def report_on(
    args: argparse.Namespace,
    setup: Setup,
    fit: GoodnessOfFit | None,
    text: str,
    content: dict[str, Any],
    files: list[Destination],
) -> Report:
    """Put the array and its model above a command's own `text`, and a failed fit above its last table."""
    stat, orf = setup.stat, getattr(args, "orf", None)
    title = f"{len(stat.psrlocs)} pulsars, {stat._model.basis_description} of {stat.signal!r}"
    if orf is not None:
        title += f", {_NULLS[getattr(args, 'null', 'curn')]}, {'Hellings-Downs' if orf == 'hd' else orf} pattern"
    lines = [title, "Model:", *(f"  {line}" for line in setup.model.lines)]
    if setup.borrowed:
        source = "--params" if setup.chain is None else "the chain"
        lines.append(f"From the noise values, as {source} lacks them: {listing(setup.borrowed, 2)}")
    shared = {
        "pulsars": stat.pta.pulsars,
        "orf": orf,
        "model": setup.model.content,
        "from_noise_values": setup.borrowed,
        "fit": fit and asdict(fit),
        "versions": package_versions(),
    }
    paragraphs = "\n".join([*lines, text]).split("\n\n")
    if fit is not None and not fit.passed:
        paragraphs.insert(-1, _failed_fit(fit))
    return Report("\n\n".join(paragraphs), content | shared, files)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return aligned columns, the first to the left and the numbers to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in (header, *rows)
    )


def row(name: str, result: Any) -> list[str]:
    """Return a result's entries under `COLUMNS`."""
    return [name.upper(), f"{result.value:.3f}", _probability(result.p_value), f"{result.sigma:.2f}"]


def with_fit(header: Sequence[str], rows: Sequence[Sequence[str]], fit: GoodnessOfFit) -> str:
    """Return a table with the fit's ratio in every row, so that no line that is copied out of it loses a failure."""
    return table([*header, "fit ratio"], [[*entries, fit_ratio(fit)] for entries in rows])


def fit_ratio(fit: GoodnessOfFit) -> str:
    return f"{fit.ratio:.3g}" + ("" if fit.passed else " FAILED")


def draws_line(chain: Chain, result: Any) -> str:
    """Say which rows of the chain a result is over."""
    rows, failed = result.rows, result.fit.failed_draws
    return (
        f"{rows.size} draws (seed {result.settings['seed']}) from rows {rows.min()} to {rows.max()} of "
        f"{len(chain.samples)}, after a burn-in of {result.burn}"
        + (f"; the model does not fit at {failed} of them" if failed else "")
    )


def sampling_summary(chain: Chain) -> tuple[str, dict[str, Any]]:
    """Say what was sampled and how well, in words and for JSON."""
    found, names = chain.diagnostics, chain.names or []
    sizes, r_hat = found["effective_sizes"], found["r_hat"]
    fewest, worst = min(sizes, key=sizes.get), max(r_hat, key=r_hat.get)
    shared = [name for name in sizes if name.startswith(("gw", "crn", "curn"))]
    lines = [
        f"Sampled {len(sizes)} noise parameters under CURN: {len(chain.samples)} rows from {found['chains']} "
        f"independent starts (seed {found['seed']}){'' if found['converged'] else ', NOT CONVERGED'}",
        f"  smallest effective size {sizes[fewest]:.0f} ({fewest}), largest R-hat {r_hat[worst]:.3f} ({worst})",
    ]
    for name in shared[:_NAMED_PULSARS]:
        column = chain.samples[:, names.index(name)]
        lines.append(
            f"  {name} = {column.mean():.2f} +/- {column.std():.2f}, "
            f"effective size {sizes[name]:.0f}, R-hat {r_hat[name]:.3f}"
        )
    if found["fixed"]:
        lines.append(f"  held at the noise values: {listing(list(found['fixed']), 3)}")
    return "\n".join(lines), {"rows": len(chain.samples), "parameters": list(sizes), **_plain(found)}


def default_bins(stat: OptimalStatistic) -> int:
    return min(_USUAL_BINS, len(stat.psrlocs) * (len(stat.psrlocs) - 1) // 2)


def detection_panels(
    stat: OptimalStatistic, params: dict[str, Any], tests: Sequence[Detection], null: str, fap: float
) -> list[Panel]:
    """Return each statistic's null distribution, and the binned correlations."""
    hypotheses, count = stat.hypotheses(params, null), len(stat.psrlocs)
    nulls = [partial(plots.plot_null, hypotheses, t.statistic, t.value, None, fap=fap, null=null) for t in tests]
    # Past the covariance's size limit the pairs are taken as independent, which the panel then says.
    binned = stat.pairs(params, max_pulsars=count).binned(default_bins(stat), pair_covariance=count <= MAX_PULSARS)
    return [*nulls, partial(plots.plot_binned, binned)]


def files_of(args: argparse.Namespace, panels: Callable[[], Sequence[Panel]], results: Any = None) -> list[Destination]:
    """Return the files of --output and --plot, the results first since they are what a long run was for."""
    files = [] if results is None or args.output is None else [Destination("--output", args.output, results.save)]
    return files + ([] if args.plot is None else [Destination("--plot", args.plot, partial(_draw, panels))])


def _draw(panels: Callable[[], Sequence[Panel]], path: Path) -> None:
    from matplotlib.figure import Figure

    drawers = panels()
    columns = 2 if len(drawers) == 4 else min(len(drawers), 3)
    rows = -(-len(drawers) // columns)
    figure = Figure(figsize=(5 * columns, 4.4 * rows), layout="constrained")
    for index, draw in enumerate(drawers, start=1):
        draw(figure.add_subplot(rows, columns, index))
    figure.savefig(str(path), dpi=130)


def _probability(p_value: float) -> str:
    return f"{p_value:.3g}" if p_value else "<1e-300"  # it has underflowed, and σ comes from its logarithm


def _failed_fit(fit: GoodnessOfFit) -> str:
    worst = sorted(fit.pulsars, key=fit.pulsars.__getitem__, reverse=fit.ratio > 1)[:_NAMED_PULSARS]
    ratios = ", ".join(f"{name} ({fit.pulsars[name]:.3g})" for name in worst)
    where, data = (f" at {fit.failed_draws} draws", "At the median draw, the") if fit.failed_draws else ("", "The")
    return (
        f"*** THE NOISE MODEL DOES NOT FIT{where}. DO NOT QUOTE THESE NUMBERS. ***\n"
        f"{data} data have {fit.ratio:.3g} times the expected power. "
        f"{'Largest' if fit.ratio > 1 else 'Smallest'} ratios: {ratios}"
    )


def _plain(value: Any) -> Any:
    """Return diagnostics as JSON holds them, with null for a number that is not finite."""
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    return None if isinstance(value, float) and not abs(value) < float("inf") else value
