"""What a model costs: its size, and the flops that it takes for one sample.

Flops are counted by running the export on values that hold only a shape. A flop is an addition, a subtraction, a
multiplication, a division or a function such as `exp`. Comparisons are free.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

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


class Size(NamedTuple):
    """The most that a model will hold. Each option of a recipe adds its part in turn.

    Attributes
    ----------
    parameters : int
        The numbers in the cores and in the head's matrix.
    features : int
        How many features the stages so far give.
    points, bits : int
        How many points the rule stores, and in a rounded model the bits of each of their values.
    has_offset : bool
        Whether the head stores an offset for each feature.
    other_numbers, other_bytes : int
        All the rest, such as the preparation and the points' labels.
    float_bytes : int
        The width of the few floats in a rounded model.
    widest_network : float
        The most features that it is useful for the network to give.
    flops : int
        The flops that one sample takes, apart from the network's contraction.
    is_rounded : bool
        Whether stored numbers are scaled when they are read, which takes a flop each.
    """

    parameters: int = 0
    features: int = 0
    points: int = 0
    bits: int = 8
    has_offset: bool = False
    other_numbers: int = 0
    other_bytes: int = 0
    float_bytes: int = 4
    widest_network: float = math.inf
    flops: int = 0
    is_rounded: bool = False

    @property
    def numbers(self) -> int:
        """Count the numbers, as `storage_` does."""
        return self.parameters + self.features * (self.points + self.has_offset) + self.other_numbers

    @property
    def bytes(self) -> int:
        """Count the bytes of a rounded model, as `n_bytes_` does."""
        points = math.ceil(self.points * self.features * self.bits / 8)
        return self.parameters + points + self.has_offset * self.features * self.float_bytes + self.other_bytes


def stage_flops(shape: Shape, stages: Iterable[Any]) -> int:
    """Count the flops of stages that are applied in turn to one sample of this shape. A whole model is one too."""
    counter, x = _Counter(), _Value(shape)
    for stage in stages:
        x = stage.write(counter, x)
    return round(counter.flops + (x[0] if isinstance(x, tuple) else x).total)


@lru_cache(maxsize=4096)
def most_rule_flops(distance: str, n_points: int, n_features: int, n_classes: int, is_rounded: bool) -> int:
    """Bound the flops of a rule that is not fitted yet, as if its points had weights and its classes offsets."""
    counter, features = _Counter(), _Value((n_features,))
    points = Points(_Value((n_points, n_features), is_rounded), np.empty(0), n_classes, _Value((n_points,), 2))
    if distance == "mean":
        counter.mixture(features, points, 1.0)
    else:
        counter.neighbours(features, points, distance == "segment")
    return math.ceil(counter.flops) + 2 * n_classes


@dataclass(frozen=True)
class _Value:
    """An array whose elements each take `each` flops to work out, every time that they are read."""

    shape: Shape
    each: float = 0.0

    @property
    def total(self) -> float:
        return self.each * math.prod(self.shape)


class _Counter:
    """A `Writer` that only counts. As in the exported C, sums are stored, and the rest is worked out when read."""

    def __init__(self) -> None:
        self.flops = 0.0

    def table(self, array: np.ndarray) -> _Value:
        return _Value(array.shape)

    def nibbles(self, packed: np.ndarray, shape: Shape) -> _Value:
        return _Value(shape)

    def lookup(self, array: np.ndarray, index: np.ndarray) -> _Value:
        return _Value(index.shape)

    def waves(self, length: int) -> tuple[_Value, _Value]:
        wave = _Value((length, length // 2 + 1), 2)
        return wave, wave

    def map(self, operation: Operation, *operands: Any) -> _Value:
        each = sum(operand.each for operand in operands if isinstance(operand, _Value))
        return _Value(operands[0].shape, each + (operation not in _COMPARISONS))

    def contract(
        self, a: "_Value", a_axes: Sequence[int], b: "_Value", b_axes: Sequence[int], axes: Sequence[int]
    ) -> _Value:
        size = dict(zip([*a_axes, *b_axes], [*a.shape, *b.shape], strict=True))
        self.flops += 2 * math.prod(size.values()) + a.total + b.total
        return _Value(tuple(size[label] for label in axes))

    def reshape(self, x: "_Value", shape: Shape) -> _Value:
        return _Value(shape, x.each)

    def transpose(self, x: "_Value", axes: Sequence[int]) -> _Value:
        return _Value(tuple(x.shape[axis] for axis in axes), x.each)

    def part(self, x: "_Value", axis: int, start: int, stop: int) -> _Value:
        return _Value((*x.shape[:axis], stop - start, *x.shape[axis + 1 :]), x.each)

    def pad(self, x: "_Value", shape: Shape) -> _Value:
        return _Value(shape, x.total / math.prod(shape))

    def shrink(self, x: "_Value", grid: Shape) -> _Value:
        self.flops += x.total + math.prod(x.shape) + math.prod(grid)
        return _Value(grid)

    def expand(self, x: "_Value", shape: Shape) -> _Value:
        return _Value(shape, x.each)

    def stretch(self, x: "_Value", axis: int) -> _Value:
        self.flops += x.total + _STRETCH_FLOPS * math.prod(x.shape)
        return _Value(x.shape)

    def interpolate(self, x: "_Value", axes: Shape, reaches: Shape) -> _Value:
        return x  # A sample without gaps takes only comparisons.

    def slide(self, x: "_Value", filters: "_Value", windows: Windows) -> _Value:
        # Both parts of a response go to two stretches of each axis, by weights that take a few flops of their own.
        count, corners = filters.shape[-1], math.prod(min(2, each) for each in windows.stretches)
        each = 2 * math.prod(filters.shape) + corners * (4 * count + 3 * len(windows.axes))
        self.flops += x.total + filters.total + len(windows.dilations) * math.prod(x.shape[1:]) * each
        return _Value(windows.pooled_shape(count))

    def mixture(self, features: "_Value", points: Points, unit: float) -> _Value:
        # Beside its distance, a point takes a division, a difference, an exponential and a sum.
        self.flops += self._distances(features, points) + 4 * points.values.shape[0] + 2 * points.n_classes
        return _Value((points.n_classes,))

    def neighbours(self, features: "_Value", points: Points, segments: bool) -> tuple[_Value, _Value]:
        count, width = points.values.shape
        weighing = 1 + (0 if points.weights is None else 1 + points.weights.each)
        self.flops += self._distances(features, points) + weighing * count + 2 * width + points.n_classes
        if segments:
            each = _SEGMENT_FLOPS + _SEGMENT_READS * points.values.each
            self.flops += _n_segments(count, points.n_classes) * width * each
        return _Value((points.n_classes,)), _Value((points.n_classes,))

    def _distances(self, features: _Value, points: Points) -> float:
        return float(features.total + points.values.total + DISTANCE_FLOPS * math.prod(points.values.shape))


def _n_segments(n_points: int, n_classes: int) -> int:
    """Return the most segments that the segment rule measures: two for each near point, unless its class has one."""
    return min(SEGMENT_ENDS, n_points) * min(2, -(-n_points // n_classes))
