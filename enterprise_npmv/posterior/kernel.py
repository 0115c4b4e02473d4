"""The sampler's inner loops, which Numba compiles: prior variances, the likelihood, and Metropolis steps.

They use NumPy's exp and log, which do not raise on overflow, so that they also run with NUMBA_DISABLE_JIT=1.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from .._types import Array
from .compiling import compiled, inlined, vectorized
from .tables import NOTHING, Blocks, Laws, Matrices, Mixtures, Proposals, Request, Surrogates

__all__ = ["condition_all", "log_likelihood_all", "update"]

Python = Callable[[int, int], float]  # answers a `Request` about one pulsar or block

_PANEL = 4  # rows that are eliminated together; `_update_panel` is written for this number
_DIFFERENCE_SHARE = 0.8  # the share of differential evolution among the proposals that are not prior draws
_STEP_DECADES = (-2.5, -0.7)  # log10 of a step over the prior's width: from the best-measured amplitudes to a plateau
_DIFFERENCE_DECADES = (-0.5, 0.15)  # log10 of a difference's factor; 1 maps one peak onto another
_BEST_STEP = 2.2  # in standard deviations; 2.38 for a Gaussian (ter Braak 2006), and a conditional one is narrower
_SMALL_BLOCK = 2  # parameters; in a larger block a move of all at once is rarely accepted
_JOINT_SHARE_SMALL = 0.8  # the share of proposals that move all of a small block's parameters
_JOINT_SHARE_LARGE = 0.15
_GUIDED_SHARE = 0.85  # the other steps ignore the surrogate, so that a chain leaves a place where that is poor


# The likelihood


@compiled
def _add_variances(laws: Laws, pulsar: int, theta: Array, variances: Array) -> None:
    """Add one pulsar's power laws and free spectra to the variances of their columns."""
    variance = math.nan
    for entry in range(laws.entry_edges[pulsar], laws.entry_edges[pulsar + 1]):
        if not laws.repeats[entry]:
            exponent = laws.offsets[entry]
            for index in range(laws.slope_edges[entry], laws.slope_edges[entry + 1]):
                exponent += laws.slopes[index] * theta[laws.parameters[index]]
            variance = np.exp(exponent)
        variances[laws.places[entry]] += variance


@inlined
def _matrix(flat: Array, start: int, rows: int, columns: int) -> Array:
    return flat[start : start + rows * columns].reshape(rows, columns)


@compiled
def _copy_lower(source: Array, target: Array) -> None:
    for i in range(len(target)):
        for j in range(i + 1):
            target[i, j] = source[i, j]


@compiled
def _eliminate(matrix: Array, variances: Array, kept: int) -> float:
    """Integrate out all but the first `kept` columns of [[c, dᵀ], [d, G]], in place, and return ln det(I + Gφ).

    This is Gaussian elimination of G + φ⁻¹ from its last row, in the lower half. It leaves the kept columns' d and G
    under the noise of the others, and takes dᵀ(G + φ⁻¹)⁻¹d from c. The upper half takes the Cholesky factor.
    """
    log_determinant = 0.0
    for last in range(len(matrix) - 1, kept, -_PANEL):
        first = max(last - _PANEL, kept) + 1
        _update_panel(matrix, first, last, last + 1)
        determinant = 1.0
        for k in range(last, first - 1, -1):
            row = matrix[k]
            variance = NOTHING if variances[k - 1] < NOTHING else variances[k - 1]
            pivot = row[k] + 1 / variance
            if not 0 < pivot * variance < math.inf:  # a prior too wide for double precision; enterprise fails too
                return math.inf
            determinant *= pivot * variance
            scale = 1 / np.sqrt(pivot)
            for j in range(k):
                matrix[j, k] = scale * row[j]
            for i in range(first, k):
                share = row[i] / pivot
                for j in range(i + 1):
                    matrix[i, j] -= share * row[j]
        log_determinant += np.log(determinant)
    for last in range(kept, -1, -_PANEL):
        _update_panel(matrix, 0, last, kept + 1)
    return log_determinant


