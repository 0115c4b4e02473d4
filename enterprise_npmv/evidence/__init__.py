"""The likelihood ratio of the correlated model to CURN, and its mean over a posterior. This layer knows only arrays."""
