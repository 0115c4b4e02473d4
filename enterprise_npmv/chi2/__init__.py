"""The generalized χ² distribution. This layer knows only weights."""

from .closed_form import closed_form_cdf, closed_form_sf
from .distribution import GeneralizedChi2
from .sampling import TailEstimate, importance_sample_sf

__all__ = ["GeneralizedChi2", "TailEstimate", "closed_form_cdf", "closed_form_sf", "importance_sample_sf"]
