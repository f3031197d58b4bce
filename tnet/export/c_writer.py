"""Stages as C statements. A value is an expression of its indices, and only sums are written to memory."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tnet.export import c_rules
from tnet.export.c_helpers import TABLE_TYPES
from tnet.model.preparation.windows import Windows
from tnet.model.rules.distances import END_SHARE, SEGMENT_ENDS
from tnet.model.writer import Operation, Points, Shape

Index = Sequence[str]
_FORMS = {
    "add": "({0} + {1})",
    "sub": "({0} - {1})",
    "mul": "({0} * {1})",
    "div": "({0} / {1})",
    "max": "larger({0}, {1})",
    "abs": "fabs{f}({0})",
    "sqrt": "sqrt{f}({0})",
    "exp": "exp{f}({0})",
    "signed_root": "signed_root({0})",
    "clip": "clip({0}, {1}, {2})",
    "fill": "or_else({0}, {1})",
}
_LANES = 4
"""A loop over a multiple of this many numbers is vectorised even at -O2, so the rest of a row gets its own loop."""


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


def atom(expression: str) -> str:
    """Put an expression in parentheses, unless it is a single name or number."""
    return expression if re.fullmatch(r"\w+", expression) else f"({expression})"


def plus(a: str, b: str) -> str:
    """Write the sum of two expressions, leaving out a zero."""
    return " + ".join(term for term in (a, b) if term != "0") or "0"


def cells_of(index: Index, shape: Shape, grid: Shape) -> list[str]:
    """Write the indices of the grid's cell in which the element at `index` lies."""
    axes = zip(index, shape, grid, strict=True)
    return [
        i if cells == length else "0" if cells == 1 else f"{atom(i)} * {cells} / {length}" for i, length, cells in axes
    ]


