"""Correlations of pulsar pairs. This layer knows X, Z and a spectrum."""
