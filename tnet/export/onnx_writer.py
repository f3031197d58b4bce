"""The writer that turns a model's stages into the nodes of an ONNX graph."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from string import ascii_lowercase
from typing import Any

import numpy as np

from tnet.export.onnx_graph import Graph, Tensor
from tnet.export.onnx_rules import Distances
from tnet.model.preparation.windows import Windows
from tnet.model.writer import Operation, Points, Shape


@dataclass(frozen=True)
class Array:
    """A tensor with the `shape` of one sample. If `batched`, it has an axis for the samples before those."""

    tensor: Tensor
    shape: Shape
    batched: bool = False


class OnnxWriter:
    """The `Writer` for ONNX. It builds a `graph`, and lists each network's `features` for the check on infinity."""

    def __init__(self, real: np.dtype) -> None:
        self.graph, self.real = Graph(), real
        self.features: list[Tensor] = []

    def table(self, array: np.ndarray) -> Array:
        return Array(self.graph.table(array).cast(self.real), array.shape)

    def nibbles(self, packed: np.ndarray, shape: Shape) -> Array:
        whole = self.graph.table(packed).cast(np.int32).widen(1)
        high = whole / 16
        levels = (whole - high * 16).op("Concat", high, axis=1) - 8
        flat = Array(levels.cast(self.real).reshape(-1), (2 * packed.size,))
        return self.reshape(self.part(flat, 0, 0, math.prod(shape)), shape)

    def lookup(self, array: np.ndarray, index: np.ndarray) -> Array:
        return Array(self.table(array).tensor.take(self.graph.table(index).cast(np.int64)), index.shape)

    def waves(self, length: int) -> tuple[Array, Array]:
        shape = (length, length // 2 + 1)
        turns = (self.graph.range(length).widen(1) * self.graph.range(shape[1])).op("Mod", length)
        angles = turns.cast(np.float32) * (2 * math.pi / length)
        return Array(angles.op("Cos").cast(self.real), shape), Array(angles.op("Sin").cast(self.real), shape)

    def map(self, operation: Operation, *operands: Any) -> Array:
        x, *others = (each.tensor if isinstance(each, Array) else each for each in operands)
        if operation == "fill":
            found = x.unless(x.is_gap(), *others)
        elif operation == "clip":
            clipped = x.unless(x < others[0], others[0]).unless(x > others[1], others[1])
            found = clipped.unless(~(x.op("Abs") < np.inf), x)
        elif operation == "signed_root":
            found = x.op("Sign") * x.op("Abs").op("Sqrt")
        else:
            found = x.op(operation.title(), *others)
        return Array(found, operands[0].shape, any(getattr(each, "batched", False) for each in operands))

    def least(self, x: Array) -> Array:
        return Array(x.tensor.reduce("Min"), (1,), True)

    def whole(self, x: Array) -> Array:
        return x

    def contract(self, a: Array, a_axes: Sequence[int], b: Array, b_axes: Sequence[int], axes: Sequence[int]) -> Array:
        """Add an Einsum node. Axes of length 1 are left out, so that the letters suffice."""
        size = dict(zip([*a_axes, *b_axes], [*a.shape, *b.shape], strict=True))
        letters = dict(zip((label for label in size if size[label] > 1), ascii_lowercase[1:], strict=False))

        def term(labels: Sequence[int], batched: bool) -> str:
            return "a" * batched + "".join(letters.get(label, "") for label in labels)

        def squeezed(labels: Sequence[int]) -> Shape:
            return tuple(size[label] for label in labels if size[label] > 1)

        first, second = (self.reshape(x, squeezed(labels)).tensor for x, labels in ((a, a_axes), (b, b_axes)))
        batched = a.batched or b.batched
        equation = f"{term(a_axes, a.batched)},{term(b_axes, b.batched)}->{term(axes, batched)}"
        found = Array(first.op("Einsum", second, equation=equation), squeezed(axes), batched)
        return self.reshape(found, tuple(size[label] for label in axes))

    constant_product = contract

    def reshape(self, x: Array, shape: Shape) -> Array:
        if x.shape == shape:
            return x
        whole = (0, *shape) if x.batched else shape
        return Array(x.tensor.reshape(*whole) if whole else x.tensor.op("Squeeze"), shape, x.batched)

    def transpose(self, x: Array, axes: Sequence[int]) -> Array:
        order = [0, *(axis + 1 for axis in axes)] if x.batched else list(axes)
        return Array(x.tensor.op("Transpose", perm=order), tuple(x.shape[axis] for axis in axes), x.batched)

    def part(self, x: Array, axis: int, start: int, stop: int) -> Array:
        if stop - start == x.shape[axis]:
            return x
        found = x.tensor.op("Slice", *(self.graph.ints(each) for each in (start, stop, axis + x.batched)))
        return Array(found, (*x.shape[:axis], stop - start, *x.shape[axis + 1 :]), x.batched)

    def pad(self, x: Array, shape: Shape) -> Array:
        after = [0, *(new - old for new, old in zip(shape, x.shape, strict=True))]
        return Array(x.tensor.op("Pad", self.graph.ints(*[0] * len(after), *after)), shape, True)

    def shrink(self, x: Array, grid: Shape) -> Array:
        axes = list(range(len(grid)))
        for axis, (length, cells) in enumerate(zip(x.shape, grid, strict=True)):
            if cells < length:
                members = self._members(length, cells)
                means = Array(members / members.reduce("Sum", 0), (length, cells))
                x = self.contract(x, axes, means, [axis, -1], [*axes[:axis], -1, *axes[axis + 1 :]])
        return x

    def expand(self, x: Array, shape: Shape) -> Array:
        if math.prod(x.shape) == math.prod(shape):
            return self.reshape(x, shape)
        tensor = x.tensor
        for axis, (cells, length) in enumerate(zip(x.shape, shape, strict=True)):
            tensor = tensor.take(self._cells(length, cells), axis) if cells < length else tensor
        return Array(tensor, shape)

    def stretch(self, x: Array, axis: int) -> Array:
        return self._along(x, axis, stretched)

    def interpolate(self, x: Array, axes: Shape, reaches: Shape, is_spare: bool) -> Array:
        filled = x
        for axis, reach in zip(axes, reaches, strict=True):
            filled = self.map("fill", filled, self._along(x, axis, partial(interpolated, reach=reach)))
        return filled

    def _along(self, x: Array, axis: int, work: Callable[[Tensor, int], Tensor]) -> Array:
        """Apply `work` to the samples as lines along this axis, and give the result their shape again."""
        order, length = [*(other for other in range(len(x.shape)) if other != axis), axis], x.shape[axis]
        moved = self.transpose(x, order)
        lines = self.reshape(moved, (math.prod(x.shape) // length, length))
        done = self.reshape(replace(lines, tensor=work(lines.tensor, length)), moved.shape)
        return self.transpose(done, np.argsort(order).tolist())

    def slide(self, x: Array, filters: Array, windows: Windows) -> Array:
        """Add a Conv node for each dilation. They run in float32, which is all that runtimes offer."""
        n_axes, count, pooled = len(windows.axes), filters.shape[-1], []
        if self.real != np.float32:
            # Filters ignore each channel's level, which float32 might not hold beside the rest.
            x = self.map("sub", x, self.shrink(x, (x.shape[0], *(1,) * n_axes)))
        filters = self.map("sub", filters, self.shrink(filters, (*(1,) * n_axes, *filters.shape[n_axes:])))
        kernel = self.transpose(filters, (n_axes + 1, n_axes, *range(n_axes))).tensor.cast(np.float32)
        for dilation in windows.dilations:
            ends = self.graph.ints(*(0, 0, *windows.reach(dilation)) * 2)
            padded = x.tensor.cast(np.float32).op("Pad", ends, mode="edge")
            responses = padded.op("Conv", kernel, dilations=[dilation] * n_axes).cast(self.real)
            sizes = responses.op("Abs")
            by_sign = (sizes + responses).op("Concat", sizes - responses, axis=1) / 2
            parts = Array(by_sign, (2 * count, *x.shape[1:]), True)
            for length, stretches in zip(x.shape[1:], windows.stretches, strict=True):
                axes, weights = list(range(n_axes + 1)), self._stretch_weights(length, stretches)
                parts = self.contract(parts, axes, weights, [-1, 1], [0, *axes[2:], -1])
            pooled.append(self.transpose(parts, (*range(1, n_axes + 1), 0)).tensor)
        return self.reshape(Array(pooled[0].op("Concat", *pooled[1:], axis=-1), (), True), windows.pooled_shape(count))

    def _stretch_weights(self, length: int, count: int) -> Array:
        places = ((self.graph.range(length).cast(self.real) + 0.5) * (count / length) - 0.5).op("Max", 0)
        gaps = (self.graph.range(count).cast(self.real).widen(1) - places.op("Min", count - 1)).op("Abs")
        return Array((gaps.op("Neg") + 1).op("Max", 0) * (count / length), (count, length))

    def mixture(self, features: Array, points: Points, unit: float) -> Array:
        return self._by_class(self._distances(features, points).mixture(unit), points)

    def neighbours(self, features: Array, points: Points, segments: bool) -> tuple[Array, Array]:
        distances, votes = self._distances(features, points).neighbours(segments)
        return self._by_class(distances, points), self._by_class(votes, points)

    def _distances(self, features: Array, points: Points) -> Distances:
        self.features.append(features.tensor)
        return Distances(features.tensor.cast(float), points)

    def _by_class(self, tensor: Tensor, points: Points) -> Array:
        return Array(tensor.cast(self.real), (points.n_classes,), True)

    def _cells(self, length: int, cells: int) -> Tensor:
        return self.graph.range(length) * cells / length

    def _members(self, length: int, cells: int) -> Tensor:
        return self._cells(length, cells).widen(1).equals(self.graph.range(cells)).cast(self.real)


def stretched(lines: Tensor, length: int) -> Tensor:
    """Resample each sample from its own length to the full one, as `stretch.stretched` does."""
    steps = lines.graph.range(length)
    last = ((~lines.is_gap()).cast(np.float32) * steps.cast(np.float32)).reduce("Max").reduce("Max", 1).cast(np.int64)
    places = (steps * last).op("Expand", lines.op("Shape", dtype=np.int64))
    before = places / (length - 1)
    rest = (places - before * (length - 1)).cast(lines.dtype)
    earlier, later = (lines.op("GatherElements", each, axis=2) for each in (before, before + (rest > 0).cast(np.int64)))
    return earlier.unless(rest > 0, earlier + (later - earlier) * rest / (length - 1))


def interpolated(lines: Tensor, length: int, reach: int) -> Tensor:
    """Return for each place the value that its neighbours give it, or NaN if none is within reach."""
    places, is_present = lines.graph.range(length).cast(np.float32), (~lines.is_gap()).cast(np.float32)
    window = {"kernel_shape": [length]}
    before = (is_present * (places + 1)).op("MaxPool", pads=[length - 1, 0], **window) - 1
    after = (is_present * (places * -1 + length)).op("MaxPool", pads=[0, length - 1], **window) * -1 + length
    before, after = before.unless(before < 0, after), after.unless(after > length - 1, before)
    places_inside = (each.op("Max", 0).op("Min", length - 1).cast(np.int64) for each in (before, after))
    earlier, later = (lines.op("GatherElements", each, axis=2) for each in places_inside)
    share = (places - before).cast(lines.dtype) / (after - before).op("Max", 1).cast(lines.dtype)
    is_far = (places - before).op("Abs").op("Min", (after - places).op("Abs")) > reach
    return (earlier + share * (later - earlier)).unless(is_far, np.nan)
