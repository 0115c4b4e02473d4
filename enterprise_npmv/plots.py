"""Figures for a paper. Each function draws on the axes that it is given, or on new ones, and returns them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from scipy import special

from ._checks import check_count
from ._types import Array
from .inference.results.empirical import EmpiricalNull
from .inference.results.marginalized import MarginalizedDetection
from .theory import FIVE_SIGMA, Hypotheses, RocCurve, hellings_downs

__all__ = ["plot_correlations", "plot_marginalized_p_values", "plot_marginalized_values", "plot_null", "plot_roc"]

# Colours that readers with any common colour blindness can tell apart, and a dash pattern for print.
_COLOURS = {"df": "#CC79A7", "dfcc": "#E69F00", "npmv": "#0072B2", "np": "#009E73", "npcc": "#D55E00"}
_DASHES = {"df": (0, (6, 1, 1, 1, 1, 1)), "dfcc": "--", "npmv": "-", "np": "-.", "npcc": ":"}

Runs = MarginalizedDetection | Mapping[str, MarginalizedDetection]


def plot_null(
    hypotheses: Hypotheses,
    statistic: str,
    value: float,
    empirical: EmpiricalNull | None = None,
    ax: Axes | None = None,
    *,
    fap: float = FIVE_SIGMA,
) -> Axes:
    """Draw the null's chance of exceeding each value: exact, Gaussian and empirical, with the observed `value`."""
    ax, null = _axes(ax), hypotheses.null_distribution(statistic, fap)

    def exact(values: Any) -> Any:
        return null.sf(null.mean() + null.std() * values)

    floor = max(min(FIVE_SIGMA, exact(value)) / 10, 1e-300)
    values = np.linspace(min(-2, value - 0.5), max((null.isf(floor) - null.mean()) / null.std(), value + 0.5), 200)
    ax.semilogy(values, exact(values), color=_COLOURS[statistic.lower()], label="Exact")
    ax.semilogy(values, special.ndtr(-values), color="0.5", linestyle="--", label="Gaussian")
    if empirical is not None:
        count, method = empirical.samples.size, empirical.method.split("_")[-1] + "s"
        fractions = np.arange(count, 0, -1) / count
        ax.step(np.sort(empirical.samples), fractions, where="pre", color="k", linewidth=1, label=f"{count:,} {method}")
    ax.axvline(value, color="#D55E00", label=f"Observed,\n$p$ = {exact(value):.2g}")
    ax.axhline(FIVE_SIGMA, color="0.5", linestyle=":", linewidth=1, label="$5\\sigma$")
    ax.set(xlim=values[[0, -1]], ylim=(floor, 1.5), xlabel=f"{statistic.upper()} value (unit null variance)")
    ax.set_ylabel("Chance of a larger value under the null")
    ax.legend(loc="lower left", fontsize="small")
    return ax


def plot_marginalized_values(runs: Runs, ax: Axes | None = None) -> Axes:
    """Draw each statistic's values over the posterior draws."""
    ax = _axes(ax)
    for run in _each(runs):
        _histogram(ax, run, run.values, run.value, f"mean {run.value:.2f}")
    ax.set_xlabel("Value (unit null variance)")
    return _finish_histogram(ax)


def plot_marginalized_p_values(runs: Runs, ax: Axes | None = None) -> Axes:
    """Draw the p-values of the posterior draws, with a line at their mean, the posterior predictive p-value."""
    ax = _axes(ax)
    for run in _each(runs):
        label = f"mean $p$ = {run.p_value:.2g} ({run.sigma:.1f}$\\sigma$)"
        _histogram(ax, run, run.log_p_values / np.log(10), special.log_ndtr(-run.sigma) / np.log(10), label)
    ax.set_xlabel("$\\log_{10}$ of the p-value")
    return _finish_histogram(ax)


