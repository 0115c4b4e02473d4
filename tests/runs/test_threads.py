import threading
from concurrent.futures import ThreadPoolExecutor

from enterprise_npmv.runs import threads


class LimitOfEachThread:
    """A BLAS that keeps a limit for each thread, as MKL does."""

    own = threading.local()

    def get_num_threads(self):
        return getattr(self.own, "limit", 8)

    def set_num_threads(self, limit):
        self.own.limit = limit


def test_a_pools_threads_are_limited_where_each_has_its_own_limit(monkeypatch):
    library = LimitOfEachThread()
    monkeypatch.setattr(threads, "_libraries", lambda: [library])

    def task():
        with threads.single_blas_thread():
            return library.get_num_threads()

    with threads.single_blas_thread(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(task).result() == task() == library.get_num_threads() == 1
    assert library.get_num_threads() == 8
