"""Runs independent items here or on an executor, with a progress bar and a checkpoint."""

import os
import secrets
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import check_count
from .._progress import progress_bar
from .._types import Array
from .checkpoint import Checkpoint, RunIdentity, stored_seed
from .threads import single_blas_thread

__all__ = ["Runner"]

_IN_FLIGHT = 64  # batches; keeps memory flat however long the run is

Rows = list[list[float]]
Prepare = Callable[[Sequence[int]], tuple[Any, ...]]


@dataclass(frozen=True)
class Runner:
    """Where a run computes, and what it shows and keeps on the way."""

    executor: Executor | None
    checkpoint: str | os.PathLike[str] | None
    progress: bool

    def __post_init__(self) -> None:
        if hasattr(self.executor, "get_executor"):  # a Dask client
            object.__setattr__(self, "executor", self.executor.get_executor(pure=False))  # type: ignore[union-attr]
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor, not a {type(self.executor).__name__}")

    def seed(self, seed: int | np.random.Generator | None) -> int:
        """Return the run's seed: the given one, else the checkpoint's, else a new one that the result records."""
        if isinstance(seed, np.random.Generator):
            return int(seed.integers(2**32))
        chosen = stored_seed(self.checkpoint) if seed is None else seed
        return secrets.randbits(32) if chosen is None else check_count(chosen, "seed", least=0)

    def run(
        self, task: Callable[..., Rows], prepare: Prepare, items: Sequence[int], batch_size: int, identity: RunIdentity
    ) -> Array:
        """Return one row of numbers per item. `prepare` turns a batch of items into the arguments of `task`."""
        checkpoint = None if self.checkpoint is None else Checkpoint(self.checkpoint, identity)
        finished = {} if checkpoint is None else checkpoint.finished
        unique = sorted(set(items))
        waiting = [item for item in unique if item not in finished]
        batches = [waiting[start : start + batch_size] for start in range(0, len(waiting), batch_size)]
        label = identity.settings["kind"].replace("_", " ")

        with single_blas_thread(), progress_bar(self.progress, label, len(unique), len(unique) - len(waiting)) as bar:
            try:
                for batch, rows in self._results(task, prepare, batches):
                    results = dict(zip(batch, rows, strict=True))
                    finished.update(results)
                    if checkpoint is not None:
                        checkpoint.record(results)
                    bar.update(len(batch))
            except Exception:
                if checkpoint is None and self.executor is not None and finished:
                    _rescue(finished, identity)
                raise
        return np.array([finished[item] for item in items])

    def _results(
        self, task: Callable[..., Rows], prepare: Prepare, batches: Sequence[Sequence[int]]
    ) -> Iterator[tuple[Sequence[int], Rows]]:
        """Yield each batch with its rows as it finishes. On a failure, first yield all that did finish."""
        if self.executor is None:
            yield from ((batch, task(*prepare(batch))) for batch in batches)
            return

        pending: dict[Future[Rows], Sequence[int]] = {}

        def collect(timeout: float | None) -> Iterator[tuple[Sequence[int], Rows]]:
            for future in wait(pending, timeout, FIRST_COMPLETED).done:
                yield pending.pop(future), future.result()

        try:
            for batch in batches:
                pending[self.executor.submit(task, *prepare(batch))] = batch
                yield from collect(None if len(pending) >= _IN_FLIGHT else 0)
            while pending:
                yield from collect(None)
        except Exception:
            for future, batch in pending.items():
                if future.done() and not future.cancelled() and future.exception() is None:
                    yield batch, future.result()
            raise
        finally:
            for future in pending:
                future.cancel()


def _rescue(finished: dict[int, list[float]], identity: RunIdentity) -> None:
    """Save what a failed run without a checkpoint had finished."""
    descriptor, path = tempfile.mkstemp(prefix="enterprise-npmv-", suffix=".jsonl")
    os.close(descriptor)
    Checkpoint(path, identity).record(finished)
    warnings.warn(f"the run failed after {len(finished)} items; resume it with the checkpoint {path}", stacklevel=2)
