"""The correlated power against frequency."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from ..inference.results.correlations import Spectrum
from .style import MEASURED, axes, errors_note, legend_above, pattern_title

__all__ = ["plot_spectrum"]

_NANOHERTZ = 1e-9


def plot_spectrum(spectrum: Spectrum, ax: Axes | None = None) -> Axes:
    """Draw the correlated power at each frequency against the model's spectrum.

    The axis of power is logarithmic on both sides of a linear strip around zero, so that negative estimates show.

    Parameters
    ----------
    spectrum : Spectrum
        From `OptimalStatistic.spectrum` or `spectrum_marginalized`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> plot_spectrum(stat.spectrum(params))
    """
    ax, frequencies = axes(ax), spectrum.frequencies / _NANOHERTZ
    linear = 10 ** np.ceil(np.log10(spectrum.errors.min()))
    ax.set_xscale("log")
    ax.set_yscale("symlog", linthresh=linear)
    ax.axhspan(-linear, linear, color="0.94", zorder=0, label="Linear part of the axis")
    ax.axhline(0, color="0.7", linewidth=0.8)
    ax.plot(frequencies, spectrum.model_power, "k_--", label="The model's spectrum")
    label = f"{'Narrowband' if spectrum.narrowband else 'Broadband'}, {errors_note(spectrum)}"
    ax.errorbar(frequencies, spectrum.power, spectrum.errors, fmt="o", ms=4, capsize=2, color=MEASURED, label=label)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    ax.set(xlabel="Frequency (nHz)", ylabel="Correlated power (s$^2$)")
    legend_above(ax, 1, title=f"{pattern_title(spectrum.orf)} correlations")
    return ax