@vectorized
def _update_panel(matrix: Array, first: int, last: int, done: int) -> None:
    """Subtract UUᵀ from up to four rows, `last` down to `first`. U is the Cholesky factor, in the columns from `done`.

    Twelve entries are summed at once, which fills the processor's registers. That is as fast as LAPACK's Cholesky.
    At the matrix's edges an index repeats, so an entry gets the same value twice.
    """
    rows = last, max(last - 1, first), max(last - 2, first), max(last - 3, first)
    a, b, c, d = matrix[rows[0], done:], matrix[rows[1], done:], matrix[rows[2], done:], matrix[rows[3], done:]
    for i in range(0, last + 1, 3):
        j = min(i + 1, last)
        k = min(i + 2, last)
        x, y, z = matrix[i, done:], matrix[j, done:], matrix[k, done:]
        at_i = _entries(matrix, rows, i)
        at_j = _entries(matrix, rows, j)
        at_k = _entries(matrix, rows, k)
        for m in range(len(a)):
            factors = a[m], b[m], c[m], d[m]
            at_i = _less_products(at_i, factors, x[m])
            at_j = _less_products(at_j, factors, y[m])
            at_k = _less_products(at_k, factors, z[m])
        for place in range(_PANEL):
            matrix[rows[place], i] = at_i[place]
            matrix[rows[place], j] = at_j[place]
            matrix[rows[place], k] = at_k[place]


@inlined
def _entries(matrix: Array, rows: tuple[int, ...], column: int) -> tuple[float, ...]:
    return matrix[rows[0], column], matrix[rows[1], column], matrix[rows[2], column], matrix[rows[3], column]


@inlined
def _less_products(sums: tuple[float, ...], factors: tuple[float, ...], x: float) -> tuple[float, ...]:
    return sums[0] - factors[0] * x, sums[1] - factors[1] * x, sums[2] - factors[2] * x, sums[3] - factors[3] * x


@compiled
def _has_changed(matrices: Matrices, pulsar: int, data: Array) -> bool:
    """Note what a pulsar's reduced matrix is about to be computed from, and tell whether that is new."""
    start = matrices.edges[pulsar]
    is_new = matrices.has_dense[pulsar]  # a dense prior is not among the variances
    for place in range(start, matrices.edges[pulsar + 1]):
        datum = data[matrices.sources[place]]
        variance = matrices.variances[place] if place >= start + matrices.kept[pulsar] else 0.0
        is_new |= (datum != matrices.reduced_from[place, 0]) | (variance != matrices.reduced_from[place, 1])
        matrices.reduced_from[place, 0] = datum
        matrices.reduced_from[place, 1] = variance
    return is_new


@compiled
def _condition(matrices: Matrices, still: Laws, pulsar: int, theta: Array, data: Array, python: Python) -> None:
    """Take one pulsar's data, and integrate out the columns that are not kept."""
    start = matrices.edges[pulsar]
    stop = matrices.edges[pulsar + 1]
    kept = matrices.kept[pulsar]
    for place in range(start, stop):
        matrices.variances[place] = 0
    _add_variances(still, pulsar, theta, matrices.variances)
    if still.has_functions[pulsar]:
        python(Request.STILL_VARIANCES.value, pulsar)
    for place in range(start, start + kept):
        matrices.still_variances[place] = matrices.variances[place]
    if not _has_changed(matrices, pulsar, data):
        return

    size = stop - start + 1
    reduced = _matrix(matrices.reduced, matrices.reduced_edges[pulsar], kept + 1, kept + 1)
    work = reduced if len(reduced) == size else _matrix(matrices.work, 0, size, size)
    _copy_lower(_matrix(matrices.whole, matrices.whole_edges[pulsar], size, size), work)
    for row in range(1, len(work)):
        work[row, 0] = data[matrices.sources[start + row - 1]]
    if len(work) > len(reduced):
        if matrices.has_dense[pulsar]:
            python(Request.WHITEN_OTHERS.value, pulsar)
        log_determinant = _eliminate(work, matrices.variances[start:stop], kept)
        work[0, 0] += log_determinant
        _copy_lower(work, reduced)


