"""The runs that simulate and refit null data: the calibrated p-value and the forecast."""
