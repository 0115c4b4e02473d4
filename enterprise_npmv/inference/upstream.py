"""Imports enterprise_extensions' class, and undoes its change to how every warning is printed."""

import warnings

_format = warnings.formatwarning
from enterprise_extensions import model_orfs, models  # noqa: E402
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic as UpstreamStatistic  # noqa: E402

warnings.formatwarning = _format

__all__ = ["UpstreamStatistic", "model_orfs", "models"]
