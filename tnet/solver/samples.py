"""Samples, wherever they lie, read a block at a time."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tnet.layouts.schedule import BLOCK
from tnet.solver.threads import in_order, wide_blas

Add = Callable[[np.ndarray, int, np.ndarray], None]
"""`add(rows, first, total)` adds to `total` a statistic of `rows`, which start at sample number `first`."""

LARGE_TOTAL = 2**20
_LARGEST_READ = 2**27
_MOST_HELD = 2**21


def working_dtype(stored: np.dtype) -> np.dtype:
    """As in scikit-learn: short floats work in float32, and all else in float64."""
    return np.dtype(np.float32 if stored.kind == "f" and stored.itemsize <= 4 else np.float64)


@dataclass(frozen=True)
class Reading:
    """How raw samples become rows: `(project(prepare(x) − before) − after − less(rows)) × factors`.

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
    less: Callable[[slice], np.ndarray] | None = None

    @property
    def result(self) -> np.dtype:
        return self.dtype if self.stored is None else self.stored

    @classmethod
    def plain(cls, dtype: np.dtype, size: int, before: np.ndarray | None = None, blocks: int = 1) -> "Reading":
        step = max(1, blocks * BLOCK // size)
        return cls(dtype, (size,), step, step, before)

    def scratch(self, raw: np.ndarray, n: int) -> np.ndarray | None:
        """Room to convert one block after another in. Fresh memory is slow, most of all on Dask's workers."""
        converts = raw.dtype != self.dtype and self.prepare is None and n > self.step
        return np.empty((self.step, *raw.shape[1:]), self.dtype) if converts else None

    def block(self, raw: np.ndarray, scratch: np.ndarray | None = None) -> np.ndarray:
        x = raw
        if scratch is not None:
            x = scratch[: len(raw)]
            np.copyto(x, raw, "unsafe")
        if self.prepare is not None:
            x = self.prepare(np.asarray(raw, np.result_type(working_dtype(raw.dtype), self.dtype)))
        x = np.ascontiguousarray(x, self.dtype).reshape(len(raw), -1)
        if self.before is not None:
            x = np.subtract(x, self.before, out=None if np.may_share_memory(x, raw) else x)
        return self.project(x) if self.project else x.reshape(len(x), *self.shape)


class Samples:
    """An array, memory map, or HDF5 or Zarr array, with samples on axis 0; or only its `rows`, sorted in a store.

    `weights` say how many times each sample counts in a scatter. `ranks` put the samples in an order other than that
    of the rows, from which subsets are drawn. `prepare` turns a block as it is stored into samples of `shape`.
    `known` keeps what has been measured of them.
    """

    may_gather = True

    def __init__(self, data: Any, rows: np.ndarray | None = None) -> None:
        self.data = data
        self.rows = rows
        self.shape = tuple(map(int, data.shape[1:]))
        self.weights: np.ndarray | None = None
        self.ranks: np.ndarray | None = None
        self.prepare: Callable[[np.ndarray], np.ndarray] | None = None
        self.known: dict[str, Any] = {}

    @property
    def n(self) -> int:
        return int(self.data.shape[0]) if self.rows is None else len(self.rows)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dtype(self) -> np.dtype:
        """The type that the samples are multiplied in."""
        return working_dtype(self.data.dtype)

    @property
    def order(self) -> np.ndarray:
        """The samples' positions, by rank."""
        return np.arange(self.n) if self.ranks is None else np.argsort(self.ranks)

    def changed(self, **fields: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(fields, known={})
        return other

    def take(self, positions: np.ndarray) -> Self:
        """The samples at these ascending positions. Nothing is read or copied."""
        if len(positions) == self.n:
            return self
        return self.changed(
            rows=positions if self.rows is None else self.rows[positions],
            weights=None if self.weights is None else self.weights[positions],
            ranks=None if self.ranks is None else self.ranks[positions],
        )

    def spread(self, count: int) -> Self:
        """At most `count` samples, from all over. Golden-ratio steps fall into step with no cycle of classes."""
        return self if count >= self.n else self.take(self.spread_positions(count))

    def spread_positions(self, count: int) -> np.ndarray:
        if count >= self.n:
            return np.arange(self.n)
        edges = np.arange(count + 1) * self.n // count
        places = edges[:-1] + (np.arange(count) * 0.6180339887 % 1 * np.diff(edges)).astype(np.intp)
        return np.sort(places if self.ranks is None else self.order[places])

    def loaded(self, reading: Reading) -> "Samples":
        """All rows in memory, with these samples' weights and ranks."""
        return Samples(self.gather(reading)).changed(weights=self.weights, ranks=self.ranks)

    @property
    def in_one_block(self) -> bool:
        """Whether they are a plain array, and so few that threads and blocks would gain nothing."""
        plain = type(self.data) is np.ndarray and self.rows is None and self.prepare is None
        return plain and (len(self.data) == 1 or self.data.size <= BLOCK // 16)

    def in_place(self, dtype: np.dtype) -> bool:
        """Whether a block in `dtype` is only a view, and costs no memory."""
        whole = isinstance(self.data, np.ndarray) and self.rows is None and self.prepare is None
        return whole and self.data.dtype == dtype and self.data.flags.c_contiguous

    def step(self, dtype: np.dtype, made: int, copied: bool = False) -> int:
        """How many samples to project at once, if that makes `made` numbers of each.

        What is written should stay in the cache. Samples that BLAS reads in place pass through it only once,
        and go in larger blocks, as each call costs a turn at the interpreter lock.
        """
        in_place = self.in_place(dtype) and not copied
        step = BLOCK // max(made, self.size // 8 if in_place else self.size, 1)
        step = max(1, min(step, max(-(-self.n // 4), 2 * BLOCK // self.size)))
        blocks = -(-self.n // step)
        return -(-self.n // (blocks + blocks % 2 * (blocks > 1)))  # equal blocks, and an even number of them

    def total(self, reading: Reading, add: Add, shape: tuple[int, ...]) -> np.ndarray:
        """A statistic, summed over all samples."""
        reading = replace(reading, prepare=self.prepare)
        if math.prod(shape) > LARGE_TOTAL or self.n <= reading.span or self._is_small:
            # One total, and not one a thread; products this large can use BLAS's own threads.
            total: np.ndarray = np.zeros(shape, reading.summed)
            with wide_blas(self.n * math.prod(reading.shape) > 4 * BLOCK):
                for piece in self._pieces(reading):
                    piece.add_to(total, reading, add)
            return total
        parts = in_order(
            lambda piece: piece.add_to(np.zeros(shape, reading.summed), reading, add), list(self._pieces(reading))
        )
        total = next(parts)
        for part in parts:
            total += part
        return total

    def gather(self, reading: Reading) -> np.ndarray:
        """All rows, as one new array."""
        reading = replace(reading, prepare=self.prepare)
        rows = np.empty((self.n, *reading.shape), reading.result)
        for _ in (map if self._is_small else in_order)(
            lambda piece: piece.write(rows[piece.first :], reading), list(self._pieces(reading))
        ):
            pass
        return rows

    def gathered(self) -> np.ndarray:
        """The samples as they are stored, unprepared, in memory."""
        return np.asarray(self.data if self.rows is None else self.data[self.rows])

    def mapped(self, reading: Reading) -> "Samples":
        """All rows, as samples in their turn."""
        return Samples(self.gather(reading))

    def together(self, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """`map`, for pieces of work that each take passes over these samples."""
        return in_order(work, items)

    def held(self, reading: Reading) -> "Samples":
        """`mapped`, for rows that will be read again and again. If they are many, each reading makes them anew."""
        return (
            self.mapped(reading)
            if self.n * math.prod(reading.shape) <= _MOST_HELD
            else Samples(_Computed(self, reading))
        )

    @property
    def _is_small(self) -> bool:
        """Whether waking a thread would take as long as it saves."""
        return self.n * self.size <= 4 * BLOCK and self.prepare is None

    def _pieces(self, reading: Reading) -> Iterator["Piece"]:
        if isinstance(self.data, np.ndarray):
            for first in range(0, self.n, reading.span):
                stop = min(first + reading.span, self.n)
                if self.rows is None:
                    yield Piece(self.data, slice(first, stop), None, first)
                else:
                    yield Piece(self.data, slice(None), self.rows[first:stop], first)
            return
        # A store decodes a whole chunk for any part of it, so reads follow its chunks.
        chunk = int(np.max((getattr(self.data, "chunks", None) or (1,))[0]))
        length = min(-(-reading.span // chunk) * chunk, max(1, _LARGEST_READ // self.size // self.data.dtype.itemsize))
        for start in range(0, self.data.shape[0], length):
            rows, first = self._rows_within(start, start + length)
            if rows is None or len(rows):
                yield Piece(self.data, slice(start, start + length), rows, first)

    def _rows_within(self, start: int, stop: int) -> tuple[np.ndarray | None, int]:
        """Our rows among those of the data, counted from `start`, and the position of the first."""
        if self.rows is None:
            return None, start
        first, last = np.searchsorted(self.rows, (start, stop))
        return self.rows[first:last] - start, int(first)


class _Computed:
    """A store whose rows are made when they are read."""

    def __init__(self, samples: Samples, reading: Reading) -> None:
        self.samples, self.reading = samples, reading
        self.shape, self.dtype = (samples.n, *reading.shape), reading.result

    def __getitem__(self, rows: slice) -> np.ndarray:
        positions, less = np.arange(self.samples.n)[rows], self.reading.less
        first = int(positions[0])
        shifted = less and (lambda part: less(slice(first + part.start, first + part.stop)))
        return self.samples.take(positions).gather(replace(self.reading, less=shifted))


@dataclass(frozen=True)
class Piece:
    """One task's samples: `data[part][rows]`, the first of them being number `first`."""

    data: Any
    part: slice
    rows: np.ndarray | None
    first: int

    def add_to(self, total: np.ndarray, reading: Reading, add: Add) -> np.ndarray:
        raw, n = self._open()
        scratch = reading.scratch(raw, n)
        with np.errstate(all="ignore"):  # callers check the total, and say which sample is at fault
            for start in range(0, n, reading.span):
                stop = min(start + reading.span, n)
                if stop - start <= reading.step and reading.after is reading.factors is reading.less is None:
                    rows = np.ascontiguousarray(reading.block(self._block(raw, start, stop), scratch))
                else:
                    rows = np.empty((stop - start, *reading.shape), reading.dtype)
                    self._fill(rows, raw, start, stop, reading, scratch)
                add(rows, self.first + start, total)
        return total

    def write(self, out: np.ndarray | None, reading: Reading) -> np.ndarray:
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

    def _fill(
        self, out: np.ndarray, raw: np.ndarray, start: int, stop: int, reading: Reading, scratch: np.ndarray | None
    ) -> None:
        for a in range(start, stop, reading.step):
            b = min(a + reading.step, stop)
            block = reading.block(self._block(raw, a, b), scratch)
            if reading.less is not None:
                block = block - reading.less(slice(self.first + a, self.first + b))
            if reading.after is None:
                out[a - start : b - start] = block
            else:
                np.subtract(block, reading.after, out=out[a - start : b - start])
        if reading.factors is not None:
            factors = reading.factors[self.first + start : self.first + stop]
            out[: stop - start] *= factors.reshape(-1, *(1 for _ in reading.shape))
