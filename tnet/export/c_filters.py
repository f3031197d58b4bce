"""Sliding filters in C. A few filters at a time pass over the sample, so that little is held."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from tnet.export.c_arrays import Array, Index, Slices, plus, ravel
from tnet.export.c_program import Program
from tnet.model.preparation.windows import Shape, Windows

_INTEGER_ROOM = 128
"""In integers a group of filters holds at most this many numbers, as memory is then scarcer than time."""


class Rounding(NamedTuple):
    """How integers treat a response: it is summed in the type `kind`, shifted, held within `limit`, and then pooled.

    The pooled sums have the type `total`.
    """

    kind: str
    shift: int
    limit: int
    total: str


def n_parts(length: int, count: int) -> int:
    """Count the equal parts of a position that make its shares of so many stretches whole numbers."""
    return 1 if count == 1 else 2 * length // math.gcd(2 * count, length - count, 2 * length)


def pooling_unit(lengths: Shape, windows: Windows) -> float:
    """Return the factor that turns the sums of `pooled` into means, for axes of these lengths."""
    parts = math.prod(map(n_parts, lengths, windows.stretches))
    return math.prod(windows.stretches) / math.prod(lengths) / math.prod(windows.taps) / parts


def pooled(out: Program, x: Array, filters: Array, windows: Windows, rounding: Rounding | None) -> Slices:
    """Return the weighted sums of both signs of each response, in each stretch, as a slice for each filter and sign.

    The filters lose their means here. So that integers stay exact, the sums come multiplied by the number of taps, and
    by `n_parts` for each axis.
    """
    count, n_weights = filters.shape[-1], math.prod(filters.shape[:-1])
    group = windows.group_size(filters.shape, *[_INTEGER_ROOM] * bool(rounding))
    shape, held = windows.pooled_shape(count), (*windows.stretches, 2, group)

    @contextmanager
    def each() -> Iterator[tuple[Index, Array]]:
        weights = out.buffer(n_weights * group, out.narrow)
        totals = out.buffer(math.prod(held), rounding and rounding.total)
        with out.loops([count // group]) as (first,):
            _load(out, filters, first, group, weights)
            with out.loops([len(windows.dilations)]) as (number,):
                out.zeros(math.prod(held), name=totals)
                _slide(out, x, weights, totals, windows, number, group, rounding)
                with out.loops([2, group]) as (sign, k):
                    piece = Array.in_buffer(held, totals).view((*shape[:-2], 1, 1), lambda i: [*i[:-2], sign, k])
                    yield [number, ravel([sign, first, k], (2, count // group, group))], piece

    return Slices(shape, (len(shape) - 2, len(shape) - 1), each)


def _load(out: Program, filters: Array, first: str, group: int, weights: str) -> None:
    """Copy a group of the filters to `weights`, each times its number of taps, and less its sum on each channel."""
    *taps, n_channels, count = filters.shape
    total, held = out.variable("total"), (*taps, n_channels, group)
    with out.loops([n_channels, group]) as (channel, k):
        out.line(f"{total} = 0;")
        with out.loops(taps) as tap:
            weight = filters.at([*tap, channel, ravel([first, k], (count // group, group))])
            out.line(f"{total} += {weights}[{ravel([*tap, channel, k], held)}] = ({out.narrow}){weight};")
        with out.loops(taps) as tap:
            weight = f"{weights}[{ravel([*tap, channel, k], held)}]"
            out.line(f"{weight} = ({out.narrow})(({out.wide}){weight} * {math.prod(taps)} - {total});")


def _slide(
    out: Program, x: Array, weights: str, totals: str, windows: Windows, number: str, group: int, by: Rounding | None
) -> None:
    """Add the responses at one dilation straight into their stretches, a position at a time."""
    lengths, dilation, value = x.shape[1:], out.variable("dilation", "long"), out.variable("value")
    options = " : ".join(f"{number} == {i} ? {each}" for i, each in enumerate(windows.dilations[:-1]))
    out.line(f"{dilation} = {options + ' : ' * bool(options)}{windows.dilations[-1]};")
    # Responses take the same room whatever their type, so that the memory follows from the shapes alone.
    kind = by.kind if by else out.wide
    responses = out.buffer(group * (2 if kind == "int32_t" else 1), kind)
    with ExitStack() as loops:
        position = []
        for axis, (length, stretches) in enumerate(zip(lengths, windows.stretches, strict=True)):
            position += loops.enter_context(out.loops([length]))
            if stretches > 1:
                _place(out, axis, position[-1], length, stretches)
        out.zeros(group, name=responses)
        with ExitStack() as inner:
            taps, read = [], []
            for axis, (at, count, length) in enumerate(zip(position, windows.taps, lengths, strict=True)):
                taps += inner.enter_context(out.loops([count]))
                read.append(out.variable(f"at{axis}", "long"))
                out.line(f"{read[-1]} = inside({at} + ({taps[-1]} - {count // 2}) * {dilation}, {length});")
            with out.loops([x.shape[0]]) as (channel,):
                out.line(f"{value} = {x.at([channel, *read])};")
                start = ravel([*taps, channel, "0"], (*windows.taps, x.shape[0], group))
                with out.loops([group]) as (k,):
                    out.line(f"{responses}[{k}] += {value} * {weights}[{plus(start, k)}];")
        with out.loops([group]) as (k,):
            narrowing = "scaled({}, 1, {}, {})" if kind == "int64_t" else "narrowed({}, {}, {})"
            out.line(f"{value} = {narrowing.format(f'{responses}[{k}]', *by[1:3]) if by else f'{responses}[{k}]'};")
            sign, parts = out.variable("sign", "long"), list(map(n_parts, lengths, windows.stretches))
            out.line(f"{sign} = {value} < 0;\nif ({sign}) {value} = -{value};")
            with out.loops([min(2, each) for each in windows.stretches]) as corner:
                shares = (f" * ({i} ? part{a} : {parts[a]} - part{a})" for a, i in enumerate(corner) if i != "0")
                share = f"({by.total if by else out.wide}){value}{''.join(shares)}"
                cell = [later if later == "0" else f"first{axis} + {later}" for axis, later in enumerate(corner)]
                out.line(f"{totals}[{ravel([*cell, sign, k], (*windows.stretches, 2, group))}] += {share};")


def _place(out: Program, axis: int, i: str, length: int, count: int) -> None:
    """Find the first of the two stretches that share a position, and the parts of it that go to the second."""
    first, part = (out.variable(f"{name}{axis}", "long") for name in ("first", "part"))
    whole = n_parts(length, count)
    step, start = whole * count // length, whole * (length - count) // (2 * length)
    out.line(f"{part} = inside({i} * {step} - {start}, {whole * (count - 1) + 1});")
    out.line(f"for ({first} = 0; {part} > {whole}; {first}++) {part} -= {whole};")
