"""What a parameter's name says: its other spellings, and whether it stands for noise. Needs no enterprise."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

__all__ = [
    "DM_REFERENCE",
    "check_spectral_index",
    "current_name",
    "describes_noise",
    "has_common_name",
    "has_no_effect",
    "has_tempo_sign",
    "is_of_no_model",
    "kind_of",
    "may_be_minus_infinity",
    "other_equad",
    "spellings",
]

DM_REFERENCE = 1400.0  # MHz; in enterprise's normalization, a DM amplitude is that of the delay at this frequency

_STEEPEST = 20  # an index at which 14 frequencies already span 23 decades of power; a little more defeats the algebra
_RED_NOISE = ("_red_noise_", "_rednoise_", "_rn_")
_UNNAMED_RED = re.compile(r"(?P<owner>.+)_(?P<kind>log10_A|gamma)")
_NAMED_RED = re.compile(rf"(?P<owner>[^_]*\d[^_]*)(?:{'|'.join(_RED_NOISE)})(?P<kind>log10_A|gamma)")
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
# What samplers and tables add to a chain.
_SAMPLER = re.compile(
    r"nmodel|chain|draw|step|walker|iter(ation)?|index|unnamed.*|beta|weights?|.*accept.*|l[np]_*|(ln|log)_?"
    r"(p|l|w|wt|z|vol|post(erior)?|prob|prior|like(lihood)?|weight)",
    re.IGNORECASE,
)
_PULSAR = re.compile(r"(PSR_?)?[JB]?\d{4}[-+]\d{2}.*")
_KINDS = {  # the first that matches counts
    "ECORR": "ecorr$",
    "EFAC and EQUAD": "(efac|equad)$",
    "band noise": "band|_(low|mid|high)_",
    "system noise": "group|system",
    "the solar wind": r"n_earth|(^|_)sw(_|$)",
    "dips, cusps and bumps": "exp|cusp|bump|gauss",
    "free spectra": "log10_rho",
    "DM and chromatic noise": "_(dm|chrom|cn_)",
    "red noise": "_(red|rn)_|rednoise",
    "other signals": "",
}
_EPOCH = 1.0  # seconds; enterprise gives ECORR only to TOAs that are this close to another


def check_spectral_index(gamma: float, name: str) -> None:
    """Refuse an index of the common process that no spectrum could have."""
    if not abs(gamma) <= _STEEPEST:
        raise ValueError(
            f"{name} must be finite and lie between -{_STEEPEST} and {_STEEPEST}, not {gamma:g}. It is the spectral "
            "index of the common process, which is 13/3 for a background from binaries"
        )


def current_name(name: str) -> str:
    """Return a name as enterprise spells it today.

    Before enterprise had two conventions, `log10_equad` was the EQUAD that EFAC does not scale: `log10_tnequad`.
    """
    return re.sub(r"(?<![^_])log10_equad$", "log10_tnequad", name)


def spellings(name: str) -> list[str]:
    """Return the names that a model may have for the same parameter, the closest first."""
    name = current_name(re.sub(r"(\(\d+\))?\[(\d+)\]$", r"_\2", name))
    name = re.sub(r"\(\d+\)$", "", name)  # discovery names a whole vector with its size
    others = [name.replace(used, other) for used in _RED_NOISE if used in name for other in _RED_NOISE]
    # Red noise that was built with name="" has nothing between the pulsar and the parameter.
    if match := _UNNAMED_RED.fullmatch(name):
        others += [match["owner"] + red + match["kind"] for red in _RED_NOISE]
    if match := _NAMED_RED.fullmatch(name):
        others.append(f"{match['owner']}_{match['kind']}")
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
    return name.endswith("gamma") and name.removesuffix("gamma").endswith(_RED_NOISE) and bool(value < 0)


def may_be_minus_infinity(name: str) -> bool:
    """Tell whether this is the log10 of a quantity that may be zero. Only the background's amplitude may not."""
    return "log10" in name and not (name.endswith("log10_A") and has_common_name(name))


def describes_noise(name: str, pulsars: Mapping[str, Any], beside: Collection[str]) -> bool:
    """Tell whether a parameter of this name would change the noise of these pulsars.

    `pulsars` maps each name to the enterprise pulsar, or to None where that is not known. `beside` are the names
    that came with this one.
    """
    owner = _owner(name, pulsars)
    if owner is None:
        return _SHARED.fullmatch(name) is not None and not has_common_name(name)
    rest = name[len(owner) + 1 :]
    psr = pulsars[owner]
    if (white := _WHITE.fullmatch(rest)) is None or psr is None:
        return _BOOKKEEPING.fullmatch(rest) is None
    toas = psr.toas if white[1] is None else _toas_flagged(psr, white[1])
    if not len(toas):
        # A label with an EFAC is a backend that these data lack. Any other names a selection of the user's own,
        # such as PPTA's "all_uwl", which may well hold TOAs.
        return f"{owner}_{white[1]}_efac" not in beside
    return white[2] != "log10_ecorr" or bool((np.diff(np.sort(toas)) < _EPOCH).any())


def is_of_no_model(name: str, pulsars: Mapping[str, Any], beside: Collection[str], known: Collection[str]) -> bool:
    """Tell whether no model of these pulsars needs this name: it is bookkeeping, or for other pulsars or backends.

    Another pulsar is known by its name, or by a parameter that ends as one of the model's `known` names does.
    """
    if _owner(name, pulsars) is not None:
        return not describes_noise(name, pulsars, beside)
    if _PULSAR.fullmatch(name) or _SAMPLER.fullmatch(name) or re.search("_(efac|log10_t.equad|log10_ecorr)$", name):
        return True
    endings = tuple(other[len(owner) :] for other in known if (owner := _owner(other, pulsars)))
    return not has_common_name(name) and (name.endswith(endings) or _BOOKKEEPING.fullmatch(name) is not None)


def kind_of(name: str) -> str:
    """Return the kind of noise that a name suggests, for messages."""
    return next(kind for kind, pattern in _KINDS.items() if re.search(pattern, name))


def has_no_effect(name: str, value: Any) -> bool:
    """Tell whether this value changes nothing: a null, an amplitude of zero, an EFAC of 1, or the usual `fref`."""
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        return True
    neutral = 1 if name.endswith("efac") else DM_REFERENCE if name.endswith("_fref") else -np.inf
    return bool((np.isnan(numbers) | (numbers == neutral)).all())


def _owner(name: str, pulsars: Collection[str]) -> str | None:
    prefixes = (name[: match.start()] for match in re.finditer("_", name))
    return max((prefix for prefix in prefixes if prefix in pulsars), key=len, default=None)


def _toas_flagged(psr: Any, label: str) -> Any:
    """Return the TOAs of a backend, or of any other group that a flag names."""
    for flags in (psr.backend_flags, *psr.flags.values()) if len(psr.flags) else ():
        if (chosen := np.asarray(flags).astype(str) == label).any():
            return psr.toas[chosen]
    return psr.toas[:0]
