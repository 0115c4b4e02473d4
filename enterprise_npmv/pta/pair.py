"""Two PTAs on the same data, reduced to the processes in which they differ or that correlate pulsars."""

from itertools import combinations
from typing import Any

import numpy as np

from .._types import Array, Params
from ..shortcut.modes import Modes
from ..theory.blocks import block_slices
from .collection import PulsarSignals
from .common import check_names
from .parameters import Parameters, Values
from .pulsar import PulsarModel
from .signals import Process
from .stack import Stack

__all__ = ["ModelPair"]


class ModelPair:
    """The noise that both models have is marginalized; the columns of the other processes are the coordinates."""

    def __init__(self, pta_null: Any, pta_signal: Any) -> None:
        check_names(pta_null.pulsars)
        if pta_null.pulsars != pta_signal.pulsars:
            raise ValueError("pta_h0 and pta_hs must hold the same pulsars in the same order")
        self._members = [[PulsarSignals(model) for model in pta.pulsarmodels] for pta in (pta_null, pta_signal)]
        self._parameters = Parameters(pta_null), Parameters(pta_signal)
        self.null_is_correlated = any(p.is_correlated for member in self._members[0] for p in member.processes)
        self._pulsars: list[PulsarModel] = []
        self._shared: list[list[tuple[Process, Process]]] = []
        for null, signal in zip(*self._members, strict=True):
            if not np.array_equal(null.residuals, signal.residuals):
                raise ValueError(f"pta_h0 and pta_hs have different residuals for {null.name}")

    @property
    def block_sizes(self) -> list[int]:
        """The number of coordinates of each pulsar, which does not depend on the sampled parameters."""
        self._split()
        return self._sizes

    def reduce(self, params: Params) -> tuple[Array, Array, Array]:
        """Return data that are white under the shared noise, their null covariance, and the signal's minus that."""
        self._split()
        values = [parameters.resolve(params) for parameters in self._parameters]
        self._check_shared(*values)
        edges = np.cumsum([0, *self._sizes])
        null, signal = (self._prior(side, values[side], edges) for side in (0, 1))
        signal -= null
        variances = np.maximum(np.abs(null).max(axis=1), np.abs(signal).max(axis=1)) + 1e-200  # a scale per column

        data, merged = np.zeros(edges[-1]), values[1] | values[0]
        for pulsar, block in zip(self._pulsars, block_slices(self._sizes), strict=True):
            stack = Stack([pulsar], merged)
            X, Z = stack.solve(merged, 0.0, stack.data)
            modes = Modes.whiten(X[:, :, 0], Z, variances[None, block], np.zeros((1, 1)))
            data[block], factor = modes.data[0], modes.factor[0] / np.sqrt(variances[block])
            for matrix in (null, signal):
                matrix[block] = factor @ matrix[block]
                matrix[:, block] = matrix[:, block] @ factor.T
        null[np.diag_indices_from(null)] += 1
        return data, null, signal

    def _split(self) -> None:
        """Decide, once, which processes the two models share."""
        if self._pulsars:
            return
        probes = [parameters.probe() for parameters in self._parameters]
        sampled = self._parameters[0].sampled.keys() | self._parameters[1].sampled.keys()
        pulsars, self._shared, self._columns, self._sizes = [], [], [], []
        for null, signal in zip(*self._members, strict=True):
            shared = [(a, b) for a in null.processes for b in signal.processes if _same_process(a, b, *probes)]
            taken = {process for pair in shared for process in pair}
            targets = [p for p in null.processes + signal.processes if p not in taken and not p.is_timing_model]
            if not targets:
                raise ValueError(f"the hypotheses are identical for {null.name}; every pulsar must take part")
            if moving := [process.name for process in targets if sampled & set(process.basis_names)]:
                raise ValueError(f"cannot handle {moving[0]!r}: it differs between the models and has a sampled basis")
            pulsars.append(PulsarModel(null, targets, [p for p in null.processes if p not in targets], sampled))
            columns, size = pulsars[-1].target_layout(probes[1] | probes[0])
            self._shared.append(shared)
            self._columns.append(columns)
            self._sizes.append(size)
        self._pulsars = pulsars

    def _check_shared(self, null_values: Values, signal_values: Values) -> None:
        for null, signal, shared in zip(*self._members, self._shared, strict=True):
            names = null.white_names + null.delay_names
            same = sorted(names) == sorted(signal.white_names + signal.delay_names)
            names += [name for process, _ in shared for name in process.names]
            if not (same and all(null_values[name] == signal_values[name] for name in names)):
                raise ValueError(
                    f"pta_h0 and pta_hs must share white noise, delays and constants, and differ for {null.name}"
                )

    def _prior(self, side: int, values: Values, edges: Array) -> Array:
        """Return one model's covariance of the coefficients of all coordinates."""
        prior = np.zeros((edges[-1], edges[-1]))
        correlated: dict[type, list[tuple[Process, Array]]] = {}
        for member, columns, start in zip(self._members[side], self._columns, edges, strict=False):
            for process in member.processes:
                if process in columns:
                    places = start + columns[process]
                    _add(prior, places, places, process.prior(values))
                    if process.is_correlated:
                        correlated.setdefault(type(process.signal), []).append((process, places))
        for group in correlated.values():
            for (first, rows), (second, places) in combinations(group, 2):
                cross = first.cross_prior(second, values)
                _add(prior, rows, places, cross)
                _add(prior, places, rows, cross.T)
        return prior


def _same_process(null: Process, signal: Process, null_values: Values, signal_values: Values) -> bool:
    return (
        not (null.is_correlated or signal.is_correlated or null.is_timing_model)
        and (null.name, sorted(null.names)) == (signal.name, sorted(signal.names))
        and np.array_equal(null.prior(null_values), signal.prior(signal_values))
        and np.array_equal(null.basis(null_values), signal.basis(signal_values))
    )


def _add(matrix: Array, rows: Array, columns: Array, block: Array) -> None:
    matrix[(rows, columns) if block.ndim == 1 else np.ix_(rows, columns)] += block