@inlined
def _set_variances(matrices: Matrices, moved: Laws, pulsar: int, theta: Array) -> Array:
    """Return the variances of one pulsar's kept columns, without those of moved Python functions."""
    start = matrices.edges[pulsar]
    stop = start + matrices.kept[pulsar]
    for place in range(start, stop):
        matrices.variances[place] = matrices.still_variances[place]
    _add_variances(moved, pulsar, theta, matrices.variances)
    return matrices.variances[start:stop]


@compiled
def _log_likelihood(matrices: Matrices, moved: Laws, pulsar: int, theta: Array, python: Python) -> float:
    """Return ½ dᵀ(G + φ⁻¹)⁻¹d − ½ ln det(I + Gφ) over all columns of a conditioned pulsar."""
    variances = _set_variances(matrices, moved, pulsar, theta)
    if moved.has_functions[pulsar]:
        python(Request.MOVED_VARIANCES.value, pulsar)
    size = len(variances) + 1
    work = _matrix(matrices.work, 0, size, size)
    _copy_lower(_matrix(matrices.reduced, matrices.reduced_edges[pulsar], size, size), work)
    if matrices.has_dense[pulsar]:
        python(Request.WHITEN_KEPT.value, pulsar)
    log_determinant = _eliminate(work, variances, 0)
    total = -(work[0, 0] + log_determinant) / 2
    return total if total < math.inf else -math.inf


@compiled
def condition_all(matrices: Matrices, still: Laws, theta: Array, data: Array, python: Python) -> None:
    for pulsar in range(len(matrices.kept)):
        _condition(matrices, still, pulsar, theta, data, python)


@compiled
def log_likelihood_all(matrices: Matrices, moved: Laws, theta: Array, python: Python) -> float:
    total = 0.0
    for pulsar in range(len(matrices.kept)):
        total += _log_likelihood(matrices, moved, pulsar, theta, python)
    return total


@compiled
def _log_surrogate(surrogates: Surrogates, pulsar: int, variances: Array) -> float:
    """Return the log-likelihood of a pulsar's modes as if they were independent, which they are at one spectrum."""
    modes = slice(surrogates.mode_edges[pulsar], surrogates.mode_edges[pulsar + 1])
    bins = slice(surrogates.bin_edges[pulsar], surrogates.bin_edges[pulsar + 1])
    totals = surrogates.work[modes]
    powers = surrogates.powers[modes]
    columns = surrogates.columns[bins]
    reference = surrogates.reference[bins]
    gradients = surrogates.gradients[bins]
    weights = _matrix(surrogates.weights, surrogates.weight_edges[pulsar], len(columns), len(totals))

    correction = 0.0
    for mode in range(len(totals)):
        totals[mode] = 1
    for j in range(len(columns)):
        variance = variances[columns[j]]
        correction += gradients[j] * 2 * (variance - reference[j]) / (variance + reference[j])  # near ln(φ / φ₀)
        for mode in range(len(totals)):
            totals[mode] += weights[j, mode] * variance
    misfit = 0.0
    product = 1.0
    for mode in range(len(totals)):
        misfit += powers[mode] / totals[mode]
        product *= totals[mode]
        if product > 1e100:  # logarithms are slow, so take one only before the product overflows
            misfit += np.log(product)
            product = 1.0
    return correction - (misfit + np.log(product)) / 2


# Metropolis steps


@compiled
def _log_prior(blocks: Blocks, block: int, theta: Array) -> float:
    """Return the log density of a block's parameters, without their custom priors."""
    total = 0.0
    for parameter in blocks.parameters[blocks.edges[block] : blocks.edges[block + 1]]:
        value = theta[parameter]
        if not blocks.lowest[parameter] <= value <= blocks.highest[parameter]:
            return -math.inf
        total += blocks.slope[parameter] * value
        total -= blocks.precision[parameter] * (value - blocks.mean[parameter]) ** 2 / 2
    return total