class CWriter:
    """The `Writer` for C. It collects the `tables`, the working `buffers` and the `lines` of one function."""

    def __init__(self, real: np.dtype) -> None:
        self.real, self.f = real, "f" if real == np.float32 else ""
        self.tables: list[str] = []
        self.buffers: list[tuple[str, int]] = []
        self.lines: list[str] = []
        self.constant_bytes, self.avr_bytes, self._depth = 0, 0, 1

    def number(self, value: float, dtype: np.dtype | None = None) -> str:
        """Write a float as a C literal of this type."""
        dtype = dtype or self.real
        with np.errstate(over="ignore"):
            value = dtype.type(value)
        if np.isinf(value):
            return "-INFINITY" if value < 0 else "INFINITY"
        return str(value) + "f" * (dtype == np.float32)

    def line(self, text: str) -> None:
        """Add statements at the present depth of indentation."""
        self.lines += ["    " * self._depth + each for each in text.splitlines()]

    @contextmanager
    def loops(self, lengths: Sequence[int]) -> Iterator[list[str]]:
        """Open a loop for each length, yield their indices, and close them afterwards."""
        depth, index = self._depth, []
        for length in lengths:
            index.append(i := "0" if length == 1 else f"i{self._depth}")
            if length > 1:
                self.line(f"for (long {i} = 0; {i} < {length}; {i}++) {{")
                self._depth += 1
        yield index
        while self._depth > depth:
            self._depth -= 1
            self.line("}")

    def buffer(self, size: int, kind: str = "real") -> str:
        """Declare a working array, and return its name."""
        name = f"w{len(self.buffers)}"
        self.buffers.append((f"{kind} {name}[{size}];", size * (self.real.itemsize if kind != "long" else 8)))
        return name

    def zeros(self, size: int) -> str:
        """Declare a working array that is set to zero, and return its name."""
        name = self.buffer(size)
        with self.loops([size]) as (i,):
            self.line(f"{name}[{i}] = 0;")
        return name

    def stored(self, x: Array) -> str:
        """Work a value out into an array, so that it can be read many times, and return the array's name."""
        name = self.buffer(math.prod(x.shape))
        with self.loops(x.shape) as index:
            self.line(f"{name}[{ravel(index, x.shape)}] = {x.at(index)};")
        return name

    def constant(self, array: np.ndarray) -> str:
        """Add a constant table, and return its name. Only the helpers may read it, as it may lie in flash memory."""
        name, floats = f"table{len(self.tables)}", array.dtype.kind == "f"
        cells = [self.number(value, array.dtype) if floats else str(value) for value in array.ravel().tolist()]
        across = 96 // array.itemsize // 5
        rows = ",\n".join("    " + ", ".join(cells[i : i + across]) for i in range(0, len(cells), across))
        kind = TABLE_TYPES[array.dtype.str[1:]]
        self.tables.append(f"static const TNET_FLASH {kind} {name}[{array.size}] = {{\n{rows}\n}};")
        self.constant_bytes += array.nbytes
        self.avr_bytes += array.size * min(array.itemsize, 4)  # Its doubles are floats.
        return name

    def reader(self, array: np.ndarray) -> Callable[[str], str]:
        """Add a constant table, and return a function that writes its element at a place."""
        name = self.constant(array)
        return lambda i: f"read_{array.dtype.str[1:]}({name}, {i})"

    def table(self, array: np.ndarray) -> Array:
        read = self.reader(array)
        return Array.by_place(array.shape, lambda i: f"(real){read(i)}")

    def nibbles(self, packed: np.ndarray, shape: Shape) -> Array:
        name = self.constant(packed)
        return Array.by_place(shape, lambda i: f"nibble({name}, {i})")

    def lookup(self, array: np.ndarray, index: np.ndarray) -> Array:
        values, places = self.reader(array), self.reader(index)
        return Array.by_place(index.shape, lambda i: f"(real){values(f'(long){places(i)}')}")

    def waves(self, length: int) -> tuple[Array, Array]:
        def wave(name: str) -> Array:
            turn = self.number(2 * math.pi / length)
            shape = (length, length // 2 + 1)
            return Array(
                shape, lambda index: f"{name}{self.f}({turn} * (real)({atom(index[0])} * {atom(index[1])} % {length}))"
            )

        return wave("cos"), wave("sin")

    def map(self, operation: Operation, *operands: Any) -> Array:
        shape = operands[0].shape

        def at(each: Array | float, index: Index) -> str:
            if not isinstance(each, Array):
                return atom(self.number(each)) if each < 0 else self.number(each)
            return each.at(["0" if length == 1 else i for i, length in zip(index, each.shape, strict=True)])

        def place(each: Array | float, i: str) -> str:
            return each.place(i) if isinstance(each, Array) and each.shape == shape else at(each, unravel(i, shape))

        form = _FORMS[operation]
        return Array(
            shape,
            lambda index: form.format(*(at(each, index) for each in operands), f=self.f),
            lambda i: form.format(*(place(each, i) for each in operands), f=self.f),
        )

    def contract(self, a: Array, a_axes: Sequence[int], b: Array, b_axes: Sequence[int], axes: Sequence[int]) -> Array:
        """Load each row of one operand once, and add it to the result in the multiples that the other gives."""
        size = dict(zip([*a_axes, *b_axes], [*a.shape, *b.shape], strict=True))

        def extent(labels: Sequence[int]) -> int:
            return math.prod(size[label] for label in labels)

        sides = ((a_axes, b_axes), (b_axes, a_axes))
        own = [[label for label in one if label in axes and label not in other] for one, other in sides]
        if extent(own[0]) < extent(own[1]):
            a, a_axes, b, b_axes, own = b, b_axes, a, a_axes, own[::-1]
        along, across = own
        batch = [label for label in axes if label not in (*along, *across)]
        summed = [label for label in size if label not in axes]
        width = extent(along)
        whole = width - width % _LANES
        row, total = self.buffer(width), self.zeros(extent(batch + across) * width)

        def start(index: dict[int, str]) -> str:
            lengths = (*(size[n] for n in batch + across), width)
            return ravel([*(index[label] for label in batch + across), "0"], lengths)

        def within(index: dict[int, str]) -> str:
            return ravel([index[label] for label in along], tuple(size[label] for label in along))

        with self.loops([size[label] for label in batch + summed]) as outer:
            index = dict(zip(batch + summed, outer, strict=True))
            with self.loops([size[label] for label in along]) as inner:
                index |= zip(along, inner, strict=True)
                self.line(f"{row}[{within(index)}] = {a.at([index[label] for label in a_axes])};")
            with self.loops([size[label] for label in across]) as inner:
                index |= zip(across, inner, strict=True)
                self.line(f"factor = {b.at([index[label] for label in b_axes])};")
                for first, count in ((0, whole), (whole, width - whole)):
                    if count:
                        with self.loops([count]) as (i,):
                            place = plus(str(first), i)
                            self.line(f"{total}[{plus(start(index), place)}] += factor * {row}[{place}];")

        def at(wanted: Index) -> str:
            named = dict(zip(axes, wanted, strict=True))
            return f"{total}[{plus(start(named), within(named))}]"

        return Array(tuple(size[label] for label in axes), at)

    def reshape(self, x: Array, shape: Shape) -> Array:
        return x if x.shape == shape else replace(Array.by_place(shape, x.place), memory=x.memory)

    def transpose(self, x: Array, axes: Sequence[int]) -> Array:
        return Array(tuple(x.shape[axis] for axis in axes), lambda index: x.at([index[i] for i in np.argsort(axes)]))

    def part(self, x: Array, axis: int, start: int, stop: int) -> Array:
        shape = (*x.shape[:axis], stop - start, *x.shape[axis + 1 :])
        return Array(shape, lambda index: x.at([*index[:axis], plus(index[axis], str(start)), *index[axis + 1 :]]))

    def pad(self, x: Array, shape: Shape) -> Array:
        def at(index: Index) -> str:
            inside = [f"{i} < {old}" for i, old, new in zip(index, x.shape, shape, strict=True) if old < new]
            return f"({' && '.join(inside)} ? {x.at(index)} : 0)" if inside else str(x.at(index))

        return Array(shape, at)

    def shrink(self, x: Array, grid: Shape) -> Array:
        total = self.zeros(math.prod(grid))
        with self.loops(x.shape) as index:
            self.line(f"{total}[{ravel(cells_of(index, x.shape, grid), grid)}] += {x.at(index)};")
        with self.loops(grid) as index:
            counts = [
                f"cell_length({i}, {length}, {cells})" if length % cells else str(length // cells)
                for i, length, cells in zip(index, x.shape, grid, strict=True)
                if cells < length
            ]
            self.line(f"{total}[{ravel(index, grid)}] /= (real)({' * '.join(counts) or 1});")
        return Array.by_place(grid, lambda i: f"{total}[{i}]")

    def expand(self, x: Array, shape: Shape) -> Array:
        if math.prod(x.shape) == math.prod(shape):
            return self.reshape(x, shape)
        return Array(shape, lambda index: x.at(cells_of(index, shape, x.shape)))

    def stretch(self, x: Array, axis: int) -> Array:
        last, result, span = f"{self.buffer(1, 'long')}[0]", self.buffer(math.prod(x.shape), "given"), x.shape[axis] - 1
        self.line(f"{last} = 0;")
        with self.loops(x.shape) as index:
            self.line(f"if (!isnan({x.at(index)}) && {index[axis]} > {last}) {last} = {index[axis]};")
        with self.loops(x.shape) as index:
            before, target = f"{index[axis]} * {last} / {span}", f"{result}[{ravel(index, x.shape)}]"
            earlier, later = (x.at([*index[:axis], step, *index[axis + 1 :]]) for step in (before, f"{before} + 1"))
            self.line(f"factor = (real)({index[axis]} * {last} % {span}) / {span};")
            self.line(f"{target} = (given)(factor > 0 ? (1 - factor) * {earlier} + factor * {later} : {earlier});")
        return replace(Array.by_place(x.shape, lambda i: f"(real){result}[{i}]"), memory=result)

    def interpolate(self, x: Array, axes: Shape, reaches: Shape) -> Array:
        """Return an expression that looks into the sample's own memory, and so needs no other."""

        def at(index: Index) -> str:
            value = x.at(index)
            for axis, reach in zip(axes, reaches, strict=True):
                start, stride = ravel([*index[:axis], "0", *index[axis + 1 :]], x.shape), math.prod(x.shape[axis + 1 :])
                value = f"bridge({value}, {x.memory} + {start}, {index[axis]}, {stride}, {x.shape[axis]}, {reach})"
            return f"(isnan({x.at(index)}) ? {value} : {x.at(index)})"

        return Array(x.shape, at)

    def slide(self, x: Array, filters: Array, windows: Windows) -> Array:
        """Add the responses at each position straight into their stretches, so that no others are held."""
        lengths, count, shape = x.shape[1:], filters.shape[-1], windows.pooled_shape(filters.shape[-1])
        sample, weights = self.stored(x), self.stored(filters)
        total, responses, places = self.zeros(math.prod(shape)), self.buffer(count), self.buffer(len(lengths))
        share = self.number(math.prod(windows.stretches) / math.prod(lengths))
        for number, dilation in enumerate(windows.dilations):
            with ExitStack() as loops:
                position: list[str] = []
                for axis, (length, stretches) in enumerate(zip(lengths, windows.stretches, strict=True)):
                    position += loops.enter_context(self.loops([length]))
                    self.line(f"{places}[{axis}] = stretch_place({position[-1]}, {length}, {stretches});")
                with self.loops([count]) as (i,):
                    self.line(f"{responses}[{i}] = 0;")
                with self.loops([*windows.taps, x.shape[0]]) as (*taps, channel):
                    spans = zip(position, taps, windows.reach(dilation), lengths, strict=True)
                    read = [
                        f"inside({at} + {tap} * {dilation} - {reach}, {length})" for at, tap, reach, length in spans
                    ]
                    self.line(f"factor = {sample}[{ravel([channel, *read], x.shape)}];")
                    with self.loops([count]) as (i,):
                        tap_place = ravel([*taps, channel, i], filters.shape)
                        self.line(f"{responses}[{i}] += factor * {weights}[{tap_place}];")
                for corner in itertools.product(*(range(min(2, each)) for each in windows.stretches)):
                    stretches_by_axis = enumerate(windows.stretches)
                    firsts = [f"inside((long)(float){places}[{a}], {max(n - 1, 1)})" for a, n in stretches_by_axis]
                    parts = (f"({places}[{axis}] - (real){first})" for axis, first in enumerate(firsts))
                    shares = (part if later else f"(1 - {part})" for part, later in zip(parts, corner, strict=True))
                    self.line(f"factor = {' * '.join([share, *shares])};")
                    start = ravel([*map(plus, firsts, map(str, corner)), str(number), "0"], shape)
                    with self.loops([count]) as (i,):
                        self.line(f"{total}[{start} + {i}] += factor * larger({responses}[{i}], 0);")
                        self.line(f"{total}[{start} + {count} + {i}] -= factor * smaller({responses}[{i}], 0);")
        return Array.by_place(shape, lambda i: f"{total}[{i}]")

    def mixture(self, features: Array, points: Points, unit: float) -> Array:
        distances = self.buffer(points.n_classes)
        self.line(c_rules.MIXTURE.substitute(self._rule(features, points), unit=self.number(unit), distances=distances))
        return Array.by_place((points.n_classes,), lambda i: f"{distances}[{i}]")

    def neighbours(self, features: Array, points: Points, segments: bool) -> tuple[Array, Array]:
        shared = self._rule(features, points)
        names: dict[str, Any] = shared | {name: self.buffer(points.n_classes) for name in ("distances", "votes")}
        names |= {"eps": self.number(points.eps), "level": self.number(points.level), "weight": "1", "stretch": "1"}
        names |= {"exponent": self.number(points.exponent)}
        if points.weights is not None:
            weight = points.weights.at(["p"])
            names |= {"weight": weight, "stretch": f"stretch_of({weight}, {names['exponent']})"}
        names |= {"keep_ends": "", "segments": ""}
        if segments:
            names |= {"ends": min(SEGMENT_ENDS, points.values.shape[0]), "end_share": self.number(END_SHARE)}
            names |= {name: self.buffer(names["ends"], "long") for name in ("end", "end_class")}
            names |= {name: self.buffer(names["ends"]) for name in ("end_distance", "end_stretch")}
            names |= {"by_segment": self.buffer(points.n_classes), "anchor_point": points.values.at(["anchor", "j"])}
            names |= {"keep_ends": c_rules.KEEP_ENDS.substitute(names), "segments": c_rules.SEGMENTS.substitute(names)}
        self.line(c_rules.NEIGHBOURS.substitute(names))
        shape = (points.n_classes,)
        distances = Array.by_place(shape, lambda i: f"{names['distances']}[{i}]")
        return distances, Array.by_place(shape, lambda i: f"{names['votes']}[{i}]")

    def _rule(self, features: Array, points: Points) -> dict[str, Any]:
        """Store and check the features, and return the names that both rules' templates use."""
        z = self.buffer(features.shape[0])
        with self.loops(features.shape) as (i,):
            self.line(f"{z}[{i}] = {features.at([i])};\nif (!isfinite({z}[{i}])) return -1;")
        count = f"(long){self.reader(points.counts)('c')}" if len(points.counts) > 1 else str(points.counts[0])
        names = {"z": z, "features": features.shape[0], "classes": points.n_classes, "count": count, "f": self.f}
        return names | {"point": points.values.at(["p", "j"])}
