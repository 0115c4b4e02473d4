"""Pulsars, noise files, chains, saved results and checkpoints."""
