"""Putting samples on a Dask cluster."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client, KilledWorker

from tnet.cli.shared import say

_CHUNK_BYTES = 2**26
"""The most bytes that are sent to a worker at once."""
_PATIENCE = 10
"""The seconds to wait for a scheduler or a worker."""
_TRIES = 4
"""The work starts this many times before lost workers count as a failure."""


def on_cluster(X: np.ndarray, address: str, work: Callable[[Any], Any]) -> None:
    """Send the samples to a cluster and run `work` on them. If a worker is lost, send them again and start over."""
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
    """Send chunks one at a time, so that the workers need no shared disk and the client no room for all."""
    threads = client.nthreads()
    workers = [worker for worker, count in threads.items() for _ in range(count)]
    step = max(1, min(_CHUNK_BYTES // X[0].nbytes, -(-len(X) // len(workers))))
    chunks = []
    for i, start in enumerate(range(0, len(X), step)):
        chunk = np.array(X[start : start + step], order="C")
        [sent] = client.scatter([chunk], workers=[workers[i % len(workers)]], hash=False, timeout=_PATIENCE)
        chunks.append(da.from_delayed(sent, chunk.shape, chunk.dtype))
    return da.concatenate(chunks)
