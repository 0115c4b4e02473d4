"""Tells by the likelihood whether DM amplitudes are in enterprise's or in TempoNest's normalization."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from ..._types import Params
from ..._validation import listing
from ..signals.attributes import names_of
from .description import PulsarNoise
from .signals import SWITCHED_OFF

__all__ = ["NORMALIZATIONS", "choose_normalization"]

NORMALIZATIONS = {"enterprise": "enterprise's", "temponest": "TempoNest's"}

# The same number stands for a delay 43 times smaller in TempoNest, whose amplitude is that of the DM itself.
_TEMPONEST_SHIFT = math.log10(math.sqrt(12) * math.pi / 1400**2 / 2.41e-4)
_DECISIVE = 10.0  # in ln L: odds of 20,000, which leaves room for values that are not quite the best fit
# The values may not hold the background, and DM noise must not be favoured for standing in for it.
_COMMON_AMPLITUDES = (-20.0, -14.7, -14.0)
_WAY_OUT = 'say which with dm_normalization="enterprise" or "temponest" (--dm-normalization on the command line)'


def choose_normalization(
    described: Mapping[str, PulsarNoise], values: Params, build_alone: Callable[[str], Any]
) -> tuple[str, float]:
    """Return the normalization that fits, and by how much in ln L.

    `build_alone` gives one pulsar's PTA in enterprise's normalization, with a common process of fixed index.
    """
    gains = {
        pulsar: _temponest_gain(pulsar, noise, values, build_alone(pulsar))
        for pulsar, noise in described.items()
        if any(process.kind == "dm" for process in noise.processes)
    }
    sides = [[pulsar for pulsar, gain in gains.items() if sign * gain > _DECISIVE] for sign in (-1, 1)]
    if all(sides):
        raise ValueError(
            f"the DM amplitudes of {listing(sides[0])} fit in enterprise's normalization, and those of "
            f"{listing(sides[1])} in TempoNest's. If they are mixed, add {_TEMPONEST_SHIFT:.4f} to TempoNest's "
            f"log10_A to convert them; otherwise {_WAY_OUT}"
        )
    total = sum(gains.values())
    if not abs(total) > _DECISIVE:
        raise ValueError(
            "the data do not tell whether the DM amplitudes are in enterprise's or TempoNest's normalization "
            f"(ln L differs by {abs(total):.1f}); {_WAY_OUT}"
        )
    return "temponest" if total > 0 else "enterprise", abs(total)


def _temponest_gain(pulsar: str, noise: PulsarNoise, values: Params, pta: Any) -> float:
    point = {f"{pulsar}_red_noise_{name}": value for name, value in SWITCHED_OFF.items()} | dict(values)
    names = {name for signal in pta.pulsarmodels[0].signals for name in names_of(signal)}
    if missing := sorted(name for name in names - point.keys() if not name.startswith("gw_")):
        raise ValueError(f"without {listing(missing)} the DM normalization cannot be found; give them, or {_WAY_OUT}")
    point = {name: point[name] for name in names if not name.startswith("gw_")}
    amplitudes = [f"{pulsar}_{process.name}_log10_A" for process in noise.processes if process.kind == "dm"]

    def best(shift: float) -> float:
        shifted = point | {name: point[name] + shift for name in amplitudes}
        return max(pta.get_lnlikelihood(shifted | {"gw_log10_A": common}) for common in _COMMON_AMPLITUDES)

    return float(best(_TEMPONEST_SHIFT) - best(0))
