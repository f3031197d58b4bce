"""Reading parts of a network's value: slices, which are networks again, and listed entries."""

import math
import operator
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tnet._checks import dims, is_int, unmasked
from tnet.network.node import Node, values_of
from tnet.network.orders import QUICK
from tnet.network.plan import Plan, compile_plan
from tnet.network.ranges import Promotion

Place = int | slice | np.ndarray
"""What is taken along one axis."""
_BLOCK_VALUES = 2**18
"""Entries are worked out in blocks whose arrays have about this many values, so that they stay in the cache."""
_ENTRY = ("entry",)
"""The label of the axis along which entries are listed. It is no string, so it is no user's label."""


class OutOfRange(IndexError, ValueError):
    """An index lies outside its axis."""


def places_in(index: Any, output: Sequence[str], shape: Sequence[int]) -> tuple[dict[str, Place], list[str]]:
    """Check an index as NumPy takes it. Return what it takes along each output, and the outputs that are left."""
    items = list(index) if isinstance(index, tuple) else [index]
    dots = [i for i, item in enumerate(items) if item is Ellipsis] or [len(items)]
    if dots[1:] or len(given := items[: dots[0]] + items[dots[0] + 1 :]) > len(shape):
        raise IndexError(f"A network of {dims(shape)} takes at most {len(shape)} indices and one '...'; got {index!r}.")
    given[dots[0] : dots[0]] = [slice(None)] * (len(shape) - len(given))
    places = {label: _place(item, label, size) for item, label, size in zip(given, output, shape, strict=True)}
    left = [label for label in output if not is_int(places[label])]
    if (lists := [label for label in output if isinstance(places[label], np.ndarray)])[1:]:
        raise IndexError("Only one axis can take a list at a time; index twice, or use entries(indices).")
    picking = [i for i, item in enumerate(items) if not (isinstance(item, slice) or item is Ellipsis)]
    is_apart = bool(lists) and picking[-1] - picking[0] >= len(picking)  # NumPy then puts the list's axis first.
    return places, list(dict.fromkeys(lists * is_apart + left))


def _place(item: Any, label: str, size: int) -> Place:
    if not isinstance(item, slice):
        places = unmasked("An index", item)
        places = np.flatnonzero(places) if places.dtype == bool and places.shape == (size,) else places
        if places.ndim > 1 or (places.size and places.dtype.kind not in "iu" and not is_int(item)):
            raise IndexError(f"Axis {label!r} takes an integer, a slice, or a list or mask along it; got {item!r}.")
        _check_range(places, label, size, -size)
    if not (len(range(size)[item]) if isinstance(item, slice) else places.size):
        raise IndexError(f"{item!r} takes nothing of axis {label!r} of size {size}, and a network cannot be empty.")
    return item if isinstance(item, slice) else places if places.ndim else int(places)


def _check_range(places: np.ndarray, axis: object, size: int, least: int) -> None:
    if len(outside := places[(places < least) | (places >= size)]):
        raise OutOfRange(f"Index {outside[0]} is out of range for axis {axis!r}, which has size {size}.")


def taken(node: Node, places: Mapping[str, Place]) -> Node:
    """Return the node with only these places along its labels. An axis of which one place is taken goes."""
    for axis, label in reversed(list(enumerate(node.labels))):
        if not isinstance(place := places.get(label, slice(None)), slice) or place != slice(None):
            labels = node.labels[:axis] + node.labels[axis + is_int(place) :]
            node = Node(node.name, labels, values_of(node)[(*[slice(None)] * axis, place, ...)])
    return node


