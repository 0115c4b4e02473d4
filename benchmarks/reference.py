"""The 60 reference pulsars, their model and their chain."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from enterprise_extensions import models

from enterprise_npmv import read_noise, read_pulsars
from scripts.reference_data import DATA, VARIABLE

__all__ = ["DATA", "best_fit", "folder", "load", "model", "reference_chain"]

_BURN = 500


def folder(name: str) -> Path:
    """Return a folder of the reference data, or stop with a message if it is missing."""
    if not (DATA / name).is_dir():
        sys.exit(f"this benchmark needs the reference data (see docs/checks.md); set {VARIABLE} to its folder")
    return DATA / name


def load(gamma: float | None) -> tuple[list[Any], Any]:
    """Return the pulsars and a newly built PTA."""
    psrs = read_pulsars(folder("ng15") / "pulsars")
    return psrs, model(psrs, gamma)


def model(psrs: list[Any], gamma: float | None) -> Any:
    noise = read_noise(folder("ng15") / "15yr_wn_dict.json")
    return models.model_2a(psrs, noisedict=noise, n_gwbfreqs=14, gamma_common=gamma, tm_svd=True)


def best_fit() -> dict[str, Any]:
    return read_noise(folder("ng15") / "optstat_ml_gamma4p33.json")


def reference_chain() -> tuple[list[str], np.ndarray]:
    """Return the parameters' names, and the 1,500 rows after the burn-in. The index γ is free."""
    names = (folder("ng15") / "chain" / "pars.txt").read_text().split()
    return names, np.loadtxt(folder("ng15") / "chain" / "chain_1.txt")[_BURN:, : len(names)]
