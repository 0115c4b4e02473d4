"""The executor behind --jobs and --scheduler."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.process import BaseProcess

from .._extras import import_extra

__all__ = ["interrupted_status", "open_executor"]

_GRACE = 2.0  # seconds for interrupted workers to end; a batch system kills a job about 30 s after its SIGTERM


def interrupted_status(interruption: KeyboardInterrupt) -> int:
    """Return the exit status that a shell gives for the signal behind this interruption."""
    return 128 + (signal.SIGTERM if interruption.args == (signal.SIGTERM,) else signal.SIGINT)


@contextmanager
def open_executor(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is not None:
        with import_extra("distributed", "dask", "--scheduler").Client(scheduler) as client:
            yield client  # a run takes its executor itself
    elif jobs is not None and jobs > 1:
        others = multiprocessing.active_children()
        # A forked worker would inherit the model's gigabytes and BLAS's threads.
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
        try:
            yield pool
        except KeyboardInterrupt as interruption:
            _abandon(pool, set(multiprocessing.active_children()) - set(others), interrupted_status(interruption))
            raise
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None


def _abandon(pool: Executor, workers: set[BaseProcess], status: int) -> None:
    """End the pool within seconds. What had finished is saved by now, and nothing will read the rest."""
    closing = threading.Thread(target=pool.shutdown, kwargs={"cancel_futures": True}, daemon=True)
    closing.start()
    closing.join(_GRACE)
    for worker in workers:
        worker.terminate()
    closing.join(_GRACE)
    if closing.is_alive():  # the interruption left one of the pool's locks held, and Python's own exit would wait too
        os._exit(status)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and keep a killed run from leaving its workers behind."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
