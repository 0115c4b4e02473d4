"""The CURN model that a set of noise values describes."""

from .building import DescribedModel, build_model, default_model

__all__ = ["DescribedModel", "build_model", "default_model"]
