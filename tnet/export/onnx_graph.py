"""Building a graph of standard ONNX operators, with Python's own signs for arithmetic."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from onnx import helper, numpy_helper

OPSET = 12
"""The first operator set with Einsum, and the last in which reductions take their axes as attributes."""


class Graph:
    """An ONNX graph in the making. Tables are its initializers, and each number or shape is one Constant node."""

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.tables: list[Any] = []
        self._known: dict[Any, Tensor] = {}

    def node(
        self, kind: str, *inputs: "Tensor", dtype: DTypeLike | None = None, outputs: int = 1, **attributes: Any
    ) -> Any:
        """Add a node, and return its result or a list of its results. The type is the first input's, or `dtype`."""
        names = [f"{kind}_{len(self.nodes)}_{i}" for i in range(outputs)]
        self.nodes.append(helper.make_node(kind, [each.name for each in inputs], names, **attributes))
        results = [Tensor(self, name, np.dtype(dtype or inputs[0].dtype)) for name in names]
        return results if outputs > 1 else results[0]

    def table(self, array: np.ndarray) -> "Tensor":
        """Add an array as an initializer."""
        self.tables.append(numpy_helper.from_array(np.ascontiguousarray(array), f"table_{len(self.tables)}"))
        return Tensor(self, self.tables[-1].name, array.dtype)

    def scalar(self, value: float, dtype: DTypeLike) -> "Tensor":
        """Return the constant for a single number of this type."""
        dtype = np.dtype(dtype)
        if (value, dtype) not in self._known:
            tensor = numpy_helper.from_array(np.array(value, dtype))
            self._known[value, dtype] = self.node("Constant", dtype=dtype, value=tensor)
        return self._known[value, dtype]

    def ints(self, *values: int) -> "Tensor":
        """Return the constant for a vector of int64."""
        if values not in self._known:
            tensor = numpy_helper.from_array(np.array(values, np.int64))  # Older checkers cannot read `value_ints`.
            self._known[values] = self.node("Constant", dtype=np.int64, value=tensor)
        return self._known[values]

    def range(self, length: int) -> "Tensor":
        """Return the whole numbers from 0 up to `length`, without storing them."""
        return self.node("Range", *(self.scalar(each, np.int64) for each in (0, length, 1)))


@dataclass(frozen=True, eq=False)
class Tensor:
    """A value in a graph, whose methods and arithmetic add nodes."""

    graph: Graph
    name: str
    dtype: np.dtype

    def op(self, kind: str, *others: "Tensor | float", **attributes: Any) -> "Tensor":
        """Apply an operator to this tensor and others. Numbers among `others` take this tensor's type."""
        return self.graph.node(kind, self, *map(self._like, others), **attributes)

    def cast(self, dtype: DTypeLike) -> "Tensor":
        kind = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        return self if self.dtype == dtype else self.op("Cast", dtype=dtype, to=kind)

    def reshape(self, *shape: int) -> "Tensor":
        return self.op("Reshape", self.graph.ints(*shape))

    def widen(self, axis: int) -> "Tensor":
        """Insert an axis of length 1."""
        return self.op("Unsqueeze", axes=[axis])

    def reduce(self, kind: str, axis: int = -1, keep: bool = True) -> "Tensor":
        """Take the "Sum", "Min" or "Max" along an axis."""
        return self.op(f"Reduce{kind}", axes=[axis], keepdims=int(keep))

    def take(self, index: "Tensor", axis: int = 0) -> "Tensor":
        return self.op("Gather", index, axis=axis)

    def equals(self, other: "Tensor | float") -> "Tensor":
        return self.op("Equal", other, dtype=bool)

    def unless(self, condition: "Tensor", other: "Tensor | float") -> "Tensor":
        """Return this tensor, with `other` wherever the condition holds."""
        return self.graph.node("Where", condition, self._like(other), self, dtype=self.dtype)

    def is_gap(self) -> "Tensor":
        """Tell where this tensor is NaN."""
        return self.cast(np.float32).op("IsNaN", dtype=bool)

    def __add__(self, other: "Tensor | float") -> "Tensor":
        return self.op("Add", other)

    def __sub__(self, other: "Tensor | float") -> "Tensor":
        return self.op("Sub", other)

    def __mul__(self, other: "Tensor | float") -> "Tensor":
        return self.op("Mul", other)

    def __truediv__(self, other: "Tensor | float") -> "Tensor":
        return self.op("Div", other)

    def __lt__(self, other: "Tensor | float") -> "Tensor":
        return self.op("Less", other, dtype=bool)

    def __gt__(self, other: "Tensor | float") -> "Tensor":
        return self.op("Greater", other, dtype=bool)

    def __and__(self, other: "Tensor") -> "Tensor":
        return self.op("And", other)

    def __invert__(self) -> "Tensor":
        return self.op("Not")

    def _like(self, other: "Tensor | float") -> "Tensor":
        return other if isinstance(other, Tensor) else self.graph.scalar(other, self.dtype)
