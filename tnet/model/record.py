"""The writer that only records, which gives a whole model as operations with their shapes and their flops.

Every export, every count of flops or of working memory, and the diagram of a whole model are read from this record.
A flop is an addition, a subtraction, a multiplication, a division or a function such as `exp`. Comparisons are free.
As in the exported C, sums are stored, and all else is worked out each time that it is read.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tnet.layouts.costs import DISTANCE_FLOPS
from tnet.model.preparation.windows import Windows
from tnet.model.rules.distances import SEGMENT_ENDS
from tnet.model.writer import Operation, Points, Shape

_COMPARISONS = ("max", "clip", "fill")

_STRETCH_FLOPS = 5
"""A value between two steps of a series takes so many flops."""

_SEGMENT_FLOPS, _SEGMENT_READS = 12, 6
"""For each feature, the distance to a segment takes so many flops, and reads so many stored numbers."""


@dataclass(frozen=True, eq=False)
class Recorded:
    """A call of one of a writer's operations, which also stands for its result.

    Attributes
    ----------
    flops, each : float
        The flops that it takes to make, and those that each element takes when it is read.
    sliced : tuple
        The axes along which the result is made a slice at a time, so that it is never held whole.
    """

    operation: str
    arguments: tuple[Any, ...]
    shape: Shape
    flops: float = 0.0
    each: float = 0.0
    sliced: Shape = ()
    number: int = field(default_factory=itertools.count().__next__)
    is_constant: bool = field(init=False)

    def __post_init__(self) -> None:
        vars(self)["is_constant"] = self.operation != "sample" and all(each.is_constant for each in self.operands)

    @property
    def operands(self) -> Iterator["Recorded"]:
        """Yield the results that this operation reads."""
        for argument in self.arguments:
            inner = (argument.values, argument.weights) if isinstance(argument, Points) else (argument,)
            yield from (each for each in inner if isinstance(each, Recorded))

    @property
    def reading_flops(self) -> float:
        """Count the flops that it takes to read every element once."""
        return self.each * math.prod(self.shape)

    @property
    def n_slices(self) -> int:
        """Count the slices in which the result is made."""
        return math.prod(self.shape[axis] for axis in self.sliced)


def operations(*results: Recorded | None) -> list[Recorded]:
    """List the operations that these results need, in the order in which they were written."""
    found, waiting = set[Recorded](), list(filter(None, results))
    while waiting:
        if (each := waiting.pop()) not in found:
            found.add(each)
            waiting += each.operands
    return sorted(found, key=lambda each: each.number)


def flops_of(result: Recorded) -> int:
    """Count the flops that it takes to get from the sample to every element of this result."""
    return round(sum(each.flops for each in operations(result)) + result.reading_flops)


class Replay:
    """Recorded operations, carried out by the writer of an export when their results are first asked for."""

    def __init__(self, writer: Any, sample: Recorded, its_value: Any) -> None:
        self.writer, self._done = writer, {sample: its_value}

    def __call__(self, result: Recorded | None) -> Any:
        """Return the writer's own value for this result."""
        for call in (each for each in operations(result) if each not in self._done):
            arguments = list(map(self._own, call.arguments))
            work = (lambda pair, i: pair[i]) if call.operation == "item" else getattr(self.writer, call.operation)
            self._done[call] = work(*arguments)
        return self._own(result)

    def _own(self, argument: Any) -> Any:
        if isinstance(argument, Points):
            return replace(argument, values=self._own(argument.values), weights=self._own(argument.weights))
        return self._done[argument] if isinstance(argument, Recorded) else argument


