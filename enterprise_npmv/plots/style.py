"""What all plots share: colours, names, and a legend that hides nothing."""

from typing import Any

from matplotlib.axes import Axes
from scipy import special

from ..results.base import SavedResult
from ..results.correlations import CorrelationResult

__all__ = [
    "COLOURS",
    "DASHES",
    "MEASURED",
    "NULLS",
    "OBSERVED",
    "THRESHOLD",
    "axes",
    "errors_note",
    "legend_on_top",
    "misfit_note",
    "pattern_title",
    "threshold_label",
]

# Colours that readers with any common colour blindness can tell apart, and a dash pattern for print.
COLOURS = {"df": "#CC79A7", "dfcc": "#E69F00", "npmv": "#0072B2", "np": "#009E73", "npcc": "#D55E00"}
DASHES: dict[str, Any] = {"df": (0, (6, 1, 1, 1, 1, 1)), "dfcc": "--", "npmv": "-", "np": "-.", "npcc": ":"}
MEASURED = "#0072B2"
OBSERVED = "black"  # no statistic's colour
THRESHOLD: dict[str, Any] = {"color": "0.4", "linestyle": ":", "linewidth": 1}

_LEGEND_ROOM = 1.25  # of its height: its margins, and what a layout engine may later take from the axes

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
    """Say what a result's error bars hold, and if they cannot be trusted."""
    note = "with pair covariance" if result.pair_covariance else "without pair covariance"
    note += f", over {result.rows.size:,} draws" if hasattr(result, "rows") else ""
    return note + misfit_note(result)


def misfit_note(*results: SavedResult | None) -> str:
    """Return a further line for a legend if the noise model of any result does not fit, and else nothing."""
    failed = any(result and result.fit and not result.fit.passed for result in results)
    return "\nThe noise model does not fit" if failed else ""


def legend_on_top(ax: Axes, columns: int = 2, title: str | None = None) -> None:
    """Put the legend in a strip of its own above the data, and end the vertical lines below it."""
    compact: dict[str, Any] = {"fontsize": "small", "columnspacing": 0.8, "handlelength": 1.6, "handletextpad": 0.5}
    legend = ax.legend(loc="upper center", ncols=columns, title=title, **compact)
    below = max(1 - _LEGEND_ROOM * legend.get_window_extent().height / ax.bbox.height, 0.4)
    bottom, top = ax.get_ylim()
    scale = ax.yaxis.get_transform()
    low, high = scale.transform([bottom, top])
    ax.set_ylim(bottom, scale.inverted().transform([low + (high - low) / below])[0], auto=None)
    for line in ax.lines:
        if line.get_transform() is ax.get_xaxis_transform():
            line.set_ydata([0, below])


def pattern_title(orf: str) -> str:
    """Return a pattern's name for a legend. The user's own stays plain text."""
    return _PATTERNS.get(orf, "Pattern " + orf.replace("$", r"\$"))


def threshold_label(fap: float) -> str:
    """Return a false-alarm probability as a whole number of σ if it is one, and else as itself."""
    sigma = float(-special.ndtri(fap))
    return f"{round(sigma)}$\\sigma$" if sigma > 0.5 and abs(sigma - round(sigma)) < 0.005 else f"$p$ = {fap:.3g}"
