"""Arrays as C expressions of their indices."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tnet.model.writer import Shape

Index = Sequence[str]


@dataclass(frozen=True)
class Array:
    """An array in the generated C. `at` writes an element by its indices, and `flat`, if given, by its flat place.

    Where the array lies in row-major order in a C array of the samples' own type, `memory` is that array's name.
    """

    shape: Shape
    at: Callable[[Index], str]
    flat: Callable[[str], str] | None = None
    memory: str | None = None

    @classmethod
    def by_place(cls, shape: Shape, flat: Callable[[str], str]) -> "Array":
        """Return the array whose elements `flat` writes by their place in row-major order."""
        return cls(shape, lambda index: flat(ravel(index, shape)), flat)

    def place(self, i: str) -> str:
        """Write the element at the place `i` in row-major order."""
        return self.flat(i) if self.flat else self.at(unravel(i, self.shape))


def ravel(index: Index, shape: Shape) -> str:
    """Write the expression for the row-major place of these indices."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    terms = [
        i if stride == 1 else f"{atom(i)} * {stride}" for i, stride in zip(index, strides, strict=True) if i != "0"
    ]
    return " + ".join(terms) or "0"


def unravel(i: str, shape: Shape) -> list[str]:
    """Write the expression for each index, given that for the row-major place."""
    found = []
    for axis, length in enumerate(shape):
        stride = math.prod(shape[axis + 1 :])
        text = atom(i) + f" / {stride}" * (stride > 1) + f" % {length}" * (math.prod(shape[:axis]) > 1)
        found.append("0" if length == 1 else text)
    return found


def atom(expression: str) -> str:
    """Put an expression in parentheses, unless it is a single name or number."""
    return expression if re.fullmatch(r"\w+", expression) else f"({expression})"


def plus(a: str, b: str) -> str:
    """Write the sum of two expressions, leaving out a zero."""
    return " + ".join(term for term in (a, b) if term != "0") or "0"


def cells_of(index: Index, shape: Shape, grid: Shape) -> list[str]:
    """Write the indices of the grid's cell in which the element at `index` lies."""
    return [
        i if cells == length else "0" if cells == 1 else f"{atom(i)} * {cells} / {length}"
        for i, length, cells in zip(index, shape, grid, strict=True)
    ]
