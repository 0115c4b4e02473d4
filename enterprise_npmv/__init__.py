"""The NPMV detection statistic for pulsar timing arrays, with exact p-values."""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from .checks.calibration import Calibration
    from .checks.fit import GoodnessOfFit, ModelFitWarning
    from .chi2 import GeneralizedChi2
    from .inference.detection_statistic import DetectionStatistic
    from .inference.results.base import Results
    from .inference.results.calibrated import CalibratedDetection
    from .inference.results.correlations import BinnedCorrelations, PatternFit, Spectrum
    from .inference.results.empirical import EmpiricalNull
    from .inference.results.loading import load_results
    from .inference.results.marginalized import MarginalizedDetection
    from .inference.results.marginalized_correlations import MarginalizedBins, MarginalizedFit, MarginalizedSpectrum
    from .inference.results.pairs import Pairs
    from .inference.statistic import NPMVStatistic, OptimalStatistic
    from .io.chains import Chain, read_chain
    from .io.noise import read_noise
    from .io.pulsars import read_pulsars
    from .pta.default_model import default_model
    from .simulate import SimulatedArray, simulate_array
    from .theory import FIVE_SIGMA, Detection, Hypotheses

__all__ = [
    "FIVE_SIGMA",
    "BinnedCorrelations",
    "CalibratedDetection",
    "Calibration",
    "Chain",
    "Detection",
    "DetectionStatistic",
    "EmpiricalNull",
    "GeneralizedChi2",
    "GoodnessOfFit",
    "Hypotheses",
    "MarginalizedBins",
    "MarginalizedDetection",
    "MarginalizedFit",
    "MarginalizedSpectrum",
    "ModelFitWarning",
    "NPMVStatistic",
    "OptimalStatistic",
    "Pairs",
    "PatternFit",
    "Results",
    "SimulatedArray",
    "Spectrum",
    "__version__",
    "default_model",
    "load_results",
    "read_chain",
    "read_noise",
    "read_pulsars",
    "simulate_array",
]

# Names load on first use, because enterprise takes seconds to import and much of the package does without it.
_HOMES = {
    "chi2": ("GeneralizedChi2",),
    "checks.calibration": ("Calibration",),
    "checks.fit": ("GoodnessOfFit", "ModelFitWarning"),
    "inference.detection_statistic": ("DetectionStatistic",),
    "inference.results.base": ("Results",),
    "inference.results.calibrated": ("CalibratedDetection",),
    "inference.results.correlations": ("BinnedCorrelations", "PatternFit", "Spectrum"),
    "inference.results.empirical": ("EmpiricalNull",),
    "inference.results.loading": ("load_results",),
    "inference.results.marginalized": ("MarginalizedDetection",),
    "inference.results.marginalized_correlations": ("MarginalizedBins", "MarginalizedFit", "MarginalizedSpectrum"),
    "inference.results.pairs": ("Pairs",),
    "inference.statistic": ("NPMVStatistic", "OptimalStatistic"),
    "io.chains": ("Chain", "read_chain"),
    "io.noise": ("read_noise",),
    "io.pulsars": ("read_pulsars",),
    "pta.default_model": ("default_model",),
    "simulate": ("SimulatedArray", "simulate_array"),
    "theory": ("FIVE_SIGMA", "Detection", "Hypotheses"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
