import threading
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from tnet.data import threads


def test_a_blas_with_a_limit_for_each_thread_is_limited_on_ours(monkeypatch):
    class Library(threading.local):
        internal_api, num_threads = "mkl", 2

        def set_num_threads(self, count):
            self.num_threads = count

    library = Library()
    monkeypatch.setattr(threads._blas(), "libraries", [library])
    monkeypatch.setattr(threads._blas(), "uncontrolled", None)
    assert set(threads.in_order(lambda _: library.num_threads, range(8))) == {1}
    assert library.num_threads == 2


def test_a_limit_that_one_thread_has_lifted_can_be_set_by_another():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    def limited():
        with threads.narrow_blas():
            return counts()

    before = counts()
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        assert limited() == other.submit(limited).result() == limited() == {1}
        assert counts() == {2}
    assert counts() == before
