"""One file a job, as plain functions. `over_chain` takes any of them over the rows of a chain."""
