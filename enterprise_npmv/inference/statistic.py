"""The drop-in replacements for enterprise_extensions' OptimalStatistic."""

from .checking import Checking
from .correlating import Correlating
from .sampling import Sampling

__all__ = ["NPMVStatistic", "OptimalStatistic"]


class OptimalStatistic(Sampling, Checking, Correlating):
    """enterprise_extensions' `OptimalStatistic`, with a choice of statistic and exact p-values.

    Parameters
    ----------
    psrs : sequence of enterprise pulsars
        Those of `pta`, in any order.
    bayesephem, wideband, noisedict
        Without `pta`, they go to `model_2a`. With it they are ignored.
    gamma_common : float or None
        The index of the power law whose amplitude `compute_os` estimates, and of the common process in the
        default model. None follows the model's own index.
    orf : str or callable
        The pattern to test for: "hd", "dipole", "monopole", "gw_monopole", "gw_dipole", "st", or a function of
        two unit vectors.
    select
        Ignored, as upstream ignores it.
    pta : enterprise PTA, optional
        A model with one common process.
    statistic : {"dfcc", "npmv", "np", "df", "npcc"}, optional
        What the methods compute unless told otherwise. The default is "dfcc", upstream's.
    signal : str, optional
        The name of the common process. Needed only if there are several candidates.
    max_modes : int
        The most pulsars × common basis functions for which dense matrices are built.

    Attributes
    ----------
    pta, orf, psrlocs, statistic, gamma_common, max_modes
        Assigning to any of these takes effect. `psrlocs` holds a unit vector for each pulsar, in the PTA's order.
    signal : str
        The name of the common process.
    freqs : ndarray
        The frequency of each column of its basis.

    Examples
    --------
    >>> stat = OptimalStatistic(psrs, pta=pta, gamma_common=13 / 3)
    >>> xi, rho, sig, OS, OS_sig = stat.compute_os(params)
    >>> stat.detect(params, "npmv").p_value
    """


class NPMVStatistic(OptimalStatistic):
    """`OptimalStatistic` whose default is NPMV, the Neyman-Pearson minimum-variance statistic.

    Parameters
    ----------
    psrs, bayesephem, gamma_common, orf, wideband, select, noisedict, pta, signal, max_modes
        As for `OptimalStatistic`.
    statistic : {"npmv", "dfcc", "np", "df", "npcc"}, optional
        What the methods compute unless told otherwise. The default is "npmv".

    Examples
    --------
    >>> NPMVStatistic(psrs, pta=pta).detect(params).p_value
    """

    _default_statistic = "npmv"