@compiled
def _log_uniform(decades: tuple[float, float], rng: Generator) -> float:
    return np.exp(math.log(10) * (decades[0] + (decades[1] - decades[0]) * rng.random()))


@compiled
def _add_difference(archive: Array, parameters: Array, scale: float, theta: Array, rng: Generator) -> None:
    """Take a step of differential evolution: a multiple of the difference of two earlier draws."""
    first = int(rng.random() * len(archive))
    second = int(rng.random() * len(archive))
    for parameter in parameters:
        theta[parameter] += scale * (archive[first, parameter] - archive[second, parameter])


@compiled
def _propose(blocks: Blocks, proposals: Proposals, block: int, theta: Array, rng: Generator) -> bool:
    """Change a block of `theta` by a symmetric proposal, and return whether the move back is possible."""
    start = blocks.edges[block]
    stop = blocks.edges[block + 1]
    size = stop - start
    archive = proposals.archive
    if proposals.peak_share and size <= _SMALL_BLOCK and len(archive) > 1 and rng.random() < proposals.peak_share:
        _add_difference(archive, blocks.parameters[start:stop], _BEST_STEP / math.sqrt(2 * size), theta, rng)
        return True

    if rng.random() >= (_JOINT_SHARE_SMALL if size <= _SMALL_BLOCK else _JOINT_SHARE_LARGE):
        start += int(rng.random() * size)
        stop = start + 1
    shrink = math.sqrt(min(_SMALL_BLOCK / (stop - start), 1.0))
    possible = True

    if rng.random() < proposals.redraw_share:  # anywhere in the prior's range
        for parameter in blocks.parameters[start:stop]:
            low = proposals.start[parameter]
            high = proposals.stop[parameter]
            possible &= low <= theta[parameter] <= high
            theta[parameter] = low + (high - low) * rng.random()
    elif len(archive) > 1 and rng.random() < _DIFFERENCE_SHARE:
        scale = shrink * _log_uniform(_DIFFERENCE_DECADES, rng)
        _add_difference(archive, blocks.parameters[start:stop], scale, theta, rng)
    else:  # a Gaussian step of random size
        scale = shrink * _log_uniform(_STEP_DECADES, rng)
        for parameter in blocks.parameters[start:stop]:
            theta[parameter] += scale * (proposals.stop[parameter] - proposals.start[parameter]) * rng.standard_normal()
    return possible


@compiled
def _mixture_density(mixtures: Mixtures, block: int, parameters: Array, theta: Array) -> float:
    total = 0.0
    for gaussian, mean in enumerate(mixtures.means[block]):
        inverse_root = mixtures.inverse_roots[block, gaussian]
        distance = 0.0
        for i in range(len(parameters)):
            whitened = 0.0
            for j in range(i + 1):
                whitened += inverse_root[i, j] * (theta[parameters[j]] - mean[j])
            distance += whitened**2
        total += mixtures.heights[block, gaussian] * np.exp(-distance / 2)
    return total


@compiled
def _draw_from_mixture(blocks: Blocks, mixtures: Mixtures, block: int, theta: Array, rng: Generator) -> float:
    """Replace a block of `theta`, and return the log Hastings ratio."""
    parameters = blocks.parameters[blocks.edges[block] : blocks.edges[block + 1]]
    back = _mixture_density(mixtures, block, parameters, theta)
    gaussian = int(rng.random() * mixtures.means.shape[1])
    mean = mixtures.means[block, gaussian]
    inverse_root = mixtures.inverse_roots[block, gaussian]
    for i in range(len(parameters)):  # forward substitution
        remaining = rng.standard_normal()
        for j in range(i):
            remaining -= inverse_root[i, j] * (theta[parameters[j]] - mean[j])
        theta[parameters[i]] = mean[i] + remaining / inverse_root[i, i]
    return np.log(back / _mixture_density(mixtures, block, parameters, theta))


@compiled
def _copy_block(blocks: Blocks, block: int, source: Array, target: Array) -> None:
    for parameter in blocks.parameters[blocks.edges[block] : blocks.edges[block + 1]]:
        target[parameter] = source[parameter]


