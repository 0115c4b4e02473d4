"""Stands in for `enterprise_extensions.frequentist.optimal_statistic`.

Examples
--------
>>> from enterprise_npmv import optimal_statistic as opt_stat
>>> stat = opt_stat.OptimalStatistic(psrs, pta=pta)
"""

from .inference.detection_statistic import DetectionStatistic
from .inference.statistic import NPMVStatistic, OptimalStatistic

__all__ = ["DetectionStatistic", "NPMVStatistic", "OptimalStatistic"]
