"""The correlated power against frequency."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from ..results.correlations import Spectrum
from .style import MEASURED, POINTS, axes, errors_note, ink, legend_on_top, misfit_note, pattern_title

__all__ = ["plot_spectrum"]

_NANOHERTZ = 1e-9


def plot_spectrum(spectrum: Spectrum, ax: Axes | None = None) -> Axes:
    """Draw the correlated power at each frequency against the model's spectrum.

    The axes are logarithmic, so a negative estimate is drawn as an upper limit at twice its error.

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
    ax = axes(ax)
    frequencies = spectrum.frequencies / _NANOHERTZ
    power, errors = spectrum.power, spectrum.errors
    positive = power > 0
    ax.loglog(
        frequencies, spectrum.model_power, "--" if power.size > 1 else "_", color=ink(), label="The model's spectrum"
    )
    label = f"{'Narrowband' if spectrum.narrowband else 'Broadband'}, {errors_note(spectrum)}"
    ax.errorbar(frequencies[positive], power[positive], errors[positive], label=label, **POINTS)
    if not positive.all():
        label = "Negative, drawn at twice its error"
        ax.plot(frequencies[~positive], 2 * errors[~positive], "v", fillstyle="none", color=MEASURED, label=label)
    # A model far below the errors must not squeeze the measurements into a corner.
    lowest = np.concatenate([power[positive], errors, np.maximum(spectrum.model_power, errors.min() / 100)]).min()
    ax.set_ylim(lowest / 3, 2 * max((np.maximum(power, errors) + errors).max(), spectrum.model_power.max()))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    ax.set(xlabel="Frequency (nHz)", ylabel="Correlated power (s$^2$)")
    legend_on_top(ax, 1, title=f"{pattern_title(spectrum.orf)} correlations{misfit_note(spectrum)}")
    return ax
