"""A model as an ONNX file."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from string import ascii_lowercase
from typing import Any

import numpy as np
from onnx import helper

from tnet import __version__
from tnet.io.export import onnx_series
from tnet.io.export.onnx_graph import OPSET, Graph, Tensor
from tnet.io.export.onnx_rules import Distances
from tnet.model.model import Model
from tnet.model.preparation.windows import Windows
from tnet.model.writer import Operation, Points, Shape

_IR_VERSION = 7
_LARGEST = 2**31 - 2**20
_KINDS = {
    "add": "Add",
    "sub": "Sub",
    "mul": "Mul",
    "div": "Div",
    "max": "Max",
    "abs": "Abs",
    "sqrt": "Sqrt",
    "exp": "Exp",
}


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
        flat = Array(
            ((whole - high * 16).op("Concat", high, axis=1) - 8).cast(self.real).reshape(-1), (2 * packed.size,)
        )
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
            found = (
                x.unless(x < others[0], others[0]).unless(x > others[1], others[1]).unless(~(x.op("Abs") < np.inf), x)
            )
        elif operation == "signed_root":
            found = x.op("Sign") * x.op("Abs").op("Sqrt")
        else:
            found = x.op(_KINDS[operation], *others)
        return replace(operands[0], tensor=found)

    def contract(self, a: Any, a_axes: Sequence[int], b: Any, b_axes: Sequence[int], axes: Sequence[int]) -> Array:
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

    def reshape(self, x: Any, shape: Shape) -> Array:
        if x.shape == shape:
            return x
        whole = (0, *shape) if x.batched else shape
        return Array(x.tensor.reshape(*whole) if whole else x.tensor.op("Squeeze"), shape, x.batched)

    def transpose(self, x: Any, axes: Sequence[int]) -> Array:
        order = [0, *(axis + 1 for axis in axes)] if x.batched else list(axes)
        return Array(x.tensor.op("Transpose", perm=order), tuple(x.shape[axis] for axis in axes), x.batched)

    def part(self, x: Any, axis: int, start: int, stop: int) -> Array:
        if stop - start == x.shape[axis]:
            return x
        found = x.tensor.op("Slice", *(self.graph.ints(each) for each in (start, stop, axis + x.batched)))
        return Array(found, (*x.shape[:axis], stop - start, *x.shape[axis + 1 :]), x.batched)

    def pad(self, x: Any, shape: Shape) -> Array:
        after = [0, *(new - old for new, old in zip(shape, x.shape, strict=True))]
        return Array(x.tensor.op("Pad", self.graph.ints(*[0] * len(after), *after)), shape, True)

    def shrink(self, x: Any, grid: Shape) -> Array:
        axes = list(range(len(grid)))
        for axis, (length, cells) in enumerate(zip(x.shape, grid, strict=True)):
            if cells < length:
                members = self._members(length, cells)
                means = Array(members / members.reduce("Sum", 0), (length, cells))
                x = self.contract(x, axes, means, [axis, -1], [*axes[:axis], -1, *axes[axis + 1 :]])
        return x

    def expand(self, x: Any, shape: Shape) -> Array:
        if math.prod(x.shape) == math.prod(shape):
            return self.reshape(x, shape)
        tensor = x.tensor
        for axis, (cells, length) in enumerate(zip(x.shape, shape, strict=True)):
            tensor = tensor.take(self._cells(length, cells), axis) if cells < length else tensor
        return Array(tensor, shape)

    def stretch(self, x: Any, axis: int) -> Array:
        return self._along(x, axis, onnx_series.stretched)

    def interpolate(self, x: Any, axes: Shape, reaches: Shape) -> Array:
        filled = x
        for axis, reach in zip(axes, reaches, strict=True):
            filled = self.map("fill", filled, self._along(x, axis, partial(onnx_series.interpolated, reach=reach)))
        return filled

    def _along(self, x: Array, axis: int, work: Callable[[Tensor, int], Tensor]) -> Array:
        """Apply `work` to the samples as lines along this axis, and give the result their shape again."""
        order, length = [*(other for other in range(len(x.shape)) if other != axis), axis], x.shape[axis]
        moved = self.transpose(x, order)
        lines = self.reshape(moved, (math.prod(x.shape) // length, length))
        done = self.reshape(replace(lines, tensor=work(lines.tensor, length)), moved.shape)
        return self.transpose(done, np.argsort(order).tolist())

    def slide(self, x: Any, filters: Any, windows: Windows) -> Array:
        """Add a Conv node for each dilation. They run in float32, which is all that runtimes offer."""
        n_axes, count, pooled = len(windows.axes), filters.shape[-1], []
        if self.real != np.float32:
            # Filters ignore each channel's level, which float32 might not hold beside the rest.
            x = self.map("sub", x, self.shrink(x, (x.shape[0], *(1,) * n_axes)))
        kernel = self.transpose(filters, (n_axes + 1, n_axes, *range(n_axes))).tensor.cast(np.float32)
        for dilation in windows.dilations:
            ends = self.graph.ints(*(0, 0, *windows.reach(dilation)) * 2)
            padded = x.tensor.cast(np.float32).op("Pad", ends, mode="edge")
            responses = padded.op("Conv", kernel, dilations=[dilation] * n_axes).cast(self.real)
            sizes = responses.op("Abs")
            parts = Array(
                (sizes + responses).op("Concat", sizes - responses, axis=1) / 2, (2 * count, *x.shape[1:]), True
            )
            for length, stretches in zip(x.shape[1:], windows.stretches, strict=True):
                axes, weights = list(range(n_axes + 1)), self._stretch_weights(length, stretches)
                parts = self.contract(parts, axes, weights, [-1, 1], [0, *axes[2:], -1])
            pooled.append(self.transpose(parts, (*range(1, n_axes + 1), 0)).tensor)
        return self.reshape(Array(pooled[0].op("Concat", *pooled[1:], axis=-1), (), True), windows.pooled_shape(count))

    def _stretch_weights(self, length: int, count: int) -> Array:
        places = ((self.graph.range(length).cast(self.real) + 0.5) * (count / length) - 0.5).op("Max", 0)
        gaps = (self.graph.range(count).cast(self.real).widen(1) - places.op("Min", count - 1)).op("Abs")
        return Array((gaps.op("Neg") + 1).op("Max", 0) * (count / length), (count, length))

    def mixture(self, features: Any, points: Points, unit: float) -> Array:
        return self._by_class(self._distances(features, points).mixture(unit), points)

    def neighbours(self, features: Any, points: Points, segments: bool) -> tuple[Array, Array]:
        energies, votes = self._distances(features, points).neighbours(segments)
        return self._by_class(energies, points), self._by_class(votes, points)

    def _distances(self, features: Array, points: Points) -> Distances:
        self.features.append(features.tensor)
        return Distances(features.tensor.cast(float), points)

    def _by_class(self, tensor: Tensor, points: Points) -> Array:
        return Array(tensor.cast(self.real), (points.n_classes,), True)

    def _cells(self, length: int, cells: int) -> Tensor:
        return self.graph.range(length) * cells / length

    def _members(self, length: int, cells: int) -> Tensor:
        return self._cells(length, cells).widen(1).equals(self.graph.range(cells)).cast(self.real)


def onnx_file(model: Model, classes: np.ndarray, real: np.dtype, given: np.dtype) -> bytes:
    """Serialise the model as an ONNX file, which computes in the type `real` on samples of the type `given`."""
    if model.n_bytes > _LARGEST:
        raise ValueError(f"ONNX holds at most 2 GB, and this model has {model.n_bytes:,} bytes; fit with max_bytes.")
    out = OnnxWriter(real)
    graph, sample = out.graph, Tensor(out.graph, "X", given).cast(out.real)
    energies, votes = (getattr(each, "tensor", 0.0) for each in model.write(out, Array(sample, model.shape, True)))
    assert isinstance(energies, Tensor)
    label = _named((energies - votes).cast(float).op("ArgMin", dtype=np.int64, axis=1, keepdims=0), classes)
    logits = (energies.reduce("Min") - energies) / model.classifier.calibrated + votes
    for features in out.features:  # a sample that cannot be classified has NaN for its probabilities
        logits = logits + (features - features).reduce("Sum")
    odds = (logits - logits.reduce("Max")).op("Exp")
    outputs = {"label": label, "probabilities": (odds / odds.reduce("Sum")).cast(np.float32)}
    graph.nodes += [helper.make_node("Identity", [tensor.name], [name]) for name, tensor in outputs.items()]

    def port(name: str, dtype: Any, *shape: int) -> Any:
        return helper.make_tensor_value_info(name, helper.np_dtype_to_tensor_dtype(np.dtype(dtype)), ["n", *shape])

    ports = (
        [port("X", given, *model.shape)],
        [port("label", label.dtype), port("probabilities", np.float32, len(classes))],
    )
    whole = helper.make_model(
        helper.make_graph(graph.nodes, "tnet", *ports, graph.tables),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=_IR_VERSION,
        producer_name="tnet",
        producer_version=__version__,
    )
    helper.set_model_props(whole, {"classes": json.dumps(classes.tolist(), default=_text)})
    return bytes(whole.SerializeToString())


def _named(index: Tensor, classes: np.ndarray) -> Tensor:
    """Turn class indices into labels. Integers become int64, booleans and floats stay, and the rest become text."""
    if classes.dtype.kind in "iu" and classes.max() < 2**63:
        if (np.diff(classes.astype(np.int64)) == 1).all():
            return index + int(classes[0])
        narrow = next(t for t in (np.int8, np.int16, np.int32, np.int64) if (classes.astype(t) == classes).all())
        return index.graph.table(classes.astype(narrow)).cast(np.int64).take(index)
    if classes.dtype.kind not in "bfu":
        classes = np.array(
            [_text(label).encode(errors="backslashreplace").decode() for label in classes.tolist()], object
        )
    return index.graph.table(classes).take(index)


def _text(label: Any) -> str:
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)