def plot_roc(
    curves: RocCurve | list[RocCurve],
    ax: Axes | None = None,
    *,
    log: bool = True,
    notes: Mapping[str, str] | None = None,
) -> Axes:
    """Draw ROC curves. `notes` adds text to a statistic's entry in the legend."""
    ax, curves = _axes(ax), [curves] if isinstance(curves, RocCurve) else curves
    for curve in curves:
        name = curve.statistic
        label = f"{name.upper()}: {notes[name]}" if notes and name in notes else name.upper()
        ax.plot(curve.fap, curve.detection_probability, color=_COLOURS[name], linestyle=_DASHES[name], label=label)
    if log:
        lowest = min(curve.fap.min() for curve in curves)
        ax.set(xscale="log", yscale="log", xlim=(lowest, 1))
        ax.set_ylim(top=1.05)
        if ax.get_ylim()[0] > 5e-3:  # too few decades to read values from
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.yaxis.set_major_formatter("{x:g}")
            ax.yaxis.set_minor_formatter("")
        if lowest < FIVE_SIGMA:
            ax.axvline(FIVE_SIGMA, color="0.5", linestyle=":", linewidth=1, label="$5\\sigma$")
    else:
        ax.plot([0, 1], [0, 1], color="0.7", linewidth=0.8, label="Chance")
        ax.set(xlim=(0, 1), ylim=(0, 1.01))
    ax.set(xlabel="False-alarm probability", ylabel="Detection probability")
    ax.grid(alpha=0.25)
    ax.legend(loc="lower right", fontsize="small")
    return ax


def plot_correlations(
    xi: Array, rho: Array, sig: Array, ax: Axes | None = None, *, squared_amplitude: float = 1.0, bins: int = 15
) -> Axes:
    """Draw the pairs of `pair_correlations`, in bins of equal numbers, against Hellings and Downs' curve.

    Pairs from `compute_os` are in units of A², so give that as `squared_amplitude`. The error bars treat the pairs
    as independent, which is right only where the background is weak.
    """
    if not 0 < squared_amplitude < np.inf:
        raise ValueError(f"squared_amplitude must be positive, not {squared_amplitude!r}; use 10**(2 * log10_A)")
    ax, weights = _axes(ax), (squared_amplitude / sig) ** 2
    groups = np.array_split(np.argsort(xi), min(check_count(bins, "bins"), len(xi)))
    angles, means = (np.array([np.average(x[group], weights=weights[group]) for group in groups]) for x in (xi, rho))
    errors = [weights[group].sum() ** -0.5 for group in groups]
    grid = np.linspace(0, 180, 181)
    ax.axhline(0, color="0.7", linewidth=0.8)
    ax.plot(grid, hellings_downs(np.cos(np.radians(grid))), color="k", linestyle="--", label="Hellings-Downs")
    label = f"{len(xi):,} pairs, taken as independent"
    ax.errorbar(np.degrees(angles), means / squared_amplitude, errors, fmt="o", capsize=2, color="#0072B2", label=label)
    ax.set(xlim=(0, 180), xticks=range(0, 181, 30), xlabel="Angle between pulsars (degrees)", ylabel="Correlation")
    ax.legend(fontsize="small")
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only a new figure needs a backend

    return pyplot.subplots(layout="constrained")[1]


def _each(runs: Runs) -> list[MarginalizedDetection]:
    return [runs] if isinstance(runs, MarginalizedDetection) else list(runs.values())


def _histogram(ax: Axes, run: MarginalizedDetection, numbers: Array, mean: float, note: str) -> None:
    colour = _COLOURS[run.statistic]
    label = f"{run.statistic.upper()}: {note}"
    ax.hist(numbers, bins="sqrt", density=True, histtype="stepfilled", alpha=0.45, color=colour, label=label)
    ax.axvline(mean, color=colour, linestyle=_DASHES[run.statistic])


def _finish_histogram(ax: Axes) -> Axes:
    ax.set_ylabel("Density of posterior draws")
    ax.set_ylim(top=1.25 * ax.get_ylim()[1])  # room for the legend
    ax.legend(loc="upper left", fontsize="small", framealpha=1)
    return ax
