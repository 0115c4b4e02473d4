"""The results of long runs, which can be saved."""
