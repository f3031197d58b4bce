"""Spreading independent items of work over joblib's workers, which may be threads, processes or a Dask cluster."""

import pickle
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import joblib
import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from tnet._cached import cached_property
from tnet._checks import is_int
from tnet.data.threads import as_worker, with_threads

_received: dict[str, Any] = {}
"""In a worker process, the object that the latest items shared, by its token. It keeps their caches between items."""


def checked_jobs(n_jobs: int | None) -> int | None:
    """Return `n_jobs` as it is, or raise `ValueError` unless it is None or a whole number other than 0."""
    if n_jobs is not None and (not is_int(n_jobs) or not n_jobs):
        raise ValueError(f"n_jobs must be None, a number of jobs, or -1 for all cores; got {n_jobs!r}.")
    return n_jobs


def threads_for(n_jobs: int | None) -> AbstractContextManager[None]:
    """Return a context in which the work between items has as many threads as the items have, if they run here."""
    jobs = Jobs(n_jobs, "threads", None, lambda: None)
    return with_threads(1 if jobs.are_remote else jobs.count)


@dataclass
class Jobs:
    """Workers that do items of work, each of which is also given one common object.

    Threads get the object `shared` itself, and other processes get the copy that `portable` returns.
    `prefer` is "threads" or "processes", unless joblib's `parallel_config` names a backend.
    """

    n_jobs: int | None
    prefer: str
    shared: Any
    portable: Callable[[], Any]
    _token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __post_init__(self) -> None:
        try:
            joblib.parallel.get_active_backend(prefer=self.prefer)
        except ValueError:  # joblib has been told to keep to shared memory.
            self.prefer = "threads"

    @cached_property
    def _backend(self) -> tuple[int, bool]:
        """Count the workers, and tell whether they share this process's memory."""
        backend, default = joblib.parallel.get_active_backend(prefer=self.prefer)
        count = backend.effective_n_jobs(checked_jobs(self.n_jobs) or default or 1)
        return count, bool(getattr(backend, "supports_sharedmem", False))

    @property
    def count(self) -> int:
        """Count the workers."""
        return self._backend[0]

    @property
    def are_remote(self) -> bool:
        """Tell whether items run in other processes."""
        return self.count > 1 and not self._backend[1]

    def map(self, work: Callable[[Any, Any], Any], items: Sequence[Any]) -> Iterable[Any]:
        """Return `work(shared, item)` for each item, in order. Each worker keeps to one thread."""
        backend = joblib.parallel.get_active_backend(prefer=self.prefer)[0]
        streams = "generator" if getattr(backend, "supports_return_generator", False) else "list"
        parallel = Parallel(self.count, prefer=self.prefer, return_as=streams)
        if self.are_remote:
            return parallel(delayed(_remotely)(work, self._token, self._bytes, item) for item in items)
        return parallel(delayed(_on_one_thread)(work, self.shared, item) for item in items)

    @cached_property
    def _bytes(self) -> np.ndarray:
        """Return the portable object as an array, which joblib maps into processes and Dask sends once to each."""
        return np.frombuffer(cloudpickle.dumps(self.portable()), np.uint8)


def _on_one_thread(work: Callable[[Any, Any], Any], shared: Any, item: Any) -> Any:
    with as_worker():
        return work(shared, item)


def _remotely(work: Callable[[Any, Any], Any], token: str, content: np.ndarray, item: Any) -> Any:
    if (shared := _received.get(token)) is None:
        _received.clear()
        shared = _received[token] = pickle.loads(content.data)
    return _on_one_thread(work, shared, item)
