"""Recorded operations as C statements. A value is an expression of its indices, and only sums are written to memory."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tnet.export import c_filters, c_rules
from tnet.export.c_arrays import Array, Index, Slices, atom, cells_of, plus, ravel, regrouped, unravel
from tnet.export.c_program import Program
from tnet.model.preparation.windows import Windows
from tnet.model.rules.distances import END_SHARE, SEGMENT_ENDS
from tnet.model.writer import Points, Shape

_FORMS = {
    "add": "({0} + {1})",
    "sub": "({0} - {1})",
    "mul": "({0} * {1})",
    "div": "({0} / {1})",
    "max": "larger({0}, {1})",
    "abs": "fabs{f}({0})",
    "sqrt": "sqrt{f}({0})",
    "exp": "exp{f}({0})",
    "log": "log{f}({0})",
    "cos": "cos{f}({0})",
    "sin": "sin{f}({0})",
    "fill": "or_else({0}, {1})",
}
"""The expression for each operation on elements. Any other is a call of the helper that has its name."""

_DEAR = ("sqrt", "exp", "log", "signed_root", "quotient", "binary_log", "halved")
"""These operations take too long to do again at every reading."""

Axes = Sequence[int]


class CWriter(Program):
    """The `Writer` for C in floating point. The writer for integers has it write the loops."""

    def table(self, array: np.ndarray) -> Array:
        read = self.reader(array)
        return Array.by_place(array.shape, lambda i: f"({self.wide}){read(i)}")

    def nibbles(self, packed: np.ndarray, shape: Shape) -> Array:
        name = self.constant(packed)
        return Array.by_place(shape, lambda i: f"nibble({name}, {i})")

    def lookup(self, array: np.ndarray, index: np.ndarray) -> Array:
        values, places = self.table(array), self.reader(index)
        return Array.by_place(index.shape, lambda i: values.place(f"(long){places(i)}"))

    def waves(self, length: int) -> tuple[Array, Array]:
        angles = Array.by_place((length,), lambda i: f"{self.number(2 * math.pi / length)} * (real)({i})")
        return self.by_phase(self.map("cos", angles)), self.by_phase(self.map("sin", angles))

    def by_phase(self, period: Array) -> Array:
        """Return one period of a wave as steps × frequencies."""
        [length] = period.shape
        return period.view((length, length // 2 + 1), lambda index: [f"{atom(index[0])} * {atom(index[1])} % {length}"])

    def map(self, operation: str, *operands: Any) -> Any:
        if isinstance(x := operands[0], Slices):
            return x.changed(x.shape, x.axes, lambda piece: self.map(operation, piece, *operands[1:]))

        def at(each: Array | float, index: Index) -> str:
            if not isinstance(each, Array):
                return atom(self.number(each)) if each < 0 else self.number(each)
            return each.at(["0" if length == 1 else i for i, length in zip(index, each.shape, strict=True)])

        def place(each: Array | float, i: str) -> str:
            is_alike = isinstance(each, Array) and each.shape == x.shape
            return each.place(i) if isinstance(each, Array) and is_alike else at(each, unravel(i, x.shape))

        form = _FORMS.get(operation, f"{operation}({', '.join(['{}'] * len(operands))})")
        return Array(
            x.shape,
            lambda index: form.format(*(at(each, index) for each in operands), f=self.f),
            lambda i: form.format(*(place(each, i) for each in operands), f=self.f),
            is_dear=operation in _DEAR or any(getattr(each, "is_dear", False) for each in operands),
        )

    def constant_product(self, a: Array, a_axes: Axes, b: Array, b_axes: Axes, axes: Axes) -> Array:
        return self.sums(a, a_axes, b, b_axes, axes, self.wide)

    def contract(self, a: Any, a_axes: Axes, b: Array, b_axes: Axes, axes: Axes) -> Any:
        """Load each row of one operand once, and add it to the result in the multiples that the other gives."""
        if isinstance(a, Slices):
            return self.kept(self.sums(a, a_axes, b, b_axes, axes, self.wide))
        size = dict(zip([*a_axes, *b_axes], [*a.shape, *b.shape], strict=True))

        def extent(labels: Axes) -> int:
            return math.prod(size[label] for label in labels)

        sides = ((a_axes, b_axes), (b_axes, a_axes))
        own = [[label for label in one if label in axes and label not in other] for one, other in sides]
        if extent(own[0]) < extent(own[1]):
            a, a_axes, b, b_axes, own = b, b_axes, a, a_axes, own[::-1]
        along, across = own
        batch = [label for label in axes if label not in (*along, *across)]
        summed, order = [label for label in size if label not in axes], [*batch, *across, *along]
        total, row = self.zeros(extent(order)), self.buffer(extent(along))

        def place(index: dict[int, str], labels: Axes) -> str:
            return ravel([index.get(label, "0") for label in labels], tuple(size[label] for label in labels))

        with self.loops([size[label] for label in batch + summed]) as outer:
            with self.loops([size[label] for label in along]) as inner:
                index = dict(zip(batch + summed + along, outer + inner, strict=True))
                self.line(f"{row}[{place(index, along)}] = {a.at([index[label] for label in a_axes])};")
            with self.loops([size[label] for label in across]) as inner:
                index = dict(zip(batch + summed + across, outer + inner, strict=True))
                factor = b.at([index[label] for label in b_axes])
                self.line(f"add_multiple(&{total}[{place(index, order)}], {row}, {factor}, {extent(along)});")
        shape = tuple(size[label] for label in axes)
        return Array(shape, lambda wanted: f"{total}[{place(dict(zip(axes, wanted, strict=True)), order)}]")

    def sums(self, a: Any, a_axes: Axes, b: Array, b_axes: Axes, axes: Axes, kind: str) -> Any:
        """Return a contraction whose elements are each summed when they are read, in a variable of this type.

        Slices stay apart unless `b` spans them, in which case their parts are added up in a working array.
        """
        size = dict(zip([*a_axes, *b_axes], [*a.shape, *b.shape], strict=True))
        shape, summed = tuple(size[label] for label in axes), [label for label in size if label not in axes]
        if isinstance(a, Slices):
            labels = [a_axes[axis] for axis in a.axes]
            if set(labels) <= {*axes} - {*b_axes}:
                sliced = tuple(map(axes.index, labels))
                return a.changed(shape, sliced, lambda piece: self.sums(piece, a_axes, b, b_axes, axes, kind))
            total = self.zeros(math.prod(shape), kind)
            with a.each() as (outer, piece):
                fixed = dict(zip(labels, outer, strict=True))
                lengths = tuple(1 if label in fixed else size[label] for label in b_axes)
                part = b.view(lengths, lambda index: [fixed.get(*pair) for pair in zip(b_axes, index, strict=True)])
                with self.elements(self.sums(piece, a_axes, part, b_axes, axes, kind)) as (index, element):
                    place = ravel([fixed.get(*pair) for pair in zip(axes, index, strict=True)], shape)
                    self.line(f"{total}[{place}] += {element};")
            return Array.in_buffer(shape, total)
        a, b = (self.kept(x) if math.prod(x.shape) < math.prod(size.values()) else x for x in (a, b))

        def at(wanted: Index) -> str:
            total = self.variable(f"sum{len(self.variables)}", kind)
            self.line(f"{total} = 0;")
            with self.loops([size[label] for label in summed]) as inner:
                index = dict(zip([*axes, *summed], [*wanted, *inner], strict=True))
                first, second = (x.at([index[label] for label in its]) for x, its in ((a, a_axes), (b, b_axes)))
                self.line(f"{total} += {first} * {second};")
            return total

        return Array(shape, at, is_dear=True)

    def kept(self, x: Any, kind: str | None = None) -> Any:
        """Store an array, or each of its slices, if its elements are dear to work out."""
        if isinstance(x, Slices):
            return x.changed(x.shape, x.axes, lambda piece: self.kept(piece, kind))
        return self.stored(x, kind) if x.is_dear else x

    def whole(self, x: Slices) -> Array:
        return self.stored(x)

    def reshape(self, x: Any, shape: Shape) -> Any:
        if isinstance(x, Slices):
            count = math.prod(x.shape[axis] for axis in x.axes)
            first = next(i for i in range(len(shape)) if math.prod(shape[i:]) == count)
            lengths = shape[:first] + (1,) * (len(shape) - first)
            return x.changed(shape, tuple(range(first, len(shape))), lambda piece: self.reshape(piece, lengths))
        moved = x.view(shape, lambda index: regrouped(index, shape, x.shape))
        is_split = [length for length in shape if length > 1] != [length for length in x.shape if length > 1]
        return replace(x, shape=shape, at=(Array.by_place(shape, x.place) if is_split else moved).at, flat=x.place)

    def transpose(self, x: Array, axes: Axes) -> Array:
        if list(axes) == sorted(axes):
            return x
        return x.view(tuple(x.shape[axis] for axis in axes), lambda index: [index[i] for i in np.argsort(axes)])

    def part(self, x: Array, axis: int, start: int, stop: int) -> Array:
        shape = (*x.shape[:axis], stop - start, *x.shape[axis + 1 :])
        return x.view(shape, lambda index: [*index[:axis], plus(index[axis], str(start)), *index[axis + 1 :]])

    def pad(self, x: Array, shape: Shape) -> Array:
        def at(index: Index) -> str:
            inside = [f"{i} < {old}" for i, old, new in zip(index, x.shape, shape, strict=True) if old < new]
            return f"({' && '.join(inside)} ? {x.at(index)} : 0)" if inside else str(x.at(index))

        return Array(shape, at, is_dear=x.is_dear)

    def shrink(self, x: Array, grid: Shape, is_summed: bool = False) -> Array:
        """Average over the cells, or only add up each one's values if the result `is_summed`."""
        total = self.zeros(math.prod(grid))
        with self.elements(x) as (index, element):
            self.line(f"{total}[{ravel(cells_of(index, x.shape, grid), grid)}] += {element};")
        if not is_summed:
            with self.loops(grid) as index:
                counts = [
                    f"cell_length({i}, {length}, {cells})" if length % cells else str(length // cells)
                    for i, length, cells in zip(index, x.shape, grid, strict=True)
                    if cells < length
                ]
                self.line(f"{total}[{ravel(index, grid)}] /= ({self.wide})({' * '.join(counts) or 1});")
        return Array.in_buffer(grid, total)

    def least(self, x: Array) -> Array:
        found = self.variable(f"least{len(self.variables)}")
        self.line(f"{found} = {'INFINITY' if self.real else 'INT32_MAX'};")
        with self.elements(x) as (_, element):
            self.line(f"{found} = smaller({found}, {element});")
        return Array.by_place((1,), lambda _: found)

    def expand(self, x: Array, shape: Shape) -> Array:
        if math.prod(x.shape) == math.prod(shape):
            return self.reshape(x, shape)
        return x.view(shape, lambda index: cells_of(index, shape, x.shape))

    def stretch(self, x: Array, axis: int) -> Array:
        last, share = self.variable("last", "long"), self.variable("share")
        result, span = self.buffer(math.prod(x.shape), "given"), x.shape[axis] - 1
        self.line(f"{last} = 0;")
        with self.elements(x) as (index, element):
            self.line(f"if (!isnan({element}) && {index[axis]} > {last}) {last} = {index[axis]};")
        with self.loops(x.shape) as index:
            before, target = f"{index[axis]} * {last} / {span}", f"{result}[{ravel(index, x.shape)}]"
            earlier, later = (x.at([*index[:axis], step, *index[axis + 1 :]]) for step in (before, f"{before} + 1"))
            self.line(f"{share} = (real)({index[axis]} * {last} % {span}) / {span};")
            self.line(f"{target} = (given)({share} > 0 ? (1 - {share}) * {earlier} + {share} * {later} : {earlier});")
        return replace(Array.by_place(x.shape, lambda i: f"(real){result}[{i}]"), memory=result)

    def interpolate(self, x: Array, axes: Shape, reaches: Shape, is_spare: bool) -> Array:
        """Return an expression that looks into the sample's own memory, and so needs no other."""

        def at(index: Index) -> str:
            value = x.at(index)
            for axis, reach in zip(axes, reaches, strict=True):
                start, stride = ravel([*index[:axis], "0", *index[axis + 1 :]], x.shape), math.prod(x.shape[axis + 1 :])
                value = f"bridge({value}, {x.memory} + {start}, {index[axis]}, {stride}, {x.shape[axis]}, {reach})"
            return f"(isnan({x.at(index)}) ? {value} : {x.at(index)})"

        return Array(x.shape, at)

    def slide(self, x: Array, filters: Array, windows: Windows) -> Slices:
        pooled = c_filters.pooled(self, x, filters, windows, None)
        return self.map("mul", pooled, c_filters.pooling_unit(x.shape[1:], windows))

    def mixture(self, features: Array, points: Points, unit: float) -> Array:
        names = self.rule_names(features, points)
        self.line(c_rules.MIXTURE.substitute(names, unit=self.number(unit)))
        return Array.in_buffer((points.n_classes,), names["distances"])

    def neighbours(self, features: Array, points: Points, segments: bool) -> tuple[Array, Array]:
        names = self.rule_names(features, points)
        names |= {"eps": self.number(points.eps), "level": self.number(points.level)}
        names |= {"exponent": self.number(points.exponent), "end_share": self.number(END_SHARE)}
        for key, point in (("anchor_stretch", "anchor"), ("stretch", "p")):
            names["weight"] = points.weights.at([point]) if points.weights else "1"
            names[key] = f"stretch_of({names['weight']}, {names['exponent']})" if points.weights else "1"
        return self.nearest(names, c_rules.NEIGHBOURS, c_rules.SEGMENTS if segments else None)

    def nearest(self, names: dict[str, Any], by_points: Any, by_segments: Any) -> tuple[Array, Array]:
        """Add the rule of the nearest point, and of any segments, from their templates. Return distances and votes."""
        parts = {"keep_ends": c_rules.KEEP_ENDS, "segments": by_segments}
        filled = {key: part.substitute(names) if by_segments else "" for key, part in parts.items()}
        self.line(by_points.substitute(names | filled))
        shape = (names["classes"],)
        return Array.in_buffer(shape, names["distances"]), Array.in_buffer(shape, names["votes"])

    def rule_names(self, features: Array, points: Points) -> dict[str, Any]:
        """Store and check the features, and return what the rules' templates call each thing."""
        z, ends = self.buffer(features.shape[0], self.narrow), min(SEGMENT_ENDS, points.values.shape[0])
        with self.elements(features) as ((i,), element):
            check = f"\nif (!isfinite({z}[{i}])) return -1;" * bool(self.real)
            self.line(f"{z}[{i}] = ({self.narrow}){element};{check}")
        count = f"(long){self.reader(points.counts)('c')}" if len(points.counts) > 1 else str(points.counts[0])
        names: dict[str, Any] = {"z": z, "features": features.shape[0], "classes": points.n_classes, "count": count}
        names |= {name: self.buffer(points.n_classes) for name in ("distances", "votes", "by_segment")}
        place = "int16_t" if points.values.shape[0] < 2**15 and points.n_classes < 2**15 else "int32_t"
        names |= {"end": self.buffer(ends, place), "end_class": self.buffer(ends, place)}
        names |= {"end_distance": self.buffer(ends), "ends": ends, "f": self.f}
        return names | {"point": points.values.at(["p", "j"]), "anchor_point": points.values.at(["anchor", "j"])}
