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
_inside: list[int] = []  # a thread, each time that it has entered
_earlier_limits: list[int] = []


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Limit BLAS until the last of the threads that are inside this context has left it.

    OpenBLAS has one limit for the process, and MKL one for each thread. So every thread sets it, and only the last
    one to leave restores it.
    """
    this_thread = threading.get_ident()
    with _lock:  # threadpoolctl's own context would take a twentieth of a small draw's time
        if not _inside:
            _earlier_limits[:] = [library.get_num_threads() for library in _libraries()]
        if this_thread not in _inside:
            _set_limits([1] * len(_libraries()))
        _inside.append(this_thread)
    try:
        yield
    finally:
        with _lock:
            _inside.remove(this_thread)
            if not _inside:
                _set_limits(_earlier_limits)


def _set_limits(limits: list[int]) -> None:
    for library, limit in zip(_libraries(), limits, strict=True):
        if hasattr(library, "clear_controlling_thread"):  # or else threadpoolctl obeys only the thread that came first
            library.clear_controlling_thread(force=True)
        library.set_num_threads(limit)


def blas_threads_for(modes: int) -> AbstractContextManager[None]:
    """Leave BLAS its threads for large matrices only.

    NumPy and SciPy each bring a thread pool that spins while the other works, which doubles a short call's time.
    """
    return single_blas_thread() if modes < _THREADED_MODES else nullcontext()
