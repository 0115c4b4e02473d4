"""Readers of pulsars."""

from .reading import read_pulsars

__all__ = ["read_pulsars"]
