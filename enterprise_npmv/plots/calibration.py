"""The replicas behind a calibrated p-value."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from .._types import Array
from ..posterior.replicas.weighted_tail import ENOUGH, WeightedTail
from ..results.calibrated import CalibratedDetection
from .style import COLOURS, DASHES, THRESHOLD, axes, legend_on_top

__all__ = ["plot_calibration", "plot_replicas"]

Runs = CalibratedDetection | Mapping[str, CalibratedDetection]

_NOMINAL = "Nominal significance: mean $\\sigma$ of the posterior draws"


def plot_replicas(runs: Runs, ax: Axes | None = None) -> Axes:
    """Draw the replicas' weighted tail with a band of one standard error, and the observed value on it.

    Parameters
    ----------
    runs : CalibratedDetection, or a dictionary of them
        From `OptimalStatistic.detect_calibrated`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> plot_replicas(stat.detect_calibrated(chain, statistic=["dfcc", "npmv"]))
    """
    ax = axes(ax)
    for run in _each(runs):
        _curve(ax, run, *_tail(run))
        number = f"< {run.p_value:.2g}" if run.is_upper_limit else f"= {run.p_value:.2g} ± {run.p_value_error:.2g}"
        _observed(ax, run, run.p_value, run.p_value_error, "v", f"$p$ {number}")
    ax.set(yscale="log", ylabel="False-alarm probability")
    ax.set_ylim(top=1)
    _finish(ax, runs)
    ax.set_yticks([tick for tick in ax.get_yticks() if ax.get_ylim()[0] <= tick <= 1])
    ax.set_yticks([tick for tick in ax.get_yticks(minor=True) if ax.get_ylim()[0] <= tick <= 1], minor=True)
    return ax


def plot_calibration(runs: Runs, ax: Axes | None = None) -> Axes:
    """Draw the true significance, by the replicas, against the nominal one, and the observed value on that curve.

    Parameters
    ----------
    runs : CalibratedDetection, or a dictionary of them
        From `OptimalStatistic.detect_calibrated`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> plot_calibration(stat.detect_calibrated(chain))
    """
    ax = axes(ax)
    for run in _each(runs):
        scores, *p_values = _tail(run)
        _curve(ax, run, scores, *-special.ndtri(p_values))
        number = f"> {run.sigma:.2f}" if run.is_upper_limit else f"{run.sigma:.2f} ± {run.sigma_error:.2f}"
        _observed(ax, run, run.sigma, run.sigma_error, "^", f"{number}$\\sigma$")
    ends = ax.dataLim.intervalx.tolist()
    ax.plot(ends, ends, label="True = nominal", **THRESHOLD)
    ax.set(ylabel="True significance ($\\sigma$)")
    return _finish(ax, runs)


def _each(runs: Runs) -> list[CalibratedDetection]:
    return [runs] if isinstance(runs, CalibratedDetection) else list(runs.values())


def _tail(run: CalibratedDetection) -> tuple[Array, Array, Array, Array]:
    """Return the scores that enough replicas reach, their p-values, and the ends of the band around those."""
    tail = WeightedTail(run.replica_sigmas, run.log_weights)
    shown = (tail.effective >= ENOUGH) & (tail.p_values + tail.errors < 1) & (tail.scores >= min(run.mean_sigma, 0))
    p_values, errors = tail.p_values[shown], tail.errors[shown]
    return tail.scores[shown], p_values, p_values - errors, p_values + errors


def _curve(ax: Axes, run: CalibratedDetection, scores: Array, middle: Array, low: Array, high: Array) -> None:
    colour, label = COLOURS[run.statistic], f"{run.statistic.upper()} replicas"
    ax.fill_between(scores, low, high, color=colour, alpha=0.25, linewidth=0)
    ax.plot(scores, middle, color=colour, linestyle=DASHES[run.statistic], label=label)


def _observed(ax: Axes, run: CalibratedDetection, height: float, error: float, arrow: str, note: str) -> None:
    style = {"color": COLOURS[run.statistic], "markeredgecolor": "black", "zorder": 3}
    marker, label = arrow if run.is_upper_limit else "o", f"Observed: {note}"
    ax.plot(run.mean_sigma, height, marker, label=label, **style)  # type: ignore[arg-type]
    if not run.is_upper_limit and np.isfinite(error):
        ax.errorbar(run.mean_sigma, height, error, color="black", linewidth=1)


def _finish(ax: Axes, runs: Runs) -> Axes:
    first = _each(runs)[0]
    title = f"{first.replica_sigmas.size:,} replicas of the CURN null, noise refitted"
    ax.set(xlabel=_NOMINAL)
    legend_on_top(ax, 2, title if first.fit is None or first.fit.passed else f"{title}\nThe noise model does not fit")
    return ax
