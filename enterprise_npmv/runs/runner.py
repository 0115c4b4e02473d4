"""Runs independent items here or on an executor, with a progress bar and a checkpoint."""

import os
import secrets
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from .._progress import progress_bar, say
from .._types import Array
from .._validation import check_count
from .._warn import warn
from .checkpoint import Checkpoint, RunIdentity, stored_seed
from .executors import Job, completed
from .threads import single_blas_thread

__all__ = ["Rows", "Run", "Runner"]

Rows = list[list[float]]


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
        self,
        task: Callable[..., Rows],
        prepare: Callable[[Sequence[int]], tuple[Any, ...]],
        items: Sequence[int],
        batch_size: int,
        identity: RunIdentity,
    ) -> Array:
        """Return one row of numbers per item, for a run of one stage."""
        with self.start(identity) as run:
            return np.array(run.compute(Job(task, prepare), items, batch_size))

    @contextmanager
    def start(self, identity: RunIdentity) -> Iterator["Run"]:
        """Open a run, and say what is left of it if it ends early."""
        run = Run(self, identity)
        try:
            with single_blas_thread():
                yield run
        except KeyboardInterrupt:
            if run.finished:
                say(f"interrupted; {run.save()}")
            raise
        except Exception:
            if self.checkpoint is None and self.executor is not None and run.finished:
                warn(f"the run failed; {run.save()}")
            raise


class Run:
    """The finished items of a run. Its stages share one checkpoint, so no two may number an item alike."""

    def __init__(self, runner: Runner, identity: RunIdentity) -> None:
        self._runner, self._identity = runner, identity
        self._checkpoint = None if runner.checkpoint is None else Checkpoint(runner.checkpoint, identity)
        self.finished = {} if self._checkpoint is None else self._checkpoint.finished
        self._label, self._items = "", set[int]()

    def compute(self, job: Job[Rows], items: Sequence[int], batch_size: int, label: str | None = None) -> Rows:
        """Return one row of numbers per item."""
        self._label, self._items = label or self._identity.settings["kind"].replace("_", " "), set(items)
        waiting = sorted(self._items - self.finished.keys(), key=abs)
        batches = [waiting[start : start + batch_size] for start in range(0, len(waiting), batch_size)]
        if done := len(self._items) - len(waiting):
            say(f"resuming from {self._runner.checkpoint} with {self._count()} done")

        with progress_bar(self._runner.progress, self._label, len(self._items), done) as bar:
            for batch, rows in completed(self._runner.executor, job, batches):
                self._keep(dict(zip(batch, rows, strict=True)))
                bar.update(len(batch))
        return [self.finished[item] for item in items]

    def remember(self, item: int, function: Callable[[], list[float]]) -> list[float]:
        """Return one item that is computed in this process."""
        if item not in self.finished:
            self._keep({item: function()})
        return self.finished[item]

    def save(self) -> str:
        """See that the finished items are in a checkpoint, a temporary one if need be, and say how to resume."""
        saved = f"{self._count()} are saved; to resume, run the same again with"
        if self._checkpoint is not None:
            return f"{saved} the checkpoint {self._checkpoint.path}"
        descriptor, path = tempfile.mkstemp(prefix="enterprise-npmv-", suffix=".jsonl")
        os.close(descriptor)
        rescue = Checkpoint(Path(path), self._identity)
        for _, alike in groupby(self.finished.items(), lambda entry: len(entry[1])):
            rescue.record(dict(alike))
        return f"{saved} the temporary checkpoint {path}"

    def _keep(self, results: dict[int, list[float]]) -> None:
        if self._checkpoint is not None:
            self._checkpoint.record(results)
        self.finished.update(results)

    def _count(self) -> str:
        return f"{len(self._items & self.finished.keys())} of {len(self._items)} items ({self._label})"
