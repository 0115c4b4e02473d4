"""What all plots share: colours, names, and a legend that hides nothing."""

from typing import Any

from matplotlib.axes import Axes
from scipy import special

from ..inference.results.correlations import CorrelationResult

__all__ = [
    "COLOURS",
    "DASHES",
    "MEASURED",
    "NULLS",
    "OBSERVED",
    "THRESHOLD",
    "axes",
    "errors_note",
    "legend_above",
    "pattern_title",
    "threshold_label",
]

# Colours that readers with any common colour blindness can tell apart, and a dash pattern for print.
COLOURS = {"df": "#CC79A7", "dfcc": "#E69F00", "npmv": "#0072B2", "np": "#009E73", "npcc": "#D55E00"}
DASHES: dict[str, Any] = {"df": (0, (6, 1, 1, 1, 1, 1)), "dfcc": "--", "npmv": "-", "np": "-.", "npcc": ":"}
MEASURED = "#0072B2"
OBSERVED = "black"  # no statistic's colour
THRESHOLD: dict[str, Any] = {"color": "0.4", "linestyle": ":", "linewidth": 1}

NULLS = {"curn": "CURN null", "no_gwb": "no-GWB null"}
_PATTERNS = {
    "hd": "Hellings-Downs",
    "monopole": "Monopole",
    "dipole": "Dipole",
    "gw_monopole": "GW monopole",
    "gw_dipole": "GW dipole",
    "st": "Scalar-transverse",
    "custom": "Custom pattern",
}


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only a new figure needs a backend

    return pyplot.subplots(layout="constrained")[1]


def errors_note(result: CorrelationResult) -> str:
    """Say what a result's error bars hold."""
    pairs = "with pair covariance" if result.pair_covariance else "without pair covariance"
    return f"{pairs}, over {result.rows.size:,} draws" if hasattr(result, "rows") else pairs


def legend_above(ax: Axes, columns: int = 2, title: str | None = None) -> None:
    """Put the legend over the axes' top edge, where no data can lie under it."""
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=columns,
        title=title,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
        borderaxespad=0.2,
    )


def pattern_title(orf: str) -> str:
    """Return a pattern's name for a legend. The user's own stays plain text."""
    return _PATTERNS.get(orf, "Pattern " + orf.replace("$", r"\$"))


def threshold_label(fap: float) -> str:
    """Return a false-alarm probability as a whole number of σ if it is one, and else as itself."""
    sigma = float(-special.ndtri(fap))
    return f"{round(sigma)}$\\sigma$" if sigma > 0.5 and abs(sigma - round(sigma)) < 0.005 else f"$p$ = {fap:.3g}"
