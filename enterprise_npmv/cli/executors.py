"""The executor behind --jobs and --scheduler."""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from .._checks import check_count
from .._extras import import_extra

__all__ = ["open_executor"]


@contextmanager
def open_executor(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is not None:
        with import_extra("distributed", "dask", "--scheduler").Client(scheduler) as client:
            yield client  # a run takes its executor itself
    elif jobs is not None and check_count(jobs, "--jobs") > 1:
        # A forked worker would inherit the model's gigabytes and BLAS's threads.
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _end_with_parent) as pool:
            yield pool
    else:
        yield None


def _end_with_parent() -> None:
    """Keep a killed run from leaving its workers behind."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
