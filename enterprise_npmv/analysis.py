"""A reduced model together with the correlations that it is searched for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

import numpy as np

from ._types import Array
from .pairs.estimates import pair_products
from .pairs.patterns import pattern_label
from .pta.parameters.values import Values
from .pta.reduction.array import ArrayModel, Products, includes_common
from .runs.checkpoint import RunIdentity
from .runs.threads import single_blas_thread
from .shortcut.draw import Draw
from .shortcut.modes import Modes
from .theory.correlations import Pattern
from .theory.filters import statistic_name

__all__ = ["MAX_MODES", "Analysis", "check_size", "statistic_names"]

MAX_MODES = 25_000


@dataclass(frozen=True, eq=False)
class Analysis:
    """`correlation` is the pattern evaluated at `positions`, with a zero diagonal."""

    model: ArrayModel
    pattern: Pattern
    positions: Array
    correlation: Array
    max_modes: int
    _token: str = field(default_factory=lambda: uuid4().hex, init=False)

    @property
    def size(self) -> int:
        """The number of modes, before those that a pulsar cannot see are dropped."""
        return len(self.positions) * self.model.frequencies.size

    def check_size(self) -> None:
        check_size(self.size, self.max_modes)

    def correlation_under(self, null: str) -> Array:
        """Return what the signal adds to the null, which includes its autocorrelations if the null lacks them."""
        return self.correlation if includes_common(null) else self.correlation + np.eye(len(self.correlation))

    def products(self, values: Values, null: str = "curn", residuals: Sequence[Array] | None = None) -> Products:
        with single_blas_thread():  # what is cached here must not depend on which kind of call came first
            return self.model.products(values, null, residuals)

    def draw(self, values: Values, null: str, residuals: Sequence[Array] | None = None) -> tuple[Array, Array, Array]:
        """Return X, Z and the common spectrum."""
        products = self.products(values, null, residuals)
        if (products.spectrum.max(axis=1) > 0).sum() < 2:
            raise ValueError(f"the common process {self.model.signal!r} has no power at these parameters")
        return products.X, products.Z, products.spectrum

    def evaluate(self, values: Values, null: str = "curn", residuals: Sequence[Array] | None = None) -> Draw:
        """Return the same as plain arrays for a worker, with all that a test and its goodness of fit need."""
        curn = None if includes_common(null) else self.evaluate(values, "curn", residuals)
        return Draw(*self.draw(values, null, residuals), self.correlation_under(null), curn)

    def key(self) -> str:
        """Return the name under which a worker may keep its copy."""
        return self._token + self.model.digest()

    def modes(self, values: Values, null: str = "curn", residuals: Sequence[Array] | None = None) -> Modes:
        return Modes.whiten(*self.draw(values, null, residuals), self.correlation_under(null))

    def probe(self, values: Values) -> list[float]:
        """Return positive numbers, two per pulsar, that change when the model or the correlations do."""
        data, response = pair_products(*self.draw(values, "curn"))
        return [*np.diag(data).tolist(), *((2 + self.correlation) ** 2 * response).sum(axis=1).tolist()]

    def basis_probe(self, values: Values) -> list[float]:
        """Return numbers that tell common bases apart: each column's label, and how alike neighbours' data are."""
        data = pair_products(*self.draw(values, "curn"))[0]
        norms = np.sqrt(np.diag(data)).clip(np.finfo(float).tiny ** 0.5)
        cosines = np.diag(data, 1) / (norms[:-1] * norms[1:])
        return [*np.nan_to_num(self.model.frequencies).tolist(), *(2 + cosines).tolist()]

    def describe(self, identity: RunIdentity) -> dict[str, Any]:
        """Return the settings that a result carries."""
        return identity.settings | {
            "pulsars": self.model.names,
            "signal": self.model.signal,
            "basis": self.model.basis_description,
            "frequencies": self.model.frequencies[::2].tolist() if self.model.is_fourier else None,
            "orf": pattern_label(self.pattern),
            "model_sha256": identity.model,
            "inputs_sha256": identity.inputs,
        }


def check_size(modes: int, max_modes: int) -> None:
    """Refuse a problem whose dense matrices would be too large, before any work is spent on it."""
    if modes > max_modes:
        raise ValueError(
            f"this array has up to {modes} modes, above the limit max_modes={max_modes}; its three dense matrices "
            f"would need {3 * 8 * modes**2 / 2**30:.3g} GiB of memory. Raise max_modes, or use fewer common frequencies"
        )


def statistic_names(statistic: str | Sequence[str]) -> list[str]:
    """Return one name or several as a list without repeats."""
    names = [statistic_name(name) for name in ([statistic] if isinstance(statistic, str) else statistic)]
    if not names:
        raise ValueError("statistic must name at least one statistic")
    return list(dict.fromkeys(names))
