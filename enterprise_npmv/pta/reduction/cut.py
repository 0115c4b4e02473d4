"""X and Z of the TOAs up to a date, under the whole data set's model: its bases lose rows and keep their columns."""

from collections.abc import Mapping

import numpy as np

from ..._types import Array
from ...posterior.conditioning import marginalize_targets
from ..algebra.elimination import FixedNoise
from ..algebra.products import Products
from ..algebra.white import WhiteNoise
from ..parameters.values import Values
from ..signals.white import is_basis_ecorr
from .array import ArrayModel
from .pulsar import PulsarModel

__all__ = ["cut_products"]


def cut_products(model: ArrayModel, values: Values, kept: Mapping[int, Array]) -> Products:
    """Return the products under the CURN null. `kept` has a mask of TOAs by pulsar, and the others' products are 0."""
    prior = model.background.prior(values)
    count = model.frequencies.size
    products = np.zeros((len(model.pulsars), count, count + 1))
    for row, mask in kept.items():
        products[row] = _without_common(model.pulsars[row], values, mask)
    X, Z = prior.add_dense_part(*marginalize_targets(products, prior.diagonal_part(True)), True)
    return prior.products(X[:, :, 0], Z)


def _without_common(pulsar: PulsarModel, values: Values, kept: Array) -> Array:
    """Return FᵀP⁻¹[F, r] of the kept TOAs, where P has all but the common process, whose basis is F."""
    signals = pulsar.signals
    processes = [process for process in pulsar.noise if not is_basis_ecorr(process)]
    # Without the SVD, a timing parameter that only later TOAs have is a column of exact zeros, and is dropped.
    basis, variances = signals.joined(processes, values, skip_svd=True)
    noise = FixedNoise(_cut_noise(pulsar.white_noise(values), kept), basis[kept], variances)
    columns = np.column_stack([pulsar.targets[0].basis(values), signals.residuals - signals.delay(values)])
    return noise.project(np.ascontiguousarray(columns[kept])).gram[:-1]


def _cut_noise(whole: WhiteNoise, kept: Array) -> WhiteNoise:
    """Return the white noise of some of the TOAs."""
    places = np.cumsum(kept) - 1
    return WhiteNoise(whole.variances[kept], [places[epoch[kept[epoch]]] for epoch in whole.epochs], whole.jitters)
