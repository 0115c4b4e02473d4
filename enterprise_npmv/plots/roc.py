"""Detection probability against false-alarm probability."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, PercentFormatter
from scipy import special

from .._types import Array
from .._validation import check_probability
from ..results.forecast import ROC_SIGMAS, CalibratedForecast, Estimate
from ..theory import FIVE_SIGMA, RocCurve
from .style import COLOURS, DASHES, THRESHOLD, axes, legend_on_top, threshold_label

__all__ = ["plot_forecast", "plot_forecast_gain", "plot_roc", "plot_roc_ratio"]

_FORECAST_FAPS = special.ndtr(-ROC_SIGMAS)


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
        _probability_axis(ax)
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


def plot_forecast(outlook: CalibratedForecast, ax: Axes | None = None) -> Axes:
    """Draw ROC curves for fitted noise with bars of one standard error, and thin ones for known noise.

    A curve is left out wherever too few replicas reach its threshold.

    Parameters
    ----------
    outlook : CalibratedForecast
        From `OptimalStatistic.forecast_calibrated`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> plot_forecast(stat.forecast_calibrated(params))
    """
    ax = axes(ax)
    for name in outlook.statistics:
        shown = _reliable(outlook, [name])
        fitted = outlook.detection_probability(name, _FORECAST_FAPS[shown])
        _fitted_and_known(ax, name, shown, fitted, outlook.known_noise(name, _FORECAST_FAPS))
    lowest = min(np.nanmin(line.get_ydata(), initial=1) for line in ax.lines)
    ax.set_yscale("log")
    ax.set_ylim(bottom=lowest / 1.5)  # a bar may reach down to zero
    _probability_axis(ax)
    return _finish_forecast(ax, outlook, "Detection probability", highest_tick=1)


def plot_forecast_gain(outlook: CalibratedForecast, ax: Axes | None = None) -> Axes:
    """Draw how much more often each statistic detects than DFCC, with fitted and with known noise.

    Parameters
    ----------
    outlook : CalibratedForecast
        From `OptimalStatistic.forecast_calibrated`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> plot_forecast_gain(stat.forecast_calibrated(params))
    """
    if not (names := [name for name in outlook.statistics if name != "dfcc"]):
        raise ValueError("this forecast has DFCC alone, which gains nothing over itself; add another statistic")
    ax = axes(ax)
    baseline = outlook.known_noise("dfcc", _FORECAST_FAPS)
    for name in names:
        shown = _reliable(outlook, [name, "dfcc"])
        known = outlook.known_noise(name, _FORECAST_FAPS) / baseline - 1
        _fitted_and_known(ax, name, shown, outlook.gain(name, _FORECAST_FAPS[shown]), known)
    ax.axhline(0, color="0.7", linewidth=0.8)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _finish_forecast(ax, outlook, "Gain in detections over DFCC")


def _reliable(outlook: CalibratedForecast, names: list[str]) -> Array:
    return np.array([all(outlook.is_reliable(name, fap) for name in names) for fap in _FORECAST_FAPS])


def _fitted_and_known(ax: Axes, name: str, shown: Array, fitted: Estimate, known: float | Array) -> None:
    value, error = np.full((2, shown.size), np.nan)  # leaves a gap where a point is not shown
    value[shown], error[shown] = fitted
    colour = COLOURS[name]
    label = f"{name.upper()}, fitted" if shown.any() else f"{name.upper()}: too few"
    ax.vlines(_FORECAST_FAPS, value - error, value + error, color=colour, linewidth=1)
    ax.plot(_FORECAST_FAPS, value, color=colour, linestyle=DASHES[name], marker=".", markersize=5, label=label)
    ax.plot(_FORECAST_FAPS, known, color=colour, linestyle=DASHES[name], linewidth=0.8, label=f"{name.upper()}, known")


def _finish_forecast(ax: Axes, outlook: CalibratedForecast, quantity: str, highest_tick: float | None = None) -> Axes:
    ax.set(xscale="log", xlim=_FORECAST_FAPS[[-1, 0]], xlabel="False-alarm probability", ylabel=quantity)
    whole = ROC_SIGMAS % 1 == 0
    top = ax.secondary_xaxis("top")
    top.set_xticks(_FORECAST_FAPS[whole], [threshold_label(fap) for fap in _FORECAST_FAPS[whole]])
    top.set_xticks([], minor=True)
    title = f"Noise fitted in {outlook.log_weights.size:,} replicas, or known"
    legend_on_top(ax, 2, title, highest_tick=highest_tick)
    return ax


def _probability_axis(ax: Axes) -> None:
    ax.set_yscale("log")
    ax.set_ylim(top=1.05)
    if ax.get_ylim()[0] > 5e-3:  # too few decades to read values from
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("")


def _false_alarm_axis(ax: Axes, curves: Sequence[RocCurve], fap: float) -> None:
    lowest = min(curve.fap.min() for curve in curves)
    ax.set(xscale="log", xlim=(lowest, 1))
    if lowest < check_probability(fap, "fap"):
        ax.axvline(fap, label=threshold_label(fap), **THRESHOLD)


def _finish(ax: Axes, quantity: str, highest_tick: float | None = None) -> Axes:
    ax.set(xlabel="False-alarm probability", ylabel=quantity)
    legend_on_top(ax, 4, highest_tick=highest_tick)
    return ax
