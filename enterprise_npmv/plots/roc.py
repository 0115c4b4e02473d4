"""Detection probability against false-alarm probability."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from .._validation import check_probability
from ..theory import FIVE_SIGMA, RocCurve
from .style import COLOURS, DASHES, THRESHOLD, axes, legend_on_top, threshold_label

__all__ = ["plot_roc", "plot_roc_ratio"]


def plot_roc(
    curves: RocCurve | Sequence[RocCurve],
    ax: Axes | None = None,
    *,
    log: bool = True,
    notes: Mapping[str, str] | None = None,
    fap: float = FIVE_SIGMA,
) -> Axes:
    """Draw ROC curves.

    Parameters
    ----------
    curves : RocCurve, or a list of them
        From `Hypotheses.roc`.
    ax : Axes, optional
    log : bool
        Whether both axes are logarithmic.
    notes : dict, optional
        Text to add to a statistic's entry in the legend, by its name.
    fap : float
        The false-alarm probability that is marked on logarithmic axes.

    Returns
    -------
    Axes

    Examples
    --------
    >>> plot_roc([hypotheses.roc(name) for name in ("dfcc", "npmv")], fap=1e-3)
    """
    ax = axes(ax)
    curves = [curves] if isinstance(curves, RocCurve) else curves
    for curve in curves:
        name = curve.statistic
        label = f"{name.upper()}: {notes[name]}" if notes and name in notes else name.upper()
        ax.plot(curve.fap, curve.detection_probability, color=COLOURS[name], linestyle=DASHES[name], label=label)
    if log:
        _false_alarm_axis(ax, curves, fap)
        ax.set_yscale("log")
        ax.set_ylim(top=1.05)
        if ax.get_ylim()[0] > 5e-3:  # too few decades to read values from
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.yaxis.set_major_formatter("{x:g}")
            ax.yaxis.set_minor_formatter("")
    else:
        ax.plot([0, 1], [0, 1], color="0.7", linewidth=0.8, label="Chance")
        ax.set(xlim=(0, 1), ylim=(0, 1.01))
    return _finish(ax, "Detection probability", highest_tick=1)


def plot_roc_ratio(
    curves: Sequence[RocCurve], ax: Axes | None = None, *, baseline: str = "dfcc", fap: float = FIVE_SIGMA
) -> Axes:
    """Draw each detection probability over that of one statistic, which shows what overlapping ROC curves hide.

    Parameters
    ----------
    curves : list of RocCurve
        From `Hypotheses.roc`, all at the same false-alarm probabilities.
    ax : Axes, optional
    baseline : str
        The statistic to divide by. Its curve must be among `curves`.
    fap : float
        The false-alarm probability that is marked.

    Returns
    -------
    Axes

    Examples
    --------
    >>> plot_roc_ratio([hypotheses.roc(name) for name in ("dfcc", "npmv", "np")])
    """
    base = next((curve for curve in curves if curve.statistic == baseline.lower()), None)
    if base is None:
        raise ValueError(f"curves has no curve of the baseline {baseline!r}; add it, or choose another baseline")
    if not all(np.array_equal(curve.fap, base.fap) for curve in curves):
        raise ValueError("the curves must share their false-alarm probabilities; give `roc` the same faps for each")
    ax = axes(ax)
    for curve in curves:
        name = curve.statistic
        ratio = curve.detection_probability / base.detection_probability
        ax.plot(curve.fap, ratio, color=COLOURS[name], linestyle=DASHES[name], label=name.upper())
    _false_alarm_axis(ax, curves, fap)
    return _finish(ax, f"Detection probability / {baseline.upper()}'s")


def _false_alarm_axis(ax: Axes, curves: Sequence[RocCurve], fap: float) -> None:
    lowest = min(curve.fap.min() for curve in curves)
    ax.set(xscale="log", xlim=(lowest, 1))
    if lowest < check_probability(fap, "fap"):
        ax.axvline(fap, label=threshold_label(fap), **THRESHOLD)


def _finish(ax: Axes, quantity: str, highest_tick: float | None = None) -> Axes:
    ax.set(xlabel="False-alarm probability", ylabel=quantity)
    legend_on_top(ax, 4, highest_tick=highest_tick)
    return ax
