"""The CURN model that a set of noise values describes."""

from .building import DescribedModel, build_model, default_model
from .description import has_tempo_sign

__all__ = ["DescribedModel", "build_model", "default_model", "has_tempo_sign"]
