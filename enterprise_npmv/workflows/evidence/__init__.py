"""The likelihood ratio at one set of parameters, and the Bayes factor over a chain."""

from .odds import bayes_factor, log_likelihood_ratio

__all__ = ["bayes_factor", "log_likelihood_ratio"]
