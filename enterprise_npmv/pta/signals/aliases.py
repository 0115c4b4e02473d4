"""The private attributes that a pulsar made here needs, because enterprise reads them beside the public ones."""

from typing import Any

__all__ = ["set_private_aliases"]


def set_private_aliases(psr: Any) -> None:
    """Call this once `toas` and `pdist` are set, and before the pulsar is saved."""
    psr._toas = psr.toas
    psr._pdist = psr.pdist
