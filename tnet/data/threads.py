"""Threads over blocks.

Our matrices are thin, and BLAS gains little from splitting one. So we take the threads that BLAS was allowed,
give each its own blocks, and hold BLAS to one thread meanwhile.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the libraries are listed)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 16  # past this the interpreter lock, not the cores, bounds the rate of blocks
_here = threading.local()
_making = threading.Lock()


class _Blas:
    """A count of who wants BLAS on one thread and who on all, so that overlapping fits restore it correctly."""

    def __init__(self) -> None:
        self.libraries = ThreadpoolController().select(user_api="blas").lib_controllers
        self.uncontrolled = _threads_without_control(self.libraries)
        self.lock = threading.Lock()
        self.narrow = self.wide = 0
        self.allowed: list[int] = []

    @contextmanager
    def held(self, narrow: int, wide: int) -> Iterator[int]:
        """Register a wish for one thread or for all while the block runs, and yield the threads that we may use."""
        threads = self._change(narrow, wide)
        try:
            yield threads
        finally:
            self._change(-narrow, -wide)

    def _change(self, narrow: int, wide: int) -> int:
        with self.lock:
            if not self.narrow:
                self.allowed = [library.num_threads or 1 for library in self.libraries]
            was_limited = self.narrow > 0 and not self.wide
            self.narrow += narrow
            self.wide += wide
            if was_limited != (self.narrow > 0 and not self.wide):
                for library, allowed in zip(self.libraries, self.allowed, strict=True):
                    library.set_num_threads(allowed if was_limited else 1)
                    # threadpoolctl ignores every other thread's limits until the one that set a limit lets go.
                    getattr(library, "clear_controlling_thread", lambda: None)()
            return min(self.uncontrolled or min(self.allowed), _MOST_THREADS)


def _blas() -> _Blas:
    """Return the one `_Blas`. It is made under a lock, or a second one would take the first's limit for the user's."""
    with _making:
        return _the_blas()


@cache
def _the_blas() -> _Blas:
    return _Blas()


def _threads_without_control(libraries: list[Any]) -> int | None:
    """Return how many threads to use beside a BLAS that cannot be limited, such as Accelerate; otherwise None."""
    built_with = np.show_config("dicts").get("Build Dependencies", {}).get("blas", {}).get("name", "")
    if libraries and "accelerate" not in built_with.lower():
        return None
    return (os.cpu_count() or 1) if os.environ.get("VECLIB_MAXIMUM_THREADS") == "1" else 1


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "tnet", initializer=lambda: setattr(_here, "in_pool", True))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def narrow_blas() -> AbstractContextManager[int]:
    """Hold BLAS to one thread. Its idle threads spin, and would take the cores from ours."""
    return _blas().held(1, 0)


def wide_blas(wanted: bool = True) -> AbstractContextManager[int]:
    """Give BLAS its threads back, for one large product or factorisation."""
    return _blas().held(0, int(wanted and not hasattr(_here, "in_pool")))


@contextmanager
def as_worker() -> Iterator[None]:
    """Keep all work on this thread, as others like it already fill the cores."""
    was_in_pool, _here.in_pool = hasattr(_here, "in_pool"), True
    try:
        with narrow_blas():
            yield
    finally:
        if not was_in_pool:
            del _here.in_pool


@contextmanager
def with_threads(count: int) -> Iterator[None]:
    """Let `in_order` take at least so many threads when this thread calls it, whatever BLAS is allowed."""
    earlier, _here.least = getattr(_here, "least", 1), count
    try:
        yield
    finally:
        _here.least = earlier


def _narrowly(work: Callable[[Item], Result], item: Item) -> Result:
    """Do the work on one of our threads. MKL keeps a limit for each thread, so the caller's limit is set again here."""
    for library in _blas().libraries:
        if library.internal_api == "mkl":
            library.set_num_threads(1)
    return work(item)


def in_order(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Map `work` over the items on threads, with few results waiting. The order is kept, so sums are repeatable."""
    if len(items) < 2 or hasattr(_here, "in_pool"):
        yield from map(work, items)
        return
    with narrow_blas() as threads:
        threads = max(threads, min(getattr(_here, "least", 1), _MOST_THREADS))
        if threads < 2:
            yield from map(work, items)
            return
        waiting: deque[Future[Result]] = deque()
        try:
            for item in items:
                waiting.append(_pool(threads).submit(_narrowly, work, item))
                if len(waiting) > 2 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()
