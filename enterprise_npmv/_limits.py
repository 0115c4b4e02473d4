"""Limits on sizes, each far above real use. Nothing heavy is imported, so the command line checks them at once."""

__all__ = ["MAX_FREQUENCIES", "MAX_JOBS", "MAX_SIMULATED_PULSARS", "MAX_SIMULATED_TOAS"]

MAX_FREQUENCIES = 1000  # of one process; published models have up to about 220
MAX_JOBS = 1024  # worker processes on one machine
MAX_SIMULATED_PULSARS = 2000  # the Square Kilometre Array expects to time a few hundred
MAX_SIMULATED_TOAS = 10_000_000  # about 8 GB, most of it the planets' positions
