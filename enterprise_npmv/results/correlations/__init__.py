"""What is measured from the pairs: fits, bins and the spectrum, at fixed parameters and over a chain."""

from .at_params import BinnedCorrelations, CorrelationResult, PatternFit, Spectrum
from .over_chain import MarginalizedBins, MarginalizedFit, MarginalizedSpectrum

__all__ = [
    "BinnedCorrelations",
    "CorrelationResult",
    "MarginalizedBins",
    "MarginalizedFit",
    "MarginalizedSpectrum",
    "PatternFit",
    "Spectrum",
]
