"""The body of a C function in the making: its statements, its constants, and one arena for its working arrays."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np

from tnet.export.c_arrays import Array, Index, Slices, ravel
from tnet.export.c_helpers import TABLE_TYPES

_WORD = 8
"""Working arrays start at multiples of this many bytes, and no single variable takes more."""


class Program:
    """C statements that compute in the type `real`, or in integers if that is None.

    Sums have the type `wide`, and other stored values the type `narrow`.
    """

    def __init__(self, real: np.dtype | None) -> None:
        self.real, self.f = real, "f" if real == np.float32 else ""
        self.wide, self.narrow = ("int32_t", "int16_t") if real is None else ("real", "real")
        self.lines: list[str] = []
        self.variables: dict[str, str] = {}
        self._tables: dict[tuple[str, bytes], tuple[str, np.ndarray]] = {}
        self._buffers: list[tuple[str, int]] = []
        self._loops: list[tuple[int, int]] = []
        self._depth = 1

    def number(self, value: float, dtype: np.dtype | None = None) -> str:
        """Write a number as a C literal of this type."""
        if (dtype := dtype or self.real) is None or dtype.kind != "f":
            return str(int(value))
        with np.errstate(over="ignore"):
            value = dtype.type(value)
        if np.isinf(value):
            return "-INFINITY" if value < 0 else "INFINITY"
        return str(value) + "f" * (dtype == np.float32)

    def line(self, text: str) -> None:
        """Add statements at the present depth of indentation."""
        self.lines.append("\n".join("    " * self._depth + each for each in text.splitlines()))

    @contextmanager
    def loops(self, lengths: Sequence[int]) -> Iterator[list[str]]:
        """Open a loop for each length, yield their indices, and close them afterwards."""
        start, index = len(self.lines), []
        with ExitStack() as blocks:
            for length in lengths:
                index.append(i := "0" if length == 1 else self.variable(f"i{self._depth}", "long"))
                if length > 1:
                    blocks.enter_context(self.block(f"for ({i} = 0; {i} < {length}; {i}++)"))
            yield index
        self._loops.append((start, len(self.lines) - 1))

    @contextmanager
    def block(self, opening: str) -> Iterator[None]:
        """Open a block of statements with this text, and close it afterwards."""
        self.line(f"{opening} {{")
        self._depth += 1
        yield
        self._depth -= 1
        self.line("}")

    def variable(self, name: str, kind: str | None = None) -> str:
        """Declare a single number, and return its name."""
        self.variables[name] = kind or self.wide
        return name

    def buffer(self, size: int, kind: str | None = None) -> str:
        """Declare a working array, and return its name."""
        self._buffers.append((kind or self.wide, size))
        return f"w.b{len(self._buffers) - 1}.v"

    def zeros(self, size: int, kind: str | None = None, name: str | None = None) -> str:
        """Set a working array to zero, which is a new one unless it is named, and return its name."""
        name = name or self.buffer(size, kind)
        with self.loops([size]) as (i,):
            self.line(f"{name}[{i}] = 0;")
        return name

    def stored(self, x: Array | Slices, kind: str | None = None) -> Array:
        """Work all of a value out into a working array."""
        name, kind = self.buffer(math.prod(x.shape), kind or self.narrow), kind or self.narrow
        with self.elements(x) as (index, element):
            self.line(f"{name}[{ravel(index, x.shape)}] = ({kind}){element};")
        return Array.by_place(x.shape, lambda i: f"({self.wide}){name}[{i}]")

    @contextmanager
    def elements(self, x: Array | Slices) -> Iterator[tuple[Index, str]]:
        """Open the loops over all of an array, and yield the indices and the expression of an element."""
        if isinstance(x, Array):
            with self.loops(x.shape) as index:
                yield index, x.at(index)
        else:
            with x.each() as (outer, piece), self.elements(piece) as (inner, element):
                fixed = dict(zip(x.axes, outer, strict=True))
                yield [fixed.get(axis, i) for axis, i in enumerate(inner)], element

    def constant(self, array: np.ndarray) -> str:
        """Add a constant table, and return its name. Only the helpers may read it, as it may lie in flash memory."""
        return self._tables.setdefault((array.dtype.str, array.tobytes()), (f"table{len(self._tables)}", array))[0]

    def reader(self, array: np.ndarray) -> Callable[[str], str]:
        """Add a constant table, and return a function that writes its element at a place."""
        name = self.constant(array)
        return lambda i: f"read_{array.dtype.str[1:]}({name}, {i})"

    def tables(self) -> dict[str, np.ndarray]:
        """Return the constants that the statements read, each under its definition in C."""
        found, used = {}, set(re.findall(r"table\d+", "".join(self.lines)))
        for name, array in (pair for pair in self._tables.values() if pair[0] in used):
            cells, across = [self.number(each, array.dtype) for each in array.ravel().tolist()], 19 // array.itemsize
            rows = ",\n".join("    " + ", ".join(cells[i : i + across]) for i in range(0, len(cells), across))
            kind = TABLE_TYPES[array.dtype.str[1:]]
            found[f"static const TNET_FLASH {kind} {name}[{array.size}] = {{\n{rows}\n}};"] = array
        return found

    def arena(self) -> tuple[str, int]:
        """Return the members of a union of all working arrays, and its size.

        Arrays share space unless they are alive at once. The largest is placed first, each at the lowest free offset.
        """
        widths = {"int16_t": 2, "int32_t": 4, "real": getattr(self.real, "itemsize", 0)}
        sizes = [-(-size * widths.get(kind, _WORD) // _WORD) * _WORD for kind, size in self._buffers]
        alive, offsets, members = self._lifetimes(), dict[int, int](), []
        for i in sorted(alive, key=lambda i: -sizes[i]):
            rivals, offset = [j for j in offsets if alive[j][0] <= alive[i][1] and alive[i][0] <= alive[j][1]], 0
            for j in sorted(rivals, key=offsets.__getitem__):
                offset = max(offset, offsets[j] + sizes[j]) if offsets[j] < offset + sizes[i] else offset
            offsets[i], (kind, size) = offset, self._buffers[i]
            members.append(f"        struct {{ {f'char before[{offset}]; ' * bool(offset)}{kind} v[{size}]; }} b{i};")
        return "\n".join(members), max(offsets[i] + sizes[i] for i in offsets)

    def _lifetimes(self) -> dict[int, tuple[int, int]]:
        """Return the first and the last statement of each working array. One that a loop finds there lasts it out."""
        alive: dict[int, tuple[int, int]] = {}
        for place, line in enumerate(self.lines):
            for i in map(int, re.findall(r"\bw\.b(\d+)", line)):
                alive[i] = alive.get(i, (place,))[0], place
        for start, end in self._loops:
            for i, (first, last) in alive.items():
                born = start if start <= first <= end < last else first
                alive[i] = born, end if first < start <= last <= end else last
        return alive
