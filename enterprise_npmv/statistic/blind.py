"""The blind test of a real array: the directions in which an error moves χ, and the modes that the filter needs.

`BlindDraw.hypotheses` defines the test. `detect_blind` saves time by leaving out the modes that neither the signal nor
the error reaches, which changes the filter by about `rtol`. That smaller filter is just as blind, and it does not
depend on the data. The p-value is that of the filter which was used, with an error that is proved to be below `rtol`.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from .._types import Array
from ..chi2.distribution import GeneralizedChi2, Tail, gaussian_sigma
from ..theory.blind import BlindHypotheses, blind_filter, error_directions
from ..theory.blocks import row_squares
from ..theory.results import Detection
from .draw import Draw
from .shortcut.bound import bounded_tail
from .shortcut.plan import cheapest_precision, modes_to_diagonalize
from .shortcut.truncation import Truncated, rounding, strongest
from .shortcut.weights import strong_weights

__all__ = ["BlindDraw", "detect_blind"]

_FEW_MODES = 200  # below this the full calculation takes a few milliseconds
_TIGHTEST = 1e-9  # the smallest rtol for which modes are left out, as in the shortcut
_LOOSEST = 0.01  # leaving out more than this rtol allows saves little time
_SINGLE_PRECISION_FROM = 1e-3  # this rtol asks for a residual of 3e-5, far above single precision's rounding
_RESIDUAL = 0.03  # of rtol; on the reference pulsars the filter's error is up to ten times the multipliers' residual
# Leaving out a share δ of the modes' scores moves the value by about √δ if the filter keeps a tenth of tr B², as it
# does on the reference pulsars. A filter that keeps less than this is built again, with a smaller δ to match.
_LEAST_SHARE = 0.05
# The next two are shares of rtol, and affect only the time. They were tuned so that the first attempt meets the bound
# for rows of the reference chain.
_DROPPED_ROWS = 0.4
_WEIGHTS_ERROR = 0.08
_MARGIN = 0.9  # of rtol, as in the shortcut


@dataclass(frozen=True, eq=False, kw_only=True)
class BlindDraw(Draw):
    """A draw that is tested without regard to the patterns in `blind_to`.

    `sky` has a row for each pulsar, from `sky_vectors`. A waveform with the coefficients c on the model's common basis
    adds `response` · c to a pulsar's X, whatever that pulsar's spectrum.
    """

    blind_to: tuple[str, ...]
    sky: Array
    response: Array

    @cached_property
    def directions(self) -> Array:
        """U, an orthonormal basis of all that the error can add to χ. It has a row for each mode that is present."""
        present = self.modes.present
        return error_directions((self.modes.projection @ self.response)[present], self.sky[present.nonzero()[0]])

    def hypotheses(self) -> BlindHypotheses:
        """Return the hypotheses for `modes.data[modes.present]`."""
        present = self.modes.present
        sizes = present.sum(axis=1).tolist()
        return BlindHypotheses(self.modes.deflection(present), sizes, self.directions, self.blind_to)


def detect_blind(draw: BlindDraw, name: str, rtol: float) -> Detection:
    """Return the blind test, with a filter that is within about `rtol` of that of all the modes."""
    modes = draw.modes
    truncated = _truncated_filter(draw, name, min(rtol, _LOOSEST))
    if truncated is None:
        return draw.hypotheses().detect(modes.data[modes.present], name)
    Q, data = truncated
    value = float(data @ Q @ data - np.trace(Q))
    log_sf, log_cdf = _tails(Q, value, rtol)
    return Detection(name, value, math.exp(log_sf), gaussian_sigma(log_sf, log_cdf), log_sf, draw.blind_to)


def _truncated_filter(draw: BlindDraw, name: str, rtol: float, may_repeat: bool = True) -> tuple[Array, Array] | None:
    """Return the filter, at unit null variance, and Pχ without the weakest modes. None means: use every mode."""
    modes = draw.modes
    couplings = modes.couplings()[modes.present]
    if couplings.size < _FEW_MODES or rtol < _TIGHTEST or not couplings.any():
        return None
    # A mode that the signal hardly reaches may still be where the error shows best, and so tell what to remove.
    leverages = np.einsum("ij,ij->i", draw.directions, draw.directions)
    is_needed = strongest(couplings / couplings.sum() + leverages / leverages.sum(), rtol**2)
    kept = np.zeros_like(modes.present)
    kept[modes.present] = is_needed
    U = draw.directions[is_needed]
    U = U @ linalg.inv(linalg.cholesky(U.T @ U))  # orthonormal again, with the same span

    dtype = cheapest_precision(couplings.sum()) if rtol >= _SINGLE_PRECISION_FROM else np.float64
    sizes = kept.sum(axis=1).tolist()
    Q = blind_filter(name, modes.deflection(kept, dtype), U.astype(dtype), sizes, _RESIDUAL * rtol)
    squared_norm = float(row_squares(Q).sum())
    kept_share = squared_norm / float(couplings.sum())
    if may_repeat and kept_share < _LEAST_SHARE:
        return _truncated_filter(draw, name, rtol * math.sqrt(kept_share), may_repeat=False)
    Q /= math.sqrt(2 * squared_norm)
    # Projecting the data in double precision keeps the test blind even where Q was rounded to single.
    data = modes.data[kept]
    return Q, data - U @ (U.T @ data)


def _tails(Q: Array, value: float, rtol: float) -> tuple[float, float]:
    """Return the logarithms of both tails at this value, by the shortcut if it proves `rtol` and else in full."""
    whole = Truncated(Q, value, rounding(Q.dtype.type, 1))
    share = _DROPPED_ROWS * min(rtol, _LOOSEST) / (1 + value**2)
    kept = strongest(whole.squared_rows, share * whole.squared_norm)
    truncated = whole.between(kept)
    for diagonalized in (modes_to_diagonalize(truncated, _WEIGHTS_ERROR * rtol), np.arange(kept.sum())):
        bounded = bounded_tail(truncated, strong_weights(truncated.filter, diagonalized))
        if bounded and bounded.truncation_error + bounded.weights_error <= _MARGIN * math.log1p(rtol):
            return bounded.log_sf, bounded.log_cdf
    null = GeneralizedChi2(linalg.eigvalsh(Q.astype(float), driver="ev"))
    tail = Tail(null, value + null.mean())
    return tail.log_sf, tail.log_cdf
