"""The noise posterior of a reduced model: its likelihood, its sampler, and replicas of the data."""
