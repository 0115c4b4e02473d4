"""What a parameter's name says: its other spellings, and whether it stands for noise. Needs no enterprise."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

__all__ = [
    "current_name",
    "describes_noise",
    "has_common_name",
    "has_no_effect",
    "has_tempo_sign",
    "may_be_minus_infinity",
    "other_equad",
    "spellings",
]

_RED_NOISE = ("_red_noise_", "_rednoise_", "_rn_")
_WHITE = re.compile(r"(?:basis_ecorr_)?(?:(.*)_)?(efac|log10_t[2n]equad|log10_ecorr|dmefac|log10_dmequad|dmjump)")
# What a noise file says about a pulsar or its model, rather than a value for a parameter.
_BOOKKEEPING = re.compile(
    r"(.*_)?(components|n_?(comps?|freqs?|modes|bins|coeffs?|toas?)|frequencies|t?span|version|date|timestamp|seed"
    r"|lnlike|lnpost|logl|chi2|w?rms)",
    re.IGNORECASE,
)
# Noise that all pulsars share: the solar wind, BayesEphem, and processes such as a clock error.
_SHARED = re.compile(
    r"n_earth(_.*)?|frame_drift_rate|d_[a-z]+_mass|(jup|sat)_orb_elements(_\d+)?"
    r"|([A-Za-z]+_(gp_|sw_)?)?(log10_(A|rho)|gamma)(_sw|_\d+)?"
)
_EPOCH = 1.0  # seconds; enterprise gives ECORR only to TOAs that are this close to another


def current_name(name: str) -> str:
    """Return a name as enterprise spells it today.

    Before enterprise had two conventions, `log10_equad` was the EQUAD that EFAC does not scale: `log10_tnequad`.
    """
    return re.sub(r"(?<![^_])log10_equad$", "log10_tnequad", name)


def spellings(name: str) -> list[str]:
    """Return the names that a model may have for the same parameter, the closest first."""
    name = current_name(re.sub(r"(\(\d+\))?\[(\d+)\]$", r"_\2", name))
    others = [name.replace(used, other) for used in _RED_NOISE if used in name for other in _RED_NOISE]
    if name.endswith("_log10_ecorr"):  # as a kernel, or as a basis
        others += [name.replace("_basis_ecorr_", "_"), name.replace("_", "_basis_ecorr_", 1)]
    return [name, *others]


def other_equad(name: str) -> str:
    """Return an EQUAD's name in the other convention, and any other name as it is."""
    return re.sub(r"t([2n])equad$", lambda match: "tnequad" if match[1] == "2" else "t2equad", name)


def has_common_name(name: str) -> bool:
    """Tell whether this is one of the usual names for the background or for one of its parameters."""
    return re.search(r"(^|_)(gwb?|cu?rn)(_|$)", name.lower()) is not None


def has_tempo_sign(name: str, value: Any) -> bool:
    """Whether this is a negative red-noise index. NANOGrav's files hold tempo's RNIDX as γ, and that is −γ."""
    return name.endswith(("_red_noise_gamma", "_rn_gamma", "_rednoise_gamma")) and bool(value < 0)


def may_be_minus_infinity(name: str) -> bool:
    """Tell whether this is the log10 of something that may be zero, as all but the background's amplitude may."""
    return "log10" in name and not (name.endswith("log10_A") and has_common_name(name))


def describes_noise(name: str, pulsars: Mapping[str, Any]) -> bool:
    """Tell whether a parameter of this name would change the noise of these pulsars.

    `pulsars` maps each name to the enterprise pulsar, or to None where that is not known.
    """
    owner = _owner(name, pulsars)
    if owner is None:
        return _SHARED.fullmatch(name) is not None and not has_common_name(name)
    rest = name[len(owner) + 1 :]
    psr = pulsars[owner]
    if (white := _WHITE.fullmatch(rest)) is None or psr is None:
        return _BOOKKEEPING.fullmatch(rest) is None
    toas = psr.toas if white[1] is None else _toas_flagged(psr, white[1])
    return bool((np.diff(np.sort(toas)) < _EPOCH).any() if white[2] == "log10_ecorr" else len(toas))


def has_no_effect(name: str, value: Any) -> bool:
    """Tell whether this value stands for noise that is absent: a null, an amplitude of zero, or an EFAC of 1."""
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        return True
    return bool((np.isnan(numbers) | (numbers == (1 if name.endswith("efac") else -np.inf))).all())


def _owner(name: str, pulsars: Collection[str]) -> str | None:
    prefixes = (name[: match.start()] for match in re.finditer("_", name))
    return max((prefix for prefix in prefixes if prefix in pulsars), key=len, default=None)


def _toas_flagged(psr: Any, label: str) -> Any:
    """Return the TOAs of a backend, or of any other group that a flag names."""
    for flags in (psr.backend_flags, *psr.flags.values()) if len(psr.flags) else ():
        if (chosen := np.asarray(flags).astype(str) == label).any():
            return psr.toas[chosen]
    return psr.toas[:0]
