"""The drop-in replacements for enterprise_extensions' OptimalStatistic."""

from .checking import Checking
from .correlating import Correlating
from .sampling import Sampling

__all__ = ["NPMVStatistic", "OptimalStatistic"]


class OptimalStatistic(Sampling, Checking, Correlating):
    """enterprise_extensions' `OptimalStatistic`, with a choice of statistic and exact p-values.

    It takes upstream's arguments, and by keyword:

    - `statistic`: "dfcc" (the default, and upstream's), "npmv", "np", "df" or "npcc";
    - `signal`: the name of the common process, found by itself when there is only one candidate;
    - `max_modes`: the most pulsars × common basis functions for which dense matrices are built.

    `orf` may also be a function of two unit vectors. A method's `statistic` defaults to the object's; a list
    of names gives a dictionary of results from one pass. `null` is "curn" or "no_gwb".
    """


class NPMVStatistic(OptimalStatistic):
    """`OptimalStatistic` with `statistic="npmv"`."""

    _default_statistic = "npmv"
