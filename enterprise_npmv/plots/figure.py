"""A figure of a journal's width, which saves with fonts that a journal accepts."""

import string
from typing import Any

import matplotlib
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from .._validation import check_count
from ..checks.fit import GoodnessOfFit

__all__ = ["COLUMN", "MISFIT", "MISFIT_COLOUR", "PANEL_HEIGHT", "JournalFigure", "is_default", "new_figure"]

# In inches, as the two-column journals of the AAS, the APS and the RAS print them.
COLUMN = 3.4
PAGE = 7.0
PANEL_HEIGHT = 3.0

MISFIT = "The noise model does not fit"
MISFIT_COLOUR = "#D00020"

_PRINT_DPI = 300
_TRUETYPE = 42  # Matplotlib's default is Type 3, which journals and arXiv turn back


class JournalFigure(Figure):
    """A figure whose `savefig` embeds TrueType fonts, and has the resolution of print unless the style sets one."""

    def savefig(self, fname: Any, **options: Any) -> None:
        if is_default("savefig.dpi") and is_default("figure.dpi"):
            options.setdefault("dpi", _PRINT_DPI)
        # PdfPages embeds its fonts when it is closed, so a type that held only for this call would garble the text.
        fonts: Any = {} if isinstance(fname, PdfPages) else {"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE}
        with matplotlib.rc_context(fonts):
            super().savefig(fname, **options)


def new_figure(
    panels: int = 1, *, columns: int | None = None, height: float | None = None, fit: GoodnessOfFit | None = None
) -> Figure:
    """Make a figure for a journal, with empty panels that are lettered if there are several.

    Its `savefig` embeds TrueType fonts, and writes images at 300 dpi. Fonts and lines follow your Matplotlib style.

    Parameters
    ----------
    panels : int
        How many, up to 26. They are the figure's `axes`, in reading order.
    columns : {1, 2}, optional
        The journal's columns that it spans: 3.4 or 7 inches. By default 1 for one panel, and else 2. Across two
        columns the panels stand in pairs, and an odd last one takes the whole width.
    height : float, optional
        Of the whole figure, in inches. By default 3 for each row of panels.
    fit : GoodnessOfFit, optional
        If it has failed, the figure's title says so.

    Returns
    -------
    Figure

    Examples
    --------
    >>> figure = new_figure(2)
    >>> plot_binned(stat.pairs(params).binned(7), figure.axes[0])
    >>> plot_spectrum(stat.spectrum(params), figure.axes[1])
    >>> figure.savefig("correlations.pdf")
    """
    panels = check_count(panels, "panels", most=len(string.ascii_lowercase))
    columns = min(panels, 2) if columns is None else check_count(columns, "columns", most=2)
    rows = -(-panels // columns)
    size = (COLUMN if columns == 1 else PAGE, rows * PANEL_HEIGHT if height is None else height)
    figure = JournalFigure(figsize=size, layout="constrained")
    for number, letter in enumerate(string.ascii_lowercase[:panels], start=1):
        last = rows * columns if number == panels else number
        ax = figure.add_subplot(rows, columns, (number, last))
        if panels > 1:
            ax.set_title(f"({letter})", loc="left", fontsize="medium")
    if fit is not None and not fit.passed:
        figure.suptitle(f"{MISFIT} (ratio {fit.ratio:.3g})", fontsize="medium", fontweight="bold", color=MISFIT_COLOUR)
    return figure


def is_default(setting: Any) -> bool:
    """Tell whether the user's style leaves one of Matplotlib's settings as it comes."""
    return bool(matplotlib.rcParams[setting] == matplotlib.rcParamsDefault[setting])
