"""Posterior chains, and their readers."""

from .chain import Burn, Chain
from .reading import as_chain, read_chain

__all__ = ["Burn", "Chain", "as_chain", "read_chain"]
