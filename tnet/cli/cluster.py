"""Putting samples on a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client

_CHUNK_BYTES = 2**26
_PATIENCE = 10


@contextmanager
def spread(X: np.ndarray, address: str) -> Iterator[Any]:
    """Chunks are sent one at a time, so that the workers need no shared disk and the client no room for all."""
    try:
        client = Client(address, timeout=_PATIENCE)
    except (OSError, ValueError, TimeoutError) as error:
        raise ValueError(f"No Dask scheduler answers at {address} ({error}); check the address.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise ValueError(f"The scheduler at {address} has no workers; start some with 'dask worker'.") from None
        workers = list(client.nthreads())
        step = max(1, min(_CHUNK_BYTES // X[0].nbytes, -(-len(X) // (2 * sum(client.nthreads().values())))))
        chunks = []
        for i, start in enumerate(range(0, len(X), step)):
            chunk = np.array(X[start : start + step], order="C")
            # Sent data cannot be computed again, so two workers hold each chunk and either may be lost.
            holders = list({workers[i % len(workers)], workers[(i + 1) % len(workers)]})
            [sent] = client.scatter([chunk], workers=holders, broadcast=True, hash=False)
            chunks.append(da.from_delayed(sent, chunk.shape, chunk.dtype))
        yield da.concatenate(chunks)
