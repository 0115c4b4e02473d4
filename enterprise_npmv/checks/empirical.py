"""Null distributions from the data themselves: phase shifts and sky scrambles."""

import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array
from .._validation import MAX_DRAWS, check_count
from ..analysis import Analysis
from ..pairs.estimates import pair_correlations
from ..pta.parameters.values import Values
from ..runs.checkpoint import RunIdentity
from ..runs.runner import Runner
from ..runs.threads import single_blas_thread
from ..shortcut.evaluate import standardized_value
from ..theory.correlations import cross_correlations
from .fit import Power
from .resampled import resampled_values
from .scrambles import MAX_DISTINCT, Scrambles, sample_rng

__all__ = ["Resampler", "empirical_null"]


class Resampler:
    """Gives the phases, or the scrambled correlations, of each sample: from a seed, or from the user's own list."""

    def __init__(
        self,
        analysis: Analysis,
        method: str,
        max_match: float,
        phases: ArrayLike | None,
        positions: ArrayLike | None,
        weighted_match: bool = False,
        distinct: bool = False,
    ) -> None:
        if method not in ("phase_shift", "sky_scramble"):
            raise ValueError(f"unknown method {method!r}; choose 'phase_shift' or 'sky_scramble'")
        if not 0 < max_match <= 1:
            raise ValueError(f"max_match must be above 0 and at most 1, not {max_match!r}")
        self.method, self.max_match, self._analysis = method, float(max_match), analysis
        self.weighted_match, self.distinct = bool(weighted_match), bool(distinct)
        self._shifts = method == "phase_shift"
        if (positions if self._shifts else phases) is not None:
            raise ValueError("phases go with method='phase_shift', and positions with method='sky_scramble'")
        if (weighted_match or distinct) and (self._shifts or positions is not None):
            raise ValueError(
                "weighted_match and distinct choose random sky scrambles, so they go with method='sky_scramble' "
                "and without positions"
            )
        self._shape = len(analysis.positions), analysis.model.frequencies.size // 2 if self._shifts else 3
        given = phases if self._shifts else positions
        self.given = None if given is None else self._checked(np.array(given, dtype=float, ndmin=3))

    def rules(self) -> dict[str, Any]:
        """Return the settings by which random scrambles are chosen."""
        if self._shifts or self.given is not None:
            return {}
        # An option that is off is None, which is also how a checkpoint from before the option reads.
        options = {"weighted_match": self.weighted_match or None, "distinct": self.distinct or None}
        return {"max_match": self.max_match} | options

    def sampler(self, seed: int | None, count: int, values: Values, progress: bool) -> Callable[[int], Array]:
        """Return the function from a sample's number to its phases or correlations."""
        analysis, given = self._analysis, self.given
        if self._shifts:
            return lambda i: sample_rng(seed, i).uniform(0, 2 * math.pi, self._shape) if given is None else given[i]
        weights = pair_correlations(*analysis.draw(values, "curn"))[1] ** -2 if self.weighted_match else 1.0
        scrambles = Scrambles(analysis.pattern, analysis.correlation, self.max_match, weights)
        skies = scrambles.distinct(seed, count, progress) if self.distinct else given
        return lambda i: cross_correlations(analysis.pattern, scrambles.one(seed, i) if skies is None else skies[i])

    def _checked(self, given: Array) -> Array:
        name = "phases" if self._shifts else "positions"
        if given.shape[1:] != self._shape or not given.size or not np.isfinite(given).all():
            raise ValueError(f"{name} must be finite and of shape (N, {self._shape[0]}, {self._shape[1]})")
        if not self._shifts and not np.allclose(np.linalg.norm(given, axis=2), 1, atol=1e-4):
            raise ValueError("positions must be unit vectors")
        return given


def empirical_null(
    analysis: Analysis, values: Values, resampler: Resampler, N: int, seed: Any, names: Sequence[str], runner: Runner
) -> list[dict[str, Any]]:
    """Evaluate each statistic, with its filter built anew, for every shift or scramble."""
    if not set(names) <= {"df", "dfcc", "npmv"}:
        raise ValueError("shifts and scrambles keep the autocorrelations, so they calibrate 'dfcc' and 'npmv' only")
    if "npmv" in names:
        analysis.check_size()
    method, given = resampler.method, resampler.given
    if method == "phase_shift":
        analysis.model.require_fourier("phase shifts", values)
        spectrum = analysis.model.spectrum(values)
        if not np.allclose(spectrum[:, ::2], spectrum[:, 1::2], rtol=1e-9, atol=0):
            raise ValueError("phase shifts need equal power in the common process's sines and cosines")

    count, seed = (check_count(N, "N", most=MAX_DRAWS), runner.seed(seed)) if given is None else (len(given), None)
    if resampler.distinct and count > MAX_DISTINCT:
        raise ValueError(f"N must be at most {MAX_DISTINCT:,} with distinct=True, not {count:,}")
    settings = {"kind": method, "statistics": list(names), "N": count, "seed": seed} | resampler.rules()
    inputs = hashlib.sha256(b"" if given is None else given.astype("<f8").tobytes())
    inputs.update(np.hstack([values[name] for name in sorted(values)] or [0]).astype("<f8").tobytes())
    probes = analysis.probe(values), analysis.basis_probe(values)
    identity = RunIdentity(settings, analysis.model.digest(), inputs.hexdigest(), *probes)

    with single_blas_thread():
        modes = analysis.modes(values)
        power = Power.of(modes)
        power.check(analysis.model.names)
        observed = [standardized_value(modes, name) for name in names]
        sample = resampler.sampler(seed, count, values, runner.progress)

    def prepare(batch: Sequence[int]) -> tuple[Any, ...]:
        return modes, method, [sample(index) for index in batch], names

    batch_size = 8 if "npmv" in names or len(analysis.positions) > 100 else 100
    table = runner.run(resampled_values, prepare, range(count), batch_size, identity)
    shared = {"settings": analysis.describe(identity), "method": method, "fit": power.report(analysis.model.names)}
    return [
        shared | {"statistic": name, "value": value, "samples": samples}
        for name, value, samples in zip(names, observed, table.T, strict=True)
    ]