def checked_indices(indices: Any, shape: Sequence[int], from_the_end: bool = True) -> np.ndarray:
    """Return a row of indices for each entry, none of them negative, or raise `ValueError` or `IndexError`."""
    rows = unmasked("indices", indices)
    rows = rows.reshape(0, len(shape)) if rows.shape == (0,) else rows
    if rows.shape[1:] != (len(shape),) or (rows.size and rows.dtype.kind not in "iu"):
        raise ValueError(
            f"indices must be integers of shape (m, {len(shape)}), a row for each entry; got {rows.dtype} of shape "
            f"{rows.shape}."
        )
    for axis, size in enumerate(shape):
        _check_range(rows[:, axis], axis, size, -size * from_the_end)
    return rows.astype(np.intp) % np.array(shape, np.intp)


class EntryPlan:
    """A contraction of operands with these `terms`, at listed entries of the `output`. It leaves the `wanted` labels.

    The order is the best for one entry, and each step runs on a block of entries at once. If `summed`, the results of
    all entries are added up.
    """

    def __init__(
        self,
        terms: Sequence[Sequence[Hashable]],
        output: Sequence[Hashable],
        sizes: Mapping[Any, int],
        wanted: Sequence[Hashable] = (),
        summed: bool = False,
    ) -> None:
        column = {label: i for i, label in enumerate(output)}
        self._columns = [[column[label] for label in term if label in column] for term in terms]
        self._orders = [sorted(range(len(term)), key=lambda i: term[i] not in column) for term in terms]
        rest = [[label for label in term if label not in column] for term in terms]
        self._terms = [[_ENTRY] * bool(own) + labels for own, labels in zip(self._columns, rest, strict=True)]
        if not any(self._columns):  # The weights then need an operand of their own.
            rest, self._terms = [*rest, []], [*self._terms, [_ENTRY]]
        self._one = compile_plan(rest, wanted, sizes, optimize=QUICK)
        self._wanted, self._sizes, self._plans = [*[_ENTRY] * (not summed), *wanted], sizes, dict[int, Plan]()
        self._inner = [sizes[label] for label in {label for labels in rest for label in labels} - {*wanted}]
        held = max(math.prod(sizes[e] for e in term[1:]) for term in self._terms if _ENTRY in term)
        self.flops, self._block = self._one.flops, max(16, _BLOCK_VALUES // (held + self._one.peak_size))

    def blocks(
        self, arrays: Sequence[np.ndarray], indices: np.ndarray, weights: np.ndarray | None = None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the rows of each block of entries, and their results times any weights."""
        arrays = [np.asarray(array.transpose(o), order="C") for array, o in zip(arrays, self._orders, strict=True)]
        promotion = Promotion(arrays if weights is None else [*arrays, weights], self._inner)
        for start in range(0, len(indices), self._block):
            block = indices[rows := slice(start, start + self._block)]
            if len(block) not in self._plans:
                sizes = {**self._sizes, _ENTRY: len(block)}
                self._plans[len(block)] = compile_plan(self._terms, self._wanted, sizes, optimize=self._one.path)
            self._plans[len(block)].check_memory(promotion.dtype)
            yield rows, promotion.run(partial(self._execute, np.ascontiguousarray(block.T), rows))

    def _execute(self, index: np.ndarray, rows: slice, arrays: list[np.ndarray], rescaled: bool = False) -> np.ndarray:
        """Contract a block of entries, whose `index` has a row for each axis. Any weights follow the other arrays."""
        pairs, count = zip(arrays, self._columns, strict=False), index.shape[1]
        parts: list[Any] = [partial(operator.getitem, a, tuple(index[own])) if own else a for a, own in pairs]
        parts += [partial(np.ones, count, arrays[0].dtype)] * (len(parts) < len(self._terms))
        if len(arrays) > len(self._columns):
            weighed = next(i for i, term in enumerate(self._terms) if _ENTRY in term)
            parts[weighed] = (parts[weighed]().T * arrays[-1][rows]).T
        return self._plans[count].program().execute(parts, rescaled)

    def __call__(self, arrays: Sequence[np.ndarray], indices: np.ndarray) -> np.ndarray:
        """Return the result for each row of indices."""
        return np.concatenate([found for _, found in self.blocks(arrays, indices)] or [np.zeros(0)])
