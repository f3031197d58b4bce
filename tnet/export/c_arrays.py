"""Arrays in the generated C, which are expressions of their indices, and the arithmetic on those indices."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from tnet.model.writer import Shape

Index = Sequence[str]


@dataclass(frozen=True)
class Array:
    """An array in the generated C. `at` writes an element by its indices, and `flat`, if given, by its flat place.

    Where the array lies in row-major order in a C array of the samples' own type, `memory` is that array's name.
    If an element `is_dear` to work out, the array is stored before it is read many times.
    """

    shape: Shape
    at: Callable[[Index], str]
    flat: Callable[[str], str] | None = None
    memory: str | None = None
    is_dear: bool = False

    @classmethod
    def by_place(cls, shape: Shape, flat: Callable[[str], str]) -> "Array":
        """Return the array whose elements `flat` writes by their place in row-major order."""
        return cls(shape, lambda index: flat(ravel(index, shape)), flat)

    @classmethod
    def in_buffer(cls, shape: Shape, name: str) -> "Array":
        """Return the array that the C array of this name holds, in row-major order."""
        return cls.by_place(shape, lambda i: f"{name}[{i}]")

    def place(self, i: str) -> str:
        """Write the element at the place `i` in row-major order."""
        return self.flat(i) if self.flat else self.at(unravel(i, self.shape))

    def view(self, shape: Shape, source: Callable[[Index], Index]) -> "Array":
        """Return an array of this shape, each of whose elements is this array's at the indices that `source` gives."""
        return Array(shape, lambda index: self.at(source(index)), is_dear=self.is_dear)


@dataclass(frozen=True)
class Slices:
    """An array that is made a slice at a time, along its `axes`.

    `each` opens the loops over the slices. It yields the indices on those axes, and the slice, where they are 1 long.
    """

    shape: Shape
    axes: Shape
    each: Callable[[], AbstractContextManager[tuple[Index, Array]]]

    def changed(self, shape: Shape, axes: Shape, change: Callable[[Array], Array]) -> "Slices":
        """Return an array of this shape, with as many slices along these axes, each of which `change` makes."""

        @contextmanager
        def each() -> Iterator[tuple[Index, Array]]:
            with self.each() as (index, piece):
                old, new = tuple(self.shape[axis] for axis in self.axes), tuple(shape[axis] for axis in axes)
                yield regrouped(index, old, new), change(piece)

        return Slices(shape, axes, each)


def ravel(index: Index, shape: Shape) -> str:
    """Write the expression for the row-major place of these indices."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    pairs = zip(index, strides, strict=True)
    terms = [i if stride == 1 else f"{atom(i)} * {stride}" for i, stride in pairs if i != "0"]
    return " + ".join(terms) or "0"


def unravel(i: str, shape: Shape) -> list[str]:
    """Write the expression for each index, given that for the row-major place."""
    found = []
    for axis, length in enumerate(shape):
        stride = math.prod(shape[axis + 1 :])
        text = atom(i) + f" / {stride}" * (stride > 1) + f" % {length}" * (math.prod(shape[:axis]) > 1)
        found.append("0" if length == 1 else text)
    return found


def regrouped(index: Index, old: Shape, new: Shape) -> list[str]:
    """Write the indices in one shape of the element that has `index` in another. Small cores have no division."""
    if [length for length in old if length > 1] != [length for length in new if length > 1]:
        return unravel(ravel(index, old), new)
    kept = (i for i, length in zip(index, old, strict=True) if length > 1)
    return ["0" if length == 1 else next(kept) for length in new]


def atom(expression: str) -> str:
    """Put an expression in parentheses, unless it is a single name or number."""
    return expression if re.fullmatch(r"\w+", expression) else f"({expression})"


def plus(a: str, b: str) -> str:
    """Write the sum of two expressions, leaving out a zero."""
    return " + ".join(term for term in (a, b) if term != "0") or "0"


def cells_of(index: Index, shape: Shape, grid: Shape) -> list[str]:
    """Write the indices of the grid's cell in which the element at `index` lies."""
    axes = zip(index, shape, grid, strict=True)
    return [i if cells == size else "0" if cells == 1 else f"{atom(i)} * {cells} / {size}" for i, size, cells in axes]
