"""The generalized χ² distribution. This layer knows only weights."""
