"""Stretching series and bridging their gaps in C."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from tnet.io.export.c_values import Array, Index, ravel
from tnet.model.writer import Shape

if TYPE_CHECKING:
    from tnet.io.export.c_writer import CWriter


def stretch(out: "CWriter", x: Array, axis: int) -> Array:
    """Write the loops of `Writer.stretch`."""
    last, result, span = f"{out.buffer(1, 'long')}[0]", out.buffer(math.prod(x.shape), "given"), x.shape[axis] - 1
    out.line(f"{last} = 0;")
    with out.loops(x.shape) as index:
        out.line(f"if (!isnan({x.at(index)}) && {index[axis]} > {last}) {last} = {index[axis]};")
    with out.loops(x.shape) as index:
        before, target = f"{index[axis]} * {last} / {span}", f"{result}[{ravel(index, x.shape)}]"
        earlier, later = (x.at([*index[:axis], step, *index[axis + 1 :]]) for step in (before, f"{before} + 1"))
        out.line(f"factor = (real)({index[axis]} * {last} % {span}) / {span};")
        out.line(f"{target} = (given)(factor > 0 ? (1 - factor) * {earlier} + factor * {later} : {earlier});")
    return replace(Array.by_place(x.shape, lambda i: f"(real){result}[{i}]"), memory=result)


def interpolate(x: Array, axes: Shape, reaches: Shape) -> Array:
    """Return `Writer.interpolate` as an expression that looks into the sample's own memory, and so needs no other."""

    def at(index: Index) -> str:
        value = x.at(index)
        for axis, reach in zip(axes, reaches, strict=True):
            start, stride = ravel([*index[:axis], "0", *index[axis + 1 :]], x.shape), math.prod(x.shape[axis + 1 :])
            value = f"bridge({value}, {x.memory} + {start}, {index[axis]}, {stride}, {x.shape[axis]}, {reach})"
        return f"(isnan({x.at(index)}) ? {value} : {x.at(index)})"

    return Array(x.shape, at)
