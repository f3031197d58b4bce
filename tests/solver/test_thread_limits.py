import threading

from tnet.solver import threads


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
