"""The 60 reference pulsars and their model."""

import sys
from typing import Any

from enterprise_extensions import models

from enterprise_npmv import Chain, OptimalStatistic, read_noise, read_pulsars
from scripts.reference_data import DATA

__all__ = ["DATA", "best_fit", "load", "model", "posterior"]

if not (DATA / "ng15").is_dir():
    sys.exit("this benchmark needs the reference data (see docs/checks.md); set ENTERPRISE_NPMV_DATA to its folder")


def load(gamma: float | None) -> tuple[list[Any], Any]:
    """Return the pulsars and a newly built PTA."""
    psrs = read_pulsars(DATA / "ng15" / "pulsars")
    return psrs, model(psrs, gamma)


def model(psrs: list[Any], gamma: float | None) -> Any:
    noise = read_noise(DATA / "ng15" / "15yr_wn_dict.json")
    return models.model_2a(psrs, noisedict=noise, n_gwbfreqs=14, gamma_common=gamma, tm_svd=True)


def best_fit() -> dict[str, Any]:
    return read_noise(DATA / "ng15" / "optstat_ml_gamma4p33.json")


def posterior(stat: OptimalStatistic, draws: int = 200) -> Chain:
    """Return a chain of this model, the same at every call. The sampler makes no fewer than the default."""
    return stat.sample_noise(draws, seed=0, progress=False)