class Recorder:
    """The `Writer` that every stage is given. It also decides how far the slices of pooled responses can travel."""

    def sample(self, shape: Shape) -> Recorded:
        """Return the sample that a record starts from."""
        return Recorded("sample", (), shape)

    def table(self, array: np.ndarray) -> Recorded:
        return Recorded("table", (array,), array.shape)

    def nibbles(self, packed: np.ndarray, shape: Shape) -> Recorded:
        return Recorded("nibbles", (packed, shape), shape)

    def lookup(self, array: np.ndarray, index: np.ndarray) -> Recorded:
        return Recorded("lookup", (array, index), index.shape)

    def waves(self, length: int) -> tuple[Recorded, Recorded]:
        return _pair(Recorded("waves", (length,), (length, length // 2 + 1), each=2))

    def map(self, operation: Operation, *operands: Any) -> Recorded:
        if any(isinstance(each, Recorded) for each in operands[1:]):
            operands = tuple(_whole(each) if isinstance(each, Recorded) else each for each in operands)
        each = sum(each.each for each in operands if isinstance(each, Recorded)) + (operation not in _COMPARISONS)
        return Recorded("map", (operation, *operands), operands[0].shape, each=each, sliced=operands[0].sliced)

    def contract(
        self, a: Recorded, a_axes: Sequence[int], b: Recorded, b_axes: Sequence[int], axes: Sequence[int]
    ) -> Recorded:
        """Work a product of constants out when it is read, and keep slices apart until a constant spans them."""
        if a.is_constant and not b.is_constant:
            return self.contract(b, b_axes, a, a_axes, axes)
        a, b = a if b.is_constant else _whole(a), _whole(b)
        size = dict(zip([*a_axes, *b_axes], [*a.shape, *b.shape], strict=True))
        shape, n_terms = tuple(size[label] for label in axes), math.prod(size.values())
        if a.is_constant and b.is_constant:
            stored = [x for x in (a, b) if x.operation == "constant_product"]
            each = n_terms / math.prod(shape) * (2 + sum(x.each for x in (a, b) if x not in stored))
            reading = sum(x.reading_flops for x in stored)
            return Recorded("constant_product", (a, a_axes, b, b_axes, axes), shape, reading, each)
        labels = [a_axes[axis] for axis in a.sliced]
        sliced = tuple(map(axes.index, labels)) if set(labels) <= {*axes} - {*b_axes} else ()
        reading = a.reading_flops + (n_terms * b.each if a.sliced else b.reading_flops)
        return Recorded("contract", (a, a_axes, b, b_axes, axes), shape, 2 * n_terms + reading, sliced=sliced)

    def reshape(self, x: Recorded, shape: Shape) -> Recorded:
        ends = (tuple(range(i, len(shape))) for i in range(len(shape)) if math.prod(shape[i:]) == x.n_slices)
        sliced = next(ends, ()) if x.sliced and x.sliced == tuple(range(x.sliced[0], len(x.shape))) else ()
        x = x if sliced else _whole(x)
        return Recorded("reshape", (x, shape), shape, each=x.each, sliced=sliced)

    def transpose(self, x: Recorded, axes: Sequence[int]) -> Recorded:
        return _view("transpose", x, tuple(x.shape[axis] for axis in axes), axes)

    def part(self, x: Recorded, axis: int, start: int, stop: int) -> Recorded:
        return _view("part", x, (*x.shape[:axis], stop - start, *x.shape[axis + 1 :]), axis, start, stop)

    def pad(self, x: Recorded, shape: Shape) -> Recorded:
        return _view("pad", x, shape, shape)

    def expand(self, x: Recorded, shape: Shape) -> Recorded:
        return _view("expand", x, shape, shape)

    def interpolate(self, x: Recorded, axes: Shape, reaches: Shape, is_spare: bool) -> Recorded:
        return _view("interpolate", x, x.shape, axes, reaches, is_spare)  # Without gaps it takes only comparisons.

    def shrink(self, x: Recorded, grid: Shape) -> Recorded:
        return Recorded("shrink", (_whole(x), grid), grid, x.reading_flops + math.prod(x.shape) + math.prod(grid))

    def least(self, x: Recorded) -> Recorded:
        return Recorded("least", (_whole(x),), (1,), x.reading_flops)

    def stretch(self, x: Recorded, axis: int) -> Recorded:
        return Recorded("stretch", (x, axis), x.shape, x.reading_flops + _STRETCH_FLOPS * math.prod(x.shape))

    def slide(self, x: Recorded, filters: Recorded, windows: Windows) -> Recorded:
        """Count a pass over the sample for each group of filters, and a share of each response for each stretch."""
        count, n_axes, shape = filters.shape[-1], len(windows.axes), windows.pooled_shape(filters.shape[-1])
        group, n_weights = windows.group_size(filters.shape), math.prod(filters.shape[:-1])
        corners = math.prod(min(2, each) for each in windows.stretches)
        n_cut = sum(each > 1 for each in windows.stretches)
        a_window = n_weights * (2 * group + x.each) + corners * group * (1 + n_cut)
        flops = len(windows.dilations) * math.prod(x.shape[1:]) * count / group * a_window
        flops += filters.reading_flops + 3 * count * n_weights
        return Recorded("slide", (_whole(x), filters, windows), shape, flops, 1, (n_axes, n_axes + 1))

    def mixture(self, features: Recorded, points: Points, unit: float) -> Recorded:
        # Beside its distance, a point takes a division, a difference, an exponential and a sum.
        flops = _distance_flops(features, points) + 4 * points.values.shape[0] + 2 * points.n_classes
        return Recorded("mixture", (features, points, unit), (points.n_classes,), flops)

    def neighbours(self, features: Recorded, points: Points, segments: bool) -> tuple[Recorded, Recorded]:
        count, width = points.values.shape
        weighing = 1 + (0 if points.weights is None else 1 + points.weights.each)
        flops = _distance_flops(features, points) + weighing * count + 2 * width + points.n_classes
        if segments:  # Each near point is joined to two others, unless its class has only one.
            n_segments = min(SEGMENT_ENDS, count) * min(2, -(-count // points.n_classes))
            flops += n_segments * width * (_SEGMENT_FLOPS + _SEGMENT_READS * points.values.each)
        return _pair(Recorded("neighbours", (features, points, segments), (points.n_classes,), flops))


def _whole(x: Recorded) -> Recorded:
    """Gather the slices of a result, if it has any, for an operation that needs all of them at once."""
    return Recorded("whole", (x,), x.shape, x.reading_flops) if x.sliced else x


def _view(operation: str, x: Recorded, shape: Shape, *settings: object) -> Recorded:
    """Record an operation that only moves elements about."""
    x = _whole(x)
    return Recorded(operation, (x, *settings), shape, each=x.each)


def _pair(both: Recorded) -> tuple[Recorded, Recorded]:
    distances, votes = (Recorded("item", (both, i), both.shape, each=both.each) for i in (0, 1))
    return distances, votes


def _distance_flops(features: Recorded, points: Points) -> float:
    return features.reading_flops + points.values.reading_flops + DISTANCE_FLOPS * math.prod(points.values.shape)
