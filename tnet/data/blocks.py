"""How a block of raw samples becomes rows, and one task's share of that work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

BLOCK = 2**18
"""Elements of samples that are projected at once: about a core's second-level cache."""
Add = Callable[[np.ndarray, int, np.ndarray], None]
"""`add(rows, first, total)` adds to `total` a statistic of `rows`, which start at sample number `first`."""


class Store(Protocol):
    """An array that is read by slices, such as one of NumPy, Dask, HDF5 or Zarr."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, index: Any, /) -> Any: ...


def working_dtype(stored: np.dtype) -> np.dtype:
    """Return the type to compute in. As in scikit-learn, short floats work in float32 and all else in float64."""
    return np.dtype(np.float32 if stored.kind == "f" and stored.itemsize <= 4 else np.float64)


@dataclass(frozen=True)
class Reading:
    """How raw samples become rows: `(project(prepare(x) − before − less) − after) × factors`.

    They are in `dtype`, each of `shape`. `step` samples are converted and projected at once, and `span` rows
    go to a statistic at once. Gathered rows are of the type `stored`, where that differs, and totals of the type
    `summed`.
    """

    dtype: np.dtype
    shape: tuple[int, ...]
    step: int
    span: int
    before: np.ndarray | None = None
    project: Callable[[np.ndarray], np.ndarray] | None = None
    after: np.ndarray | None = None
    stored: np.dtype | None = None
    summed: type = np.float64
    prepare: Callable[[np.ndarray], np.ndarray] | None = None
    factors: np.ndarray | None = None
    less: Callable[[np.ndarray, int], None] | None = None

    @property
    def result(self) -> np.dtype:
        """Return the type of gathered rows."""
        return self.dtype if self.stored is None else self.stored

    @classmethod
    def plain(cls, dtype: np.dtype, size: int, before: np.ndarray | None = None, blocks: int = 1) -> "Reading":
        """Return the reading that only flattens samples and subtracts `before`, so many `blocks` at a time."""
        step = max(1, blocks * BLOCK // size)
        return cls(dtype, (size,), step, step, before)

    def scratch(self, raw: np.ndarray, n: int) -> np.ndarray | None:
        """Return a buffer to convert one block after another in, if that saves the cost of fresh memory."""
        converts = raw.dtype != self.dtype and self.prepare is None and n > self.step
        return np.empty((self.step, *raw.shape[1:]), self.dtype) if converts else None

    def block(self, raw: np.ndarray, scratch: np.ndarray | None = None, first: int = 0) -> np.ndarray:
        """Turn raw samples into rows, without `after` and `factors`. `first` is the first sample's position."""
        x = raw
        if scratch is not None:
            x = scratch[: len(raw)]
            np.copyto(x, raw, "unsafe")
        if self.prepare is not None:
            x = self.prepare(np.asarray(raw, np.result_type(working_dtype(raw.dtype), self.dtype)))
        x = np.ascontiguousarray(x, self.dtype).reshape(len(raw), -1)
        if self.before is not None:
            x = np.subtract(x, self.before, out=None if np.may_share_memory(x, raw) else x)
        if self.less is not None:
            x = x.copy() if np.may_share_memory(x, raw) else x
            self.less(x, first)
        return self.project(x) if self.project else x.reshape(len(x), *self.shape)


@dataclass(frozen=True)
class Piece:
    """One task's samples, which are `data[part][rows]`. The first of them has the position `first`."""

    data: Any
    part: slice
    rows: np.ndarray | None
    first: int

    def add_to(self, total: np.ndarray, reading: Reading, add: Add) -> np.ndarray:
        """Add these samples' statistic to `total`, and return it."""
        raw, n = self._open()
        scratch = reading.scratch(raw, n)
        with np.errstate(all="ignore"):  # callers check the total, and say which sample is at fault
            for start in range(0, n, reading.span):
                stop = min(start + reading.span, n)
                if stop - start <= reading.step:
                    rows = self._one_block(raw, start, stop, reading, scratch)
                else:
                    rows = np.empty((stop - start, *reading.shape), reading.dtype)
                    self._fill(rows, raw, start, stop, reading, scratch)
                add(rows, self.first + start, total)
        return total

    def write(self, out: np.ndarray | None, reading: Reading) -> np.ndarray:
        """Write these samples' rows to the start of `out`, or to a new array, and return that."""
        raw, n = self._open()
        out = np.empty((n, *reading.shape), reading.result) if out is None else out
        with np.errstate(all="ignore"):
            self._fill(out, raw, 0, n, reading, reading.scratch(raw, n))
        return out

    def _open(self) -> tuple[np.ndarray, int]:
        raw = np.asarray(self.data[self.part])
        return raw, len(raw if self.rows is None else self.rows)

    def _block(self, raw: np.ndarray, start: int, stop: int) -> np.ndarray:
        return raw[start:stop] if self.rows is None else raw[self.rows[start:stop]]

    def _one_block(
        self, raw: np.ndarray, start: int, stop: int, reading: Reading, scratch: np.ndarray | None
    ) -> np.ndarray:
        """Return the rows of one block, in the block's own memory or with no copy at all."""
        rows = np.ascontiguousarray(reading.block(self._block(raw, start, stop), scratch, self.first + start))
        if reading.after is not None:
            rows = np.subtract(rows, reading.after, out=None if np.may_share_memory(rows, raw) else rows)
        if reading.factors is not None:
            factors = self._factors(start, stop, reading)
            rows = np.multiply(rows, factors, out=None if np.may_share_memory(rows, raw) else rows)
        return rows

    def _factors(self, start: int, stop: int, reading: Reading) -> np.ndarray:
        assert reading.factors is not None
        return reading.factors[self.first + start : self.first + stop].reshape(-1, *(1 for _ in reading.shape))

    def _fill(
        self, out: np.ndarray, raw: np.ndarray, start: int, stop: int, reading: Reading, scratch: np.ndarray | None
    ) -> None:
        """Write the rows from `start` to `stop` into `out`, a block at a time."""
        for a in range(start, stop, reading.step):
            b = min(a + reading.step, stop)
            block = reading.block(self._block(raw, a, b), scratch, self.first + a)
            if reading.after is None:
                out[a - start : b - start] = block
            else:
                np.subtract(block, reading.after, out=out[a - start : b - start])
        if reading.factors is not None:
            out[: stop - start] *= self._factors(start, stop, reading)
