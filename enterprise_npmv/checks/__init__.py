"""Checks on a p-value: goodness of fit, calibration, robustness and empirical nulls."""
