"""The CURN model that a set of noise values describes."""

from .building import default_model, describe_model
from .described import DescribedModel

__all__ = ["DescribedModel", "default_model", "describe_model"]
