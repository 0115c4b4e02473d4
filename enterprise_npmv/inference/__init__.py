"""The statistics of a real array: single tests, noise marginalization, empirical nulls and checks."""
