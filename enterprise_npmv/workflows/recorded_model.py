"""Whether a user's chain is of the CURN model, judged by the log likelihood that it records.

A chain of the correlated model has the same columns, and its file seldom says what it is. But its log likelihood
exceeds CURN's by ln Λ, which a few rows show.
"""

import numpy as np

from .._warn import warn
from ..evidence.ratio import rough_log_ratio
from ..runs.threads import single_blas_thread
from .chain_rows import ChosenRows
from .noise_posterior import NoisePosterior

__all__ = ["CHECK_CHAIN", "check_is_curn"]

CHECK_CHAIN = "Check that it has the PTA's pulsars, model and priors, or make one with sample_noise"

_CHECKED_ROWS = 10  # with fewer, unrelated numbers would follow ln Λ by accident more than once in a million
# The next three judge the scatter between the log likelihood that a chain records and ours.
_SAME = 0.01  # below this they are of one model; on real pulsars it is 1e-5
_FOLLOWS = 0.2  # if subtracting ln Λ leaves less than this share, the chain's is that of the correlated model
_DIFFERENT = 0.5  # above this the models differ; rounding to single precision leaves less


def check_is_curn(chosen: ChosenRows, purpose: str) -> dict[str, str]:
    """Refuse a chain of the correlated model, and warn of one that may be. Return a doubt if it is of a third model."""
    model = chosen.analysis.model
    needs = f"{purpose} needs a chain of the CURN model, such as that of sample_noise"
    recorded = _recorded_model(chosen)
    if recorded == "correlated":
        raise ValueError(f"{needs}, and the log likelihood that this one records is the correlated model's")
    if recorded == "another":
        return {"other_model": "the log likelihood that the chain records is not this PTA's under CURN"}
    is_known = recorded or chosen.chain.chain.diagnostics.get("model")
    if not is_known and model.common[0].is_correlated:
        warn(f"{needs}. This PTA correlates {model.signal!r}: a chain sampled with it gives a wrong result")
    return {}


def _recorded_model(chosen: ChosenRows) -> str | None:
    """Return whose log likelihood the chain records: "curn", "correlated", "another", or None if none can tell."""
    chain = chosen.chain.chain
    recorded = chain.log_posterior if chain.log_likelihood is None else chain.log_likelihood
    distinct = np.unique(chosen.rows)
    if recorded is None or distinct.size < _CHECKED_ROWS:
        return None
    rows = distinct[np.linspace(0, distinct.size - 1, _CHECKED_ROWS).astype(int)]
    posterior = NoisePosterior.behind(chosen, rows)
    if posterior.unsampleable or not posterior.varying:
        return None
    thetas = posterior.thetas(chosen, rows)
    try:
        with single_blas_thread(), np.errstate(invalid="ignore"):  # a number that is not finite gives None
            array = posterior.array
            excess = recorded[rows] - [array.log_likelihood(theta, posterior.data) for theta in thetas]
            if chain.log_likelihood is None:
                excess -= [array.priors.log_density(theta) for theta in thetas]
            if excess.std() < _SAME:
                return "curn"
            ratios = [rough_log_ratio(array.draw(theta, posterior.data)[0]) for theta in thetas]
            if (excess - ratios).std() < _FOLLOWS * excess.std():
                return "correlated"
            is_placeholder = recorded[rows].std() < _SAME
            return "another" if excess.std() > _DIFFERENT and not is_placeholder else None
    except ValueError:  # the sampler cannot take this model's priors, or the pattern has no likelihood
        return None
