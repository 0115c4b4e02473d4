"""The executor behind --jobs and --scheduler."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from .._extras import import_extra

__all__ = ["open_executor"]


@contextmanager
def open_executor(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is not None:
        with import_extra("distributed", "dask", "--scheduler").Client(scheduler) as client:
            yield client  # a run takes its executor itself
    elif jobs is not None and jobs > 1:
        # A forked worker would inherit the model's gigabytes and BLAS's threads.
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and keep a killed run from leaving its workers behind."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
