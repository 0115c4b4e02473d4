"""Finds the common process of a model, and checks that the pulsars belong to it."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import listing
from .._types import Array
from .collection import PulsarSignals
from .parameters import Values
from .signals import Process

__all__ = ["check_names", "common_frequencies", "find_common", "sky_positions"]


def check_names(names: Sequence[str]) -> None:
    """Raise unless these are at least two different pulsars."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"pulsar {listing(repeated)} is given twice; it would correlate perfectly with itself")
    if len(names) < 2:
        raise ValueError(f"cross-correlations need at least two pulsars, and there are {len(names)}")


def sky_positions(psrs: Sequence[Any], pulsars: Sequence[PulsarSignals]) -> Array:
    """Return the unit vectors of `psrs` in the order of the PTA's pulsars."""
    by_name = {psr.name: psr for psr in psrs}
    names = [pulsar.name for pulsar in pulsars]
    if by_name.keys() != set(names):
        raise ValueError(
            f"psrs do not match the PTA: only in psrs: {listing(sorted(by_name.keys() - set(names))) or 'none'}; "
            f"only in the PTA: {listing(sorted(set(names) - by_name.keys())) or 'none'}"
        )
    seen: dict[bytes, str] = {}
    positions = np.array([by_name[name].pos for name in names], dtype=float)
    for pulsar, position in zip(pulsars, positions, strict=True):
        if len(by_name[pulsar.name].residuals) != len(pulsar.residuals):
            raise ValueError(f"psrs do not match the PTA: {pulsar.name} has another number of TOAs there")
        if not abs(np.linalg.norm(position) - 1) < 1e-4:
            raise ValueError(f"the position of {pulsar.name} is not a unit vector: {position}")
        if (twin := seen.setdefault(position.tobytes(), pulsar.name)) != pulsar.name:
            raise ValueError(f"{twin} and {pulsar.name} have the same sky position; is one pulsar given twice?")
    return positions


def find_common(pulsars: Sequence[PulsarSignals], name: str | None) -> list[Process]:
    """Return the common process of each pulsar: the one called `name`, or else the only candidate."""
    name = _only_candidate(pulsars) if name is None else name
    matches = [[process for process in pulsar.processes if process.name == name] for pulsar in pulsars]
    if wrong := [pulsar.name for pulsar, found in zip(pulsars, matches, strict=True) if len(found) != 1]:
        known = sorted({process.name for pulsar in pulsars for process in pulsar.processes})
        raise ValueError(
            f"the common process {name!r} must be in every pulsar's model exactly once, and is not in that of "
            f"{listing(wrong)}; the model's processes are {listing(known, 12)}"
        )
    for pulsar in pulsars:
        for process in pulsar.processes:
            if process.is_correlated and process.name != name:
                raise ValueError(
                    f"the process {process.name!r} is correlated between pulsars, and this class needs a null "
                    "without spatial correlations; use DetectionStatistic(pta_h0, pta_hs)"
                )
    return [found[0] for found in matches]


def common_frequencies(common: Sequence[Process], constants: Values) -> Array:
    """Return the frequency of each column of the common process, which must be one Fourier basis for all pulsars."""
    name = common[0].name
    if sampled := [name for process in common for name in process.basis_names if constants.get(name) is None]:
        raise ValueError(f"cannot handle the common process {name!r}: its basis depends on {listing(sampled)}")
    labels = [process.labels(constants) for process in common]
    frequencies = np.array(labels[0][0], dtype=float, ndmin=1)
    if any(len(selections) != 1 for selections in labels):
        raise ValueError(f"cannot handle the common process {name!r}: it is split by a selection of TOAs")
    if frequencies.ndim != 1 or not np.array_equal(frequencies[::2], frequencies[1::2]):
        raise ValueError(f"cannot handle the common process {name!r}: it needs a Fourier basis of sines and cosines")
    for process, (own,) in zip(common, labels, strict=True):
        if np.shape(own) != frequencies.shape or not np.allclose(own, frequencies, rtol=1e-12, atol=0):
            raise ValueError(
                f"the common process {name!r} has other frequencies in {process.signal.psrname} than in "
                f"{common[0].signal.psrname}; build it with one Tspan for the whole array"
            )
    return frequencies


def _only_candidate(pulsars: Sequence[PulsarSignals]) -> str:
    by_name: dict[str, list[Process]] = {}
    for pulsar in pulsars:
        for process in pulsar.processes:
            by_name.setdefault(process.name, []).append(process)
    candidates = [name for name, processes in by_name.items() if _looks_common(processes)]
    # A shared solar-wind or DM process is no rival to an achromatic one.
    candidates = [name for name in candidates if _has_common_name(name) or not by_name[name][0].is_chromatic]
    if not candidates:
        raise ValueError(
            f"the model has no common process among {listing(sorted(by_name), 12)}; "
            "add one, as model_2a does, or name it with signal="
        )
    if len(candidates) > 1:
        raise ValueError(f"the model has several common processes, {listing(candidates)}; choose one with signal=")
    return candidates[0]


def _looks_common(processes: Sequence[Process]) -> bool:
    first = processes[0]
    own = [set(process.prior_names) for process in processes]
    shared = set.intersection(*own)
    if len(processes) < 2 or first.is_timing_model:
        return False
    if first.is_correlated or (shared and all(names == shared for names in own)):
        return True
    # The name decides for a spectrum of plain numbers, or one with a dropout switch per pulsar.
    return _has_common_name(first.name) and (bool(shared) or not own[0])


def _has_common_name(name: str) -> bool:
    return re.search(r"(^|_)(gwb?|cu?rn)(_|$)", name.lower()) is not None
