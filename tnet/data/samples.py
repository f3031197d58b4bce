"""Samples, wherever they lie, read a block at a time."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from tnet._memory import mapped_zeros
from tnet.data.blocks import BLOCK, Add, Piece, Reading, working_dtype
from tnet.data.threads import in_order, wide_blas

LARGE_TOTAL = 2**20
"""A statistic of more elements than this is summed into one array, and not into one for each thread."""
_LARGEST_READ = 2**27
"""The most bytes that are read from a store at once."""
_HUGE_TOTAL = 2**22
"""A statistic of more elements than this gets pages of its own, which go back to the system when it is freed."""
_MOST_HELD_BYTES = 2**23
"""Samples that will be read again and again are copied if they take at most this much."""


class Samples:
    """Samples on axis 0 of an array, memory map, or HDF5 or Zarr array; or only its `rows`.

    Attributes
    ----------
    weights : ndarray or None
        How many times each sample counts in a scatter.
    ranks : ndarray or None
        Each sample's place in the order from which subsets are drawn, if that is not the order of the rows.
    prepare : callable or None
        Turns a block as it is stored into samples of `shape`.
    less : callable or None
        `less(x, first)` subtracts something from a run of samples, in place. They can then not be taken apart.
    known : dict
        What has been measured of them.
    may_gather : bool
        Whether all of them may be brought into this process.
    """

    may_gather = True

    def __init__(self, data: Any, rows: np.ndarray | None = None) -> None:
        self.data = data
        self.rows = rows
        self.shape = tuple(map(int, data.shape[1:]))
        self.weights: np.ndarray | None = None
        self.ranks: np.ndarray | None = None
        self.prepare: Callable[[np.ndarray], np.ndarray] | None = None
        self.less: Callable[[np.ndarray, int], None] | None = None
        self.known: dict[object, Any] = {}

    @property
    def n(self) -> int:
        """Count the samples."""
        return int(self.data.shape[0]) if self.rows is None else len(self.rows)

    @property
    def size(self) -> int:
        """Count the values of one sample."""
        return math.prod(self.shape)

    @property
    def dtype(self) -> np.dtype:
        """Return the type that the samples are multiplied in."""
        return working_dtype(self.data.dtype)

    @property
    def order(self) -> np.ndarray:
        """Return the samples' positions, sorted by rank."""
        return np.arange(self.n) if self.ranks is None else np.argsort(self.ranks)

    def changed(self, **fields: object) -> Self:
        """Return a copy with these attributes changed, and with nothing known of it."""
        other = copy.copy(self)
        vars(other).update(fields, known={})
        return other

    def take(self, positions: np.ndarray) -> Self:
        """Return the samples at these ascending positions, without reading or copying them."""
        if len(positions) == self.n:
            return self
        return self.changed(
            rows=positions if self.rows is None else self.rows[positions],
            weights=None if self.weights is None else self.weights[positions],
            ranks=None if self.ranks is None else self.ranks[positions],
        )

    def spread(self, count: int) -> Self:
        """Return at most `count` samples from all over the data, without reading them."""
        return self if count >= self.n else self.take(self.spread_positions(count))

    def spread_positions(self, count: int) -> np.ndarray:
        """Choose at most `count` evenly spread positions. Golden-ratio jitter keeps them out of step with classes."""
        if count >= self.n:
            return np.arange(self.n)
        edges = np.arange(count + 1) * self.n // count
        places = edges[:-1] + (np.arange(count) * 0.6180339887 % 1 * np.diff(edges)).astype(np.intp)
        return np.sort(places if self.ranks is None else self.order[places])

    def loaded(self, reading: Reading) -> "Samples":
        """Return all rows as samples in memory, with these samples' weights and ranks."""
        return Samples(self.gather(reading)).changed(weights=self.weights, ranks=self.ranks)

    @property
    def in_one_block(self) -> bool:
        """Tell whether they are a plain array, and so few that threads and blocks would gain nothing."""
        plain = type(self.data) is np.ndarray and self.rows is None and self.prepare is None
        return plain and (len(self.data) == 1 or self.data.size <= BLOCK // 16)

    def in_place(self, dtype: np.dtype) -> bool:
        """Tell whether a block in `dtype` is only a view, and costs no memory."""
        whole = isinstance(self.data, np.ndarray) and self.rows is None and self.prepare is self.less is None
        return whole and self.data.dtype == dtype and self.data.flags.c_contiguous

    def step(self, dtype: np.dtype, made: int, copied: bool = False) -> int:
        """Choose how many samples to project at once, if the projection makes `made` numbers of each.

        What is written should stay in the cache. Samples that BLAS reads in place pass through the cache only once, and
        go in larger blocks, as each call costs a turn at the interpreter lock.
        """
        in_place = self.in_place(dtype) and not copied
        step = BLOCK // max(made, self.size // 8 if in_place else self.size, 1)
        step = max(1, min(step, max(-(-self.n // 4), 2 * BLOCK // self.size)))
        blocks = -(-self.n // step)
        return -(-self.n // (blocks + blocks % 2 * (blocks > 1)))  # equal blocks, and an even number of them

    def total(self, reading: Reading, add: Add, shape: tuple[int, ...]) -> np.ndarray:
        """Sum a statistic of this shape over all samples."""
        reading = self.bound(reading)
        outweighs = math.prod(shape) > min(LARGE_TOTAL, max(BLOCK, reading.span * math.prod(reading.shape)))
        if outweighs or self.n <= reading.span or self._is_small:
            # One total, and not one a thread; products this large can use BLAS's own threads.
            huge = math.prod(shape) > _HUGE_TOTAL
            total = mapped_zeros(shape, reading.summed) if huge else np.zeros(shape, reading.summed)
            with wide_blas(self.n * math.prod(reading.shape) > 4 * BLOCK):
                for piece in self._pieces(reading):
                    piece.add_to(total, reading, add)
            return total
        pieces = list(self._pieces(reading))
        parts = in_order(lambda piece: piece.add_to(np.zeros(shape, reading.summed), reading, add), pieces)
        total = next(parts)
        for part in parts:
            total += part
        return total

    def gather(self, reading: Reading) -> np.ndarray:
        """Return all rows as one new array."""
        reading = self.bound(reading)
        rows = np.empty((self.n, *reading.shape), reading.result)
        each = map if self._is_small else in_order
        for _ in each(lambda piece: piece.write(rows[piece.first :], reading), list(self._pieces(reading))):
            pass
        return rows

    def gathered(self) -> np.ndarray:
        """Return the samples as they are stored, unprepared, in memory."""
        return np.asarray(self.data if self.rows is None else self.data[self.rows])

    def mapped(self, reading: Reading) -> "Samples":
        """Return all rows as samples of their own, kept where these samples are."""
        return Samples(self.gather(reading))

    def summary(self, work: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return what `work` makes of these few samples as one array of flat rows. It runs where they are kept."""
        return work(self.gather(Reading.plain(self.dtype, self.size)))

    def together(self, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """Map `work` over items that each take passes over these samples, side by side."""
        return in_order(work, items)

    def at_hand(self) -> "Samples":
        """Return the samples in the form that suits a fit's many passes. Arrays and stores stay where they are."""
        return self

    def held(self) -> "Samples":
        """Return a copy that is quick to read again and again, unless it would be large."""
        if self.n * self.size * self.dtype.itemsize > _MOST_HELD_BYTES:
            return self
        return self.mapped(Reading.plain(self.dtype, self.size)).changed(weights=self.weights)

    def bound(self, reading: Reading) -> Reading:
        """Return the reading with these samples' own preparation added."""
        return replace(reading, prepare=self.prepare, less=self.less)

    @property
    def _is_small(self) -> bool:
        """Tell whether waking a thread would take as long as it saves."""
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
        """Return our rows in this range of the data, counted from `start`, and the position of the first."""
        if self.rows is None:
            return None, start
        first, last = np.searchsorted(self.rows, (start, stop))
        return self.rows[first:last] - start, int(first)
