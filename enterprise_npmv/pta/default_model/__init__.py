"""The CURN model that a set of noise values describes."""

from ..parameters.names import has_tempo_sign
from .building import DescribedModel, build_model, default_model

__all__ = ["DescribedModel", "build_model", "default_model", "has_tempo_sign"]
