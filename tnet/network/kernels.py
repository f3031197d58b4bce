"""Compiling one step of a plan to a BLAS call, with as few copies as the order of the axes allows.

A label whose size is given as `STREAMED` may have any size when the kernel runs.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from tnet.network.structure import Labels

STREAMED = -1
_NOMINAL_BLOCK = 64
"""The size that a streamed label is taken to have, when the form of a product is chosen."""
# Below this many elements a matrix, a stack of products loses more to call overhead than a copy costs.
_LEAST_STACKED = 48

Kernel = Callable[..., np.ndarray]


@dataclass(frozen=True, slots=True)
class Arrange:
    """A kernel that takes an operand's diagonals and lone sums, and then orders and groups its axes."""

    shape: tuple[int, ...]
    einsum: tuple[list[int], list[int]] | None
    axes: tuple[int, ...] | None
    grouped: tuple[int, ...]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if self.einsum is not None:
            x = np.asarray(np.einsum(x.reshape(self.shape), *self.einsum))
        elif self.axes is not None:
            x = x.reshape(self.shape).transpose(self.axes)
        return x.reshape(self.grouped)


@dataclass(frozen=True, slots=True)
class Product:
    """A kernel that arranges two operands, in swapped order if `swap`, and multiplies them."""

    left: Arrange
    right: Arrange
    swap: bool
    multiply: Kernel

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        if self.swap:
            a, b = b, a
        return self.multiply(self.left(a), self.right(b))


def _summed_stack(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.matmul(a, b).sum(axis=0)


def _extent(labels: Labels, sizes: Sequence[int]) -> int:
    return math.prod(_NOMINAL_BLOCK if sizes[label] == STREAMED else sizes[label] for label in labels)


def arrange(labels: Labels, groups: Sequence[Labels], sizes: Sequence[int]) -> Arrange:
    """Return the kernel that turns an operand with these labels into one with an axis for each group of labels."""
    wanted = tuple(label for group in groups for label in group)
    shape = tuple(sizes[label] for label in labels)
    grouped = tuple(max(math.prod(sizes[label] for label in group), STREAMED) for group in groups)
    axes = [labels.index(label) for label in wanted]
    if len(wanted) < len(labels):
        return Arrange(shape, ([labels.index(label) for label in labels], axes), None, grouped)
    return Arrange(shape, None, None if wanted == labels else tuple(axes), grouped)


def compile_step(terms: Sequence[Labels], result: Labels, sizes: Sequence[int]) -> tuple[Kernel, Labels]:
    """Return the kernel for one step, and the order in which it leaves the labels.

    That is the order of `result` wherever this costs no copy.
    """
    if len(terms) == 1:
        return arrange(terms[0], [result], sizes), result
    swap = _extent(terms[1], sizes) > _extent(terms[0], sizes)
    big, small = terms[::-1] if swap else terms

    def among(labels: Labels, wanted: Collection[int]) -> Labels:
        return tuple(dict.fromkeys(label for label in labels if label in wanted))

    def product(
        big_groups: Sequence[Labels], small_groups: Sequence[Labels], multiply: Kernel, big_first: bool = True
    ) -> Product:
        pair = arrange(big, big_groups, sizes), arrange(small, small_groups, sizes)
        return Product(*(pair if big_first else pair[::-1]), swap == big_first, multiply)

    shared, kept = set(big) & set(small), set(result)
    batch, inner = among(big, shared & kept), among(big, shared - kept)
    rows, columns = among(big, kept - shared), among(small, kept - shared)
    if not inner:
        return product([batch, rows, ()], [batch, (), columns], np.multiply), batch + rows + columns
    if batch:
        return product([batch, rows, inner], [batch, inner, columns], np.matmul), batch + rows + columns

    # From here on, look for a form that reads the big operand where it lies.
    order = among(big, shared | kept)
    start = order.index(inner[0])
    if order[start : start + len(inner)] == inner:
        before, after = order[:start], order[start + len(inner) :]
        if not after and columns and result[: len(rows)] != rows:
            cut = min(map(result.index, columns))
            if result == rows[:cut] + columns + rows[cut:]:
                before, after = rows[:cut], rows[cut:]
        if after and not before and result != rows + columns:
            return product([inner, after], [columns, inner], np.matmul, False), columns + after
        if before and after and _extent(after, sizes) >= 4 and _extent(inner + after, sizes) >= _LEAST_STACKED:
            return product([before, inner, after], [columns, inner], np.matmul, False), before + columns + after
        if not after and rows[1:] and sizes[rows[0]] == STREAMED and _extent(rows[1:], sizes) >= _LEAST_STACKED:
            # One product a sample is small enough for BLAS to run it without first packing the operands.
            return product([rows[:1], rows[1:], inner], [inner, columns], np.matmul), rows + columns
    elif rows and order[(start := order.index(rows[0])) : start + len(rows)] == rows:
        before, after = order[:start], order[start + len(rows) :]
        if _extent(after, sizes) >= max(16, 2 * _extent(columns, sizes)):
            return product([before, rows, after], [before, after, columns], _summed_stack), rows + columns
    return product([rows, inner], [inner, columns], np.matmul), rows + columns
