"""Samples in a Dask array: each worker reduces its own chunks, and only the sums travel."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import dask
import dask.array as da
import numpy as np

from tnet.solver.samples import Add, Piece, Reading, Samples

_FAN_IN = 8


class DaskSamples(Samples):
    may_gather = False

    def __init__(self, data: Any, rows: np.ndarray | None = None) -> None:
        if data.npartitions > data.numblocks[0]:
            data = data.rechunk({0: "auto"} | dict.fromkeys(range(1, data.ndim), -1))
        super().__init__(data, rows)

    def total(self, reading: Reading, add: Add, shape: tuple[int, ...]) -> np.ndarray:
        reading = replace(reading, prepare=self.prepare)
        job = dask.delayed(_Job(reading, add, shape), traverse=False)  # sent once to a worker, not once a chunk
        parts = [dask.delayed(_Job.total)(job, *chunk) for chunk in self._chunks()]
        while len(parts) > 1:
            parts = [dask.delayed(sum)(parts[i : i + _FAN_IN]) for i in range(0, len(parts), _FAN_IN)]
        return np.array(parts[0].compute())

    def gather(self, reading: Reading) -> np.ndarray:
        return self._lazily(reading).compute()

    def mapped(self, reading: Reading) -> Samples:
        return DaskSamples(self._lazily(reading))

    def _lazily(self, reading: Reading) -> Any:
        job = dask.delayed(_Job(replace(reading, prepare=self.prepare)), traverse=False)
        return da.concatenate([
            da.from_delayed(dask.delayed(_Job.rows)(job, chunk, rows, first), (n, *reading.shape), reading.result)
            for chunk, rows, first, n in self._chunks()
        ])  # fmt: skip

    def _chunks(self) -> Iterator[tuple[Any, np.ndarray | None, int, int]]:
        start = 0
        for chunk, length in zip(self.data.to_delayed().ravel(), self.data.chunks[0], strict=True):
            rows, first = self._rows_within(start, start + length)
            if n := length if rows is None else len(rows):
                yield chunk, rows, first, n
            start += length


class _Job:
    def __init__(self, reading: Reading, add: Any = None, shape: tuple[int, ...] = ()) -> None:
        self.reading, self.add, self.shape = reading, add, shape

    def total(self, chunk: np.ndarray, rows: np.ndarray | None, first: int, _: int) -> np.ndarray:
        return Piece(chunk, slice(None), rows, first).add_to(
            np.zeros(self.shape, self.reading.summed), self.reading, self.add
        )

    def rows(self, chunk: np.ndarray, rows: np.ndarray | None, first: int) -> np.ndarray:
        return Piece(chunk, slice(None), rows, first).write(None, self.reading)
