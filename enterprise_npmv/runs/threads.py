"""One BLAS thread per task: workers then share the cores, and rounding is the same wherever a task runs."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

__all__ = ["blas_threads_for", "single_blas_thread"]

_THREADED_MODES = 4000

_lock = threading.Lock()
_limits: list[Any] = []


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Limit BLAS until the last of the threads that are inside this context has left it."""
    with _lock:  # threadpoolctl's own context would take a twentieth of a small draw's time
        _limits.append([] if _limits else [(library, library.get_num_threads()) for library in _libraries()])
        for library, _ in _limits[-1]:
            library.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            for library, threads in _limits.pop():
                library.set_num_threads(threads)


def blas_threads_for(modes: int) -> AbstractContextManager[None]:
    """Leave BLAS its threads for large matrices only.

    NumPy and SciPy each bring a thread pool that spins while the other works, which doubles a short call's time.
    """
    return single_blas_thread() if modes < _THREADED_MODES else nullcontext()
