"""Putting samples on a Dask cluster."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client, KilledWorker

from tnet.cli.shared import say

_CHUNK_BYTES = 2**26
_PATIENCE = 10
_TRIES = 4


def on_cluster(X: np.ndarray, address: str, work: Callable[[Any], Any]) -> None:
    """Sent data cannot be computed again, so if a worker is lost it is sent again, and `work` starts over."""
    try:
        client = Client(address, timeout=_PATIENCE)
    except (OSError, ValueError, TimeoutError) as error:
        raise ValueError(f"No Dask scheduler answers at {address} ({error}); check the address.") from None
    with client:
        for _ in range(_TRIES):
            try:
                client.wait_for_workers(1, timeout=_PATIENCE)
            except TimeoutError:
                raise ValueError(f"The scheduler at {address} has no workers; start some with 'dask worker'.") from None
            try:
                work(_spread(X, client))
                return
            except (CancelledError, KilledWorker, OSError):
                if client.status != "running":
                    raise ValueError(f"The scheduler at {address} was lost; start it again.") from None
                say("A worker was lost with some of the samples; sending them again.")
    raise ValueError(f"Workers of {address} were lost {_TRIES} times; look in their logs, or give them more memory.")


def _spread(X: np.ndarray, client: Any) -> Any:
    """Chunks are sent one at a time, so that the workers need no shared disk and the client no room for all."""
    threads = client.nthreads()
    workers = [worker for worker, count in threads.items() for _ in range(count)]
    step = max(1, min(_CHUNK_BYTES // X[0].nbytes, -(-len(X) // len(workers))))
    chunks = []
    for i, start in enumerate(range(0, len(X), step)):
        chunk = np.array(X[start : start + step], order="C")
        [sent] = client.scatter([chunk], workers=[workers[i % len(workers)]], hash=False, timeout=_PATIENCE)
        chunks.append(da.from_delayed(sent, chunk.shape, chunk.dtype))
    return da.concatenate(chunks)
