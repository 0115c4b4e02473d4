"""Symmetric proposals for several blocks of parameters at once."""

import numpy as np

from .._types import Array

__all__ = ["Moves"]

# Shares of the three kinds of move. A pulsar's posterior is a plateau beside a peak, and only a leap anywhere in the
# prior goes between them. A shared parameter has one narrow peak. The rest are steps of random size.
_LEAPS = {"own": 0.3, "shared": 0.05}
_DIFFERENCES = 0.8  # of the other moves, once there are earlier draws
_STEP_DECADES = (-2.5, -0.7)  # of the prior's width: from the best-measured amplitudes to a plateau
_DIFFERENCE_DECADES = (-0.5, 0.15)  # around 1, which maps one mode onto another and suits two dimensions
_JOINT = 2  # blocks up to this size move as a whole; in a larger one, such a move is rarely accepted
_JOINT_SHARE = {True: 0.8, False: 0.15}


class Moves:
    """Proposals for parameters that lie mostly between `start` and `stop`. `blocks` has each one's block."""

    def __init__(self, blocks: Array, start: Array, stop: Array, shared: bool) -> None:
        self._blocks, self._start, self._width = blocks, start, stop - start
        self._sizes = np.bincount(blocks)
        self._within = np.arange(blocks.size) - np.searchsorted(blocks, blocks)
        self._leaps = _LEAPS["shared" if shared else "own"]
        self._joint_share = np.where(self._sizes <= _JOINT, _JOINT_SHARE[True], _JOINT_SHARE[False])

    def draw(self, count: int, archive: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Return `count` moves as a mask of leaps, the leaps' targets or else the shifts, and log uniforms to accept.

        The difference of two draws in the `archive` has the posterior's own scale and follows its ridges.
        """
        kind, joint, single, size, first, second, accept = rng.random((7, count, self._sizes.size))
        blocks, shape = self._blocks, (count, self._blocks.size)
        joint = joint < self._joint_share
        moving = joint[:, blocks] | (self._within == (single * self._sizes).astype(int)[:, blocks])
        shrink = np.where(joint, np.sqrt(np.minimum(_JOINT / self._sizes, 1)), 1)

        steps = (shrink * _log_uniform(size, _STEP_DECADES))[:, blocks] * self._width * rng.standard_normal(shape)
        if len(archive) > 1:
            ends = [
                archive[(pick * len(archive)).astype(int)[:, blocks], np.arange(blocks.size)]
                for pick in (first, second)
            ]
            differences = (shrink * _log_uniform(size, _DIFFERENCE_DECADES))[:, blocks] * (ends[0] - ends[1])
            steps = np.where(kind[:, blocks] > 1 - _DIFFERENCES * (1 - self._leaps), differences, steps)
        leaps = (kind < self._leaps)[:, blocks] & moving
        targets = self._start + self._width * rng.random(shape)
        return leaps, np.where(leaps, targets, steps * moving), np.log1p(-accept)


def _log_uniform(uniform: Array, decades: tuple[float, float]) -> Array:
    return 10 ** (decades[0] + (decades[1] - decades[0]) * uniform)
