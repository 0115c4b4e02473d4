"""Hypotheses, filters and ROC curves. This layer knows matrices and block sizes, and nothing of enterprise."""