@compiled
def _accepts(log_ratio: float, rng: Generator) -> bool:
    """Always take a random number, or the rounding of a ratio near 1 would shift all that follow."""
    return rng.random() < np.exp(log_ratio)


@compiled
def _walk(
    matrices: Matrices,
    moved: Laws,
    blocks: Blocks,
    proposals: Proposals,
    surrogates: Surrogates,
    block: int,
    theta: Array,
    rng: Generator,
) -> float:
    """Propose by Metropolis steps on the surrogate posterior of a block of one pulsar.

    Return the log Hastings ratio, or −∞ if the walk did not move.
    """
    pulsar = blocks.pulsar_edges[block]
    first = _log_prior(blocks, block, theta)
    first += _log_surrogate(surrogates, pulsar, _set_variances(matrices, moved, pulsar, theta))
    current = first
    has_moved = False
    for _ in range(surrogates.walk_lengths[block]):
        _copy_block(blocks, block, theta, surrogates.before)
        possible = _propose(blocks, proposals, block, theta, rng)
        proposed = _log_prior(blocks, block, theta) if possible else -math.inf
        if proposed > -math.inf:
            proposed += _log_surrogate(surrogates, pulsar, _set_variances(matrices, moved, pulsar, theta))
        if _accepts(proposed - current, rng):
            current = proposed
            has_moved = True
        else:
            _copy_block(blocks, block, surrogates.before, theta)
    return first - current if has_moved else -math.inf


@compiled
def update(
    matrices: Matrices,
    still: Laws,
    moved: Laws,
    blocks: Blocks,
    proposals: Proposals,
    surrogates: Surrogates,
    theta: Array,
    data: Array,
    known: Array,
    rng: Generator,
    python: Python,
) -> None:
    """Give each block its Metropolis steps, in place. `known` has each pulsar's log-likelihood at `theta`, or NaN."""
    for block in range(len(proposals.steps)):
        steps = int(proposals.steps[block] + rng.random())
        if steps == 0:
            continue
        pulsars = range(blocks.pulsar_edges[block], blocks.pulsar_edges[block + 1])
        current = _log_prior(blocks, block, theta)
        if blocks.has_custom[block]:
            current += python(Request.CUSTOM_PRIOR.value, block)
        for pulsar in pulsars:
            _condition(matrices, still, pulsar, theta, data, python)
            if math.isnan(known[matrices.rows[pulsar]]):
                known[matrices.rows[pulsar]] = _log_likelihood(matrices, moved, pulsar, theta, python)
            current += known[matrices.rows[pulsar]]

        for _ in range(steps):
            _copy_block(blocks, block, theta, blocks.before)
            lost = not current > -math.inf  # a chain that starts where the posterior is zero takes any way out
            if proposals.mixtures.means.size and not lost:
                log_hastings = _draw_from_mixture(blocks, proposals.mixtures, block, theta, rng)
            elif surrogates.walk_lengths[block] and not lost and rng.random() < _GUIDED_SHARE:
                log_hastings = _walk(matrices, moved, blocks, proposals, surrogates, block, theta, rng)
            else:
                log_hastings = 0.0 if _propose(blocks, proposals, block, theta, rng) or lost else -math.inf
            proposed = _log_prior(blocks, block, theta) if log_hastings > -math.inf else -math.inf
            if blocks.has_custom[block] and proposed > -math.inf:
                proposed += python(Request.CUSTOM_PRIOR.value, block)
            allowed = proposed > -math.inf
            if allowed:
                for pulsar in pulsars:
                    blocks.likelihoods[pulsar] = _log_likelihood(matrices, moved, pulsar, theta, python)
                    proposed += blocks.likelihoods[pulsar]
            if allowed and (lost or _accepts(proposed - current + log_hastings, rng)):
                current = proposed
                for pulsar in pulsars:
                    known[matrices.rows[pulsar]] = blocks.likelihoods[pulsar]
            else:
                _copy_block(blocks, block, blocks.before, theta)
