"""Windows that slide along some modes of a sample, and the pooling of what filters give on them."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

Shape = tuple[int, ...]

_CACHED = 2**17
"""The windows of a few samples are laid out at a time, in about this many values, so that they stay in the cache."""
_FEWEST_SAMPLES = 4
"""The windows of at least this many samples are laid out together, as BLAS is slow on fewer."""

_GROUP_ROOM = 512
"""In the exported C, a group of filters and their pooled responses take about this many floats."""


class Windows(NamedTuple):
    """A window at every position along the `axes`, with so many `taps` on each, at each of the `dilations`.

    A window holds all of the other modes, which are its channels. Beyond its ends, an axis repeats its last value.
    Responses are pooled into so many overlapping `stretches` of each axis.
    """

    axes: Shape
    taps: Shape
    dilations: Shape
    stretches: Shape

    def order(self, ndim: int) -> list[int]:
        """Return a sample's axes with the channels first."""
        return [*(axis for axis in range(ndim) if axis not in self.axes), *self.axes]

    def lengths(self, shape: Shape) -> Shape:
        """Return the lengths of the axes that the windows slide along."""
        return tuple(shape[axis] for axis in self.axes)

    def pooled_shape(self, n_filters: int) -> Shape:
        """Return the shape that `pooled` gives a sample: stretches, dilations, and both signs of each filter."""
        return *self.stretches, len(self.dilations), 2 * n_filters

    def group_size(self, filters: Shape, room: int = _GROUP_ROOM) -> int:
        """Choose how many filters of this shape the exported C slides at once, to hold about `room` numbers."""
        *window, count = filters
        most = max(room // (math.prod(window) + 2 * math.prod(self.stretches) + 1), 1)
        return max(size for size in range(1, most + 1) if count % size == 0)

    def pooled(
        self, x: np.ndarray, filters: np.ndarray, weights: list[np.ndarray] | None = None, change: Callable = np.asarray
    ) -> np.ndarray:
        """Return for a block of samples the mean positive and negative part of each response, in each stretch.

        `filters` has the shape `(*taps, channels, count)`. To pool as integers do, give other `weights` of the
        positions on each axis, and a `change` for the responses.
        """
        count, weights = filters.shape[-1], weights or self._weights(x)
        result = np.empty((len(x), *self.pooled_shape(count)), x.dtype)
        for place, _, found in self._responses(x, filters):
            responses = change(found)
            parts, before = np.empty((2, *responses.shape), x.dtype), 2 * count
            np.maximum(responses, 0, out=parts[0])
            np.subtract(parts[0], responses, out=parts[1])
            for each in weights:
                parts, before = each @ parts.reshape(before, each.shape[1], -1), before * len(each)
            result[place] = np.swapaxes(parts.reshape(2 * count, *self.stretches, -1), 0, -1)
        return result

    def gradient(self, x: np.ndarray, filters: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Return the gradient by the filters, given the `gradient` by what `pooled` returns."""
        total = sum(each @ columns.T for _, columns, each in self._response_gradients(x, filters, gradient))
        return np.transpose(total).reshape(filters.shape)

    def sample_gradient(self, x: np.ndarray, filters: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Return the gradient by the samples, given the `gradient` by what `pooled` returns."""
        total, matrix = np.zeros(x.shape, x.dtype), filters.reshape(-1, filters.shape[-1]).astype(x.dtype)
        for (rows, _, number, _), _, each in self._response_gradients(x, filters, gradient):
            block = total[rows]
            places = self._view(self._padded(np.arange(block.size).reshape(block.shape)), self.dilations[number])
            block += np.bincount(places.ravel(), (matrix @ each).ravel(), block.size).reshape(block.shape)
        return total

    def _response_gradients(
        self, x: np.ndarray, filters: np.ndarray, gradient: np.ndarray
    ) -> Iterator[tuple[Any, ...]]:
        """Yield what `_responses` does, with the gradient by the responses in their place."""
        count, weights = filters.shape[-1], self._weights(x)
        for place, columns, responses in self._responses(x, filters):
            parts, before = np.swapaxes(gradient[place], 0, -1), 2 * count * math.prod(self.stretches)
            for each in reversed(weights):
                before //= len(each)
                parts = each.T @ parts.reshape(before, len(each), -1)
            positive, negative = parts.reshape(2, *responses.shape)
            yield place, columns, (positive + negative) * (responses > 0) - negative

    def some(self, x: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        """Return so many random windows of a block of samples at each dilation, each as `(*taps, channels)`."""
        padded = self._padded(x)
        places = [random.integers(length, size=count) for length in (*self.lengths(x.shape[1:]), len(x))]
        index: Any = (..., *places)
        return np.concatenate([np.moveaxis(self._view(padded, d)[index], -1, 0) for d in self.dilations])

    def reach(self, dilation: int) -> Shape:
        """Return how far a window reaches to either side of its position, along each axis."""
        return tuple(dilation * (taps // 2) for taps in self.taps)

    def _weights(self, x: np.ndarray) -> list[np.ndarray]:
        pairs = zip(self.lengths(x.shape[1:]), self.stretches, strict=True)
        return [_typed_weights(*pair, x.dtype) for pair in pairs]

    def _responses(self, x: np.ndarray, filters: np.ndarray) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
        """Yield for a few samples and one dilation their place in a pooled block, their windows, and the responses."""
        matrix = np.ascontiguousarray(filters.reshape(-1, filters.shape[-1]).T, x.dtype)
        held = math.prod(self.lengths(x.shape[1:])) * max(matrix.shape[1], 2 * len(matrix))
        step = max(_CACHED // held, _FEWEST_SAMPLES)
        for first in range(0, len(x), step):
            padded = self._padded(x[first : first + step])
            for number, dilation in enumerate(self.dilations):
                columns = self._view(padded, dilation).reshape(matrix.shape[1], -1)
                yield np.s_[first : first + step, ..., number, :], columns, matrix @ columns

    def _padded(self, x: np.ndarray) -> np.ndarray:
        """Lay a block out as channels × padded axes × samples, so that each tap reads long runs of memory."""
        lengths = self.lengths(x.shape[1:])
        padded = x.transpose(*(axis + 1 for axis in self.order(x.ndim - 1)), 0).reshape(-1, *lengths, len(x))
        for axis, (length, reach) in enumerate(zip(lengths, self.reach(max(self.dilations)), strict=True), 1):
            padded = padded.take(np.arange(-reach, length + reach), axis, mode="clip")
        return padded

    def _view(self, padded: np.ndarray, dilation: int) -> np.ndarray:
        """Return all windows as a view of the shape `(*taps, channels, *lengths, samples)`."""
        widest = self.reach(max(self.dilations))
        lengths = [length - 2 * reach for length, reach in zip(padded.shape[1:-1], widest, strict=True)]
        start = padded[:, *(slice(most - own, None) for most, own in zip(widest, self.reach(dilation), strict=True))]
        strides = *(dilation * stride for stride in padded.strides[1:-1]), *padded.strides
        return as_strided(start, (*self.taps, len(padded), *lengths, padded.shape[-1]), strides, writeable=False)


@lru_cache(maxsize=64)
def _typed_weights(length: int, count: int, dtype: np.dtype) -> np.ndarray:
    return stretch_weights(length, count).astype(dtype)


def stretch_weights(length: int, count: int) -> np.ndarray:
    """Return a row of weights for each of so many stretches. Each position is shared between the two nearest."""
    places = np.clip((np.arange(length) + 0.5) * count / length - 0.5, 0, count - 1)
    return np.asarray(np.maximum(1 - np.abs(places - np.arange(count)[:, None]), 0) * count / length)
