"""The standard CURN model, with white noise in whichever convention the noise values use."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from enterprise.signals import gp_signals, parameter, selections, signal_base, white_signals
from enterprise_extensions import blocks, model_utils

from .._checks import check_count
from .._types import Params
from .common import check_names

__all__ = ["default_model"]


def default_model(
    psrs: Sequence[Any],
    noise: Params,
    gw_frequencies: int = 14,
    red_frequencies: int = 30,
    gamma: float | None = 13 / 3,
) -> Any:
    """Return a PTA with a timing model, fixed white noise, red noise and a common power law named "gw".

    For NANOGrav's data it is `model_2a(psrs, noisedict=noise, n_gwbfreqs=14, tm_svd=True)`. The names in `noise`
    decide each pulsar's EQUAD convention and which other backends have ECORR. `gamma=None` samples the index.
    """
    check_names([psr.name for psr in psrs])
    if gamma is not None and not np.isfinite(gamma):
        raise ValueError(f"gamma must be finite, not {gamma}")
    span = model_utils.get_tspan(psrs)
    shared = gp_signals.TimingModel(use_svd=True)
    if check_count(red_frequencies, "red_frequencies", least=0):
        shared += blocks.red_noise_block(Tspan=span, components=red_frequencies)
    components = check_count(gw_frequencies, "gw_frequencies")
    shared += blocks.common_red_noise_block(Tspan=span, components=components, gamma_val=gamma, name="gw")
    pta = signal_base.PTA([(shared + _white_noise(psr, noise))(psr) for psr in psrs])
    pta.set_default_params(noise)
    return pta


def _white_noise(psr: Any, names: Collection[str]) -> Any:
    by_backend = selections.Selection(selections.by_backend)
    backends = np.unique(psr.backend_flags).tolist()

    def having(kind: str) -> list[str]:
        return [backend for backend in backends if f"{psr.name}_{backend}_{kind}" in names]

    if having("log10_equad"):
        raise ValueError(
            f"{psr.name} has the old log10_equad, which means log10_tnequad; rename it, as read_noise does"
        )
    if having("log10_tnequad") and having("log10_t2equad"):
        raise ValueError(f"{psr.name} has both log10_t2equad and log10_tnequad values; keep one convention")
    if having("log10_tnequad"):
        white = white_signals.MeasurementNoise(efac=parameter.Constant(), selection=by_backend)
        white += white_signals.TNEquadNoise(parameter.Constant(), selection=by_backend)
    else:
        white = white_signals.MeasurementNoise(parameter.Constant(), parameter.Constant(), selection=by_backend)

    jittered = set(having("log10_ecorr"))
    if "NANOGrav" in psr.flags.get("pta", ()) and "pp_dm" not in psr.flags:  # narrowband data must have ECORR
        jittered |= set(selections.nanograv_backends(psr.backend_flags))
    if not jittered:
        return white
    selection = selections.Selection(lambda backend_flags: {name: backend_flags == name for name in jittered})
    return white + white_signals.EcorrKernelNoise(parameter.Constant(), selection, method="sherman-morrison")
