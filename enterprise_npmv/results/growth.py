"""The test of the data up to each of several dates, beside what the model expects of it."""

from dataclasses import dataclass

from .._types import Array
from .base import SavedResult

__all__ = ["Growth"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Growth(SavedResult):
    """The growth of the significance with time, from `OptimalStatistic.growth`. The noise is taken as known.

    Attributes
    ----------
    dates : ndarray
        As MJD, in increasing order. Every array has one entry a date.
    pulsar_counts : ndarray
        How many pulsars had been timed for long enough by then.
    values, log_p_values, sigmas : ndarray
        The test of their TOAs up to that date, as `detect` gives it. Later tests hold the data of earlier ones.
    expected_sigmas, expected_low, expected_high : ndarray
        The median and the central 68% of σ, over all realizations of a background with these parameters.
    fit : GoodnessOfFit
        How well the noise model fits the whole data set.
    statistic : str
        The statistic's name.
    settings, versions : dict
        How the result was made.

    Examples
    --------
    >>> grown = stat.growth(chain.best_fit())
    >>> grown.dates, grown.sigmas, grown.expected_sigmas
    """

    kind = "growth"
    _summary = ()

    dates: Array
    pulsar_counts: Array
    values: Array
    log_p_values: Array
    sigmas: Array
    expected_sigmas: Array
    expected_low: Array
    expected_high: Array

    def __repr__(self) -> str:
        last = f"sigma={self.sigmas[-1]:.2f} by MJD {self.dates[-1]:.0f}, expected {self.expected_sigmas[-1]:.2f}"
        return self._titled(f"{self.dates.size} dates, {last}")
