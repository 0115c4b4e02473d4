"""Null distributions from the data themselves: phase shifts and sky scrambles."""

import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_count
from .._types import Array
from ..pta.parameters import Values
from ..runs.analysis import Analysis
from ..runs.checkpoint import RunIdentity
from ..runs.runner import Runner
from ..runs.threads import single_blas_thread
from ..shortcut.evaluate import standardized_value
from ..theory.correlations import cross_correlations
from .resampled import resampled_values

__all__ = ["Resampler", "empirical_null"]


class Resampler:
    """Gives the phases, or the scrambled correlations, of each sample: from a seed, or from the user's own list."""

    def __init__(
        self, analysis: Analysis, method: str, max_match: float, phases: ArrayLike | None, positions: ArrayLike | None
    ) -> None:
        if method not in ("phase_shift", "sky_scramble"):
            raise ValueError(f"unknown method {method!r}; choose 'phase_shift' or 'sky_scramble'")
        if not 0 < max_match <= 1:
            raise ValueError(f"max_match must be above 0 and at most 1, not {max_match!r}")
        self.method, self.max_match, self._analysis = method, float(max_match), analysis
        self._shifts = method == "phase_shift"
        if (positions if self._shifts else phases) is not None:
            raise ValueError("phases go with method='phase_shift', and positions with method='sky_scramble'")
        self._shape = len(analysis.positions), analysis.model.frequencies.size // 2 if self._shifts else 3
        given = phases if self._shifts else positions
        self.given = None if given is None else self._checked(np.array(given, dtype=float, ndmin=3))

    def sampler(self, seed: int | None) -> Callable[[int], Array]:
        """Return the function from a sample's number to its phases or correlations."""

        def sample(index: int) -> Array:
            if self.given is not None:
                return self.given[index] if self._shifts else self._correlation(self.given[index])
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
            return rng.uniform(0, 2 * math.pi, self._shape) if self._shifts else self._scramble(rng)

        return sample

    def _checked(self, given: Array) -> Array:
        name = "phases" if self._shifts else "positions"
        if given.shape[1:] != self._shape or not given.size or not np.isfinite(given).all():
            raise ValueError(f"{name} must be finite and of shape (N, {self._shape[0]}, {self._shape[1]})")
        if not self._shifts and not np.allclose(np.linalg.norm(given, axis=2), 1, atol=1e-4):
            raise ValueError("positions must be unit vectors")
        return given

    def _correlation(self, positions: Array) -> Array:
        return cross_correlations(self._analysis.pattern, positions)

    def _scramble(self, rng: np.random.Generator) -> Array:
        """Place the pulsars at random until the correlations no longer resemble the true ones."""
        true = self._analysis.correlation / np.linalg.norm(self._analysis.correlation)
        budget = 100_000_000 if isinstance(self._analysis.pattern, str) else 2_000_000
        attempts, lowest = min(max(budget // true.size, 50), 20_000), 1.0
        for _ in range(attempts):
            positions = rng.standard_normal(self._shape)
            correlation = self._correlation(positions / np.linalg.norm(positions, axis=1, keepdims=True))
            lowest = min(lowest, abs(float(np.vdot(true, correlation) / np.linalg.norm(correlation))))
            if lowest <= self.max_match:
                return correlation
        raise ValueError(
            f"no sky scramble in {attempts} attempts had a match below max_match={self.max_match:g} "
            f"(the lowest was {lowest:.3g}); raise max_match, or use phase shifts"
        )


def empirical_null(
    analysis: Analysis, values: Values, resampler: Resampler, N: int, seed: Any, names: Sequence[str], runner: Runner
) -> list[dict[str, Any]]:
    """Evaluate each statistic, with its filter built anew, for every shift or scramble."""
    if not set(names) <= {"df", "dfcc", "npmv"}:
        raise ValueError("shifts and scrambles keep the autocorrelations, so they calibrate 'dfcc' and 'npmv' only")
    if "npmv" in names:
        analysis.check_size()
    spectrum = analysis.model.spectrum(values)
    if not np.allclose(spectrum[:, ::2], spectrum[:, 1::2], rtol=1e-9, atol=0):
        raise ValueError("an empirical null needs equal power in the common process's sines and cosines")

    method, given = resampler.method, resampler.given
    count, seed = (check_count(N, "N"), runner.seed(seed)) if given is None else (len(given), None)
    settings = {"kind": method, "statistics": list(names), "N": count, "seed": seed}
    if method == "sky_scramble" and given is None:
        settings["max_match"] = resampler.max_match
    inputs = hashlib.sha256(b"" if given is None else given.astype("<f8").tobytes())
    inputs.update(np.hstack([values[name] for name in sorted(values)] or [0]).astype("<f8").tobytes())
    identity = RunIdentity(settings, analysis.model.digest(), inputs.hexdigest(), analysis.probe(values))

    with single_blas_thread():
        modes = analysis.modes(values)
        observed = [standardized_value(modes, name) for name in names]
    sample = resampler.sampler(seed)

    def prepare(batch: Sequence[int]) -> tuple[Any, ...]:
        return modes, method, [sample(index) for index in batch], names

    batch_size = 8 if "npmv" in names or len(spectrum) > 100 else 100
    table = runner.run(resampled_values, prepare, range(count), batch_size, identity)
    described = analysis.describe(identity) | {"params": {name: np.array(values[name]).tolist() for name in values}}
    return [
        {"statistic": name, "settings": described, "method": method, "value": value, "samples": samples}
        for name, value, samples in zip(names, observed, table.T, strict=True)
    ]
