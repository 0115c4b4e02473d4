"""Pulsars in h5pulsar's HDF5 layout."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from enterprise.pulsar import FeatherPulsar

from ..._types import Array
from ...pta.signals.aliases import set_private_aliases
from ..opening import reading

__all__ = ["read_h5pulsar"]

# Datasets with one entry a TOA, by the attribute that each becomes.
_REQUIRED = {
    "toas": "TOAs in seconds",
    "residuals": "Residuals",
    "toaerrs": "TOA uncertainties",
    "freqs": "Radio frequencies",
    "Mmat": "Design matrix",
}
_OPTIONAL = {
    "stoas": "Raw TOAs in seconds",
    "telescope": "Telescope names",
    "pos_t": "Pulsar sky position as a function of time",
    "planetssb": "Planet positions",
    "sunssb": "Sun positions",
}
_BACKEND_FLAGS = ("group", "g", "sys", "i", "f")  # enterprise's order of preference


def read_h5pulsar(path: Path) -> FeatherPulsar:
    """Return the pulsar as enterprise would load it from a feather file."""
    with reading(path, "an h5pulsar file"), h5py.File(path, "r") as file:
        psr = FeatherPulsar()
        psr.name = str(_load(file["Name"]).item())
        # A stable sort, as enterprise's, keeps simultaneous TOAs in the same order.
        order = np.argsort(file[_REQUIRED["toas"]][()], kind="stable")
        for attribute, dataset in (_REQUIRED | _OPTIONAL).items():
            if attribute in _REQUIRED or dataset in file:
                setattr(psr, attribute, _per_toa(file[dataset], order))
        psr.flags = {name: _per_toa(dataset, order) for name, dataset in file.get("Flags", {}).items()}
        psr.backend_flags = _backends(psr.flags, len(order))
        _set_metadata(psr, file)
    set_private_aliases(psr)
    psr.sort_data()
    return psr


def _load(dataset: h5py.Dataset) -> Array:
    if h5py.check_string_dtype(dataset.dtype):
        return np.array(dataset.asstr("utf-8")[()], dtype=str)
    return np.asarray(dataset[()], dtype=float)


def _per_toa(dataset: h5py.Dataset, order: Array) -> Array:
    if len(dataset) != len(order):
        raise ValueError(f"{dataset.name} has {len(dataset)} entries for {len(order)} TOAs")
    return _load(dataset)[order]


def _backends(flags: dict[str, Array], count: int) -> Array:
    """Give each TOA the first of the ranked flags that it has."""
    ranked = [flags[name].astype(str) for name in _BACKEND_FLAGS if name in flags]
    if "fe" in flags and "be" in flags:
        ranked.append(np.array([f"{fe}_{be}" if fe and be else "" for fe, be in np.c_[flags["fe"], flags["be"]]]))
    backends: Array = np.full(count, "")
    for values in ranked:
        backends = np.where(backends == "", values, backends)
    return backends


def _set_metadata(psr: FeatherPulsar, file: h5py.File) -> None:
    psr.pos = _load(file["Pulsar sky position"])
    psr.phi = float(file["RAJ"][()])
    psr.theta = np.pi / 2 - float(file["DECJ"][()])
    optional = {"dm": "DM", "pdist": "Estimated distance", "fitpars": "Fit parameters", "setpars": "Set parameters"}
    for attribute, dataset in optional.items():
        setattr(psr, attribute, _load(file[dataset]).tolist() if dataset in file else None)
    psr.dmx = {name: _plain(group.attrs) for name, group in file.get("DMX", {}).items()} or None


def _plain(attributes: Any) -> dict[str, Any]:
    return {key: value.item() if isinstance(value, np.generic) else value for key, value in attributes.items()}
