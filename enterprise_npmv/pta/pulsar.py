"""One pulsar's model, reduced to products of the basis columns whose priors vary."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from .._types import Array
from .collection import PulsarSignals
from .elimination import FixedNoise
from .memo import Latest
from .parameters import Values
from .signals import Process

__all__ = ["PulsarModel", "Reduction"]


@dataclass(frozen=True)
class Reduction:
    """TᵀK⁻¹T for the fixed noise K and the remaining columns T, and which columns each process has."""

    gram: Array
    columns: dict[Process, Array]
    target_count: int


class PulsarModel:
    """Computes a pulsar's products in stages, each again only when a value that it depends on has changed.

    The columns of the `targets` come first. `noise` is every other process of the null hypothesis.
    """

    def __init__(
        self,
        signals: PulsarSignals,
        targets: Sequence[Process],
        noise: Sequence[Process],
        sampled: Collection[str],
    ) -> None:
        def varies(names: Sequence[str]) -> bool:
            return any(name in sampled for name in names)

        self.signals, self.targets, self.noise = signals, list(targets), list(noise)
        self._fixed = [process for process in noise if process.is_timing_model or not varies(process.names)]
        self.varying = [process for process in noise if process not in self._fixed]
        self._moving = [process for process in self.varying if varies(process.basis_names)]
        self._still = [process for process in self.varying if process not in self._moving]

        fixed_names = signals.white_names + [name for process in self._fixed for name in process.names]
        still_names = fixed_names + [name for process in self.targets + self._still for name in process.basis_names]
        all_names = still_names + [name for process in self._moving for name in process.basis_names]
        self.names = all_names + signals.delay_names
        self._keep_bases = varies(all_names)
        self.keep_response = varies(self.names)

        self._fixed_noise = Latest(self._build_fixed_noise, fixed_names)
        self._still_columns = Latest(self._solve_still_columns, still_names)
        self._all_columns = Latest(self._solve_all_columns, all_names)
        self._delay = Latest(signals.delay, signals.delay_names)
        self.reduce = Latest(self._reduce, self.names)

    def response(self, values: Values) -> Array:
        """Return K⁻¹T, which turns residuals into the data products. It is kept from here on."""
        self.keep_response = True
        return self._all_columns(values)[1]

    def target_layout(self, values: Values) -> tuple[dict[Process, Array], int]:
        """Return the columns of each target, and how many they take up together."""
        merged = _ColumnSet()
        return {process: merged.add(process.basis(values)) for process in self.targets}, merged.count

    def data(self, values: Values, residuals: Array) -> Array:
        """Return TᵀK⁻¹r for these residuals, less the model's delays."""
        return (residuals - self._delay(values)) @ self._all_columns(values)[1]

    def _reduce(self, values: Values) -> tuple[Reduction, Array]:
        reduced = self._all_columns(values)[0], self.data(values, self.signals.residuals)
        if not self._keep_bases:
            self._fixed_noise.forget()
            for process in self._fixed:
                process.built.forget()
        if not self.keep_response:
            self._still_columns.forget()
            self._all_columns.forget()
        return reduced

    def _build_fixed_noise(self, values: Values) -> FixedNoise:
        white = self.signals.white_noise(values)
        noise = FixedNoise(white, *self.signals.joined(self._fixed, values, skip_svd=True))
        if self.signals.takes_svd and not noise.independent:
            # The SVD of dependent columns spans more than they do, and then that is the model.
            return FixedNoise(white, *self.signals.joined(self._fixed, values))
        return noise

    def _solve_still_columns(self, values: Values) -> tuple[Reduction, Array]:
        merged = _ColumnSet()
        columns = {process: merged.add(process.basis(values)) for process in self.targets}
        target_count = merged.count
        for process in self._still:
            columns[process] = merged.add(process.basis(values), share=process.prior(values).ndim == 1)
        response, gram = self._fixed_noise(values).solve(np.hstack(merged.blocks))
        return Reduction(gram, columns, target_count), response

    def _solve_all_columns(self, values: Values) -> tuple[Reduction, Array]:
        still, response = self._still_columns(values)
        if not self._moving:
            return still, response
        bases = [process.basis(values) for process in self._moving]
        edges = np.cumsum([len(still.gram), *(basis.shape[1] for basis in bases)])
        columns = {process: np.arange(*edges[i : i + 2]) for i, process in enumerate(self._moving)}
        moving = np.hstack(bases)
        solved, gram = self._fixed_noise(values).solve(moving)
        cross = response.T @ moving
        gram = np.block([[still.gram, cross], [cross.T, gram]])
        return Reduction(gram, still.columns | columns, still.target_count), np.hstack([response, solved])


class _ColumnSet:
    """Basis columns, with those that several processes have in common held once."""

    def __init__(self) -> None:
        self.blocks: list[Array] = []
        self.count = 0
        self._seen: dict[bytes, tuple[int, Array]] = {}

    def add(self, basis: Array, share: bool = True) -> Array:
        """Take a basis in and return the places of its columns."""
        samples = [column.tobytes() for column in basis[:: len(basis) // 32 + 1].T]
        places = np.full(basis.shape[1], -1)
        for index, sample in enumerate(samples):
            if share and sample in self._seen and np.array_equal(self._seen[sample][1], basis[:, index]):
                places[index] = self._seen[sample][0]
        new = np.flatnonzero(places < 0)
        places[new] = self.count + np.arange(new.size)
        self.count += new.size
        self.blocks.append(basis[:, new])
        if share:
            self._seen.update({samples[index]: (places[index], basis[:, index]) for index in new})
        return places
