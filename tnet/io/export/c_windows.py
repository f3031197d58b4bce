"""Sliding filters as C. The responses at one position go straight into their stretches, so no others are held."""

import itertools
import math
from contextlib import ExitStack
from typing import TYPE_CHECKING

from tnet.io.export.c_values import Array, plus, ravel
from tnet.model.preparation.windows import Windows

if TYPE_CHECKING:
    from tnet.io.export.c_writer import CWriter


def slide(out: "CWriter", x: Array, filters: Array, windows: Windows) -> Array:
    """Write the loops of `Writer.slide`."""
    lengths, count, shape = x.shape[1:], filters.shape[-1], windows.pooled_shape(filters.shape[-1])
    sample, weights = out.stored(x), out.stored(filters)
    total, responses, places = out.zeros(math.prod(shape)), out.buffer(count), out.buffer(len(lengths))
    share = out.number(math.prod(windows.stretches) / math.prod(lengths))
    for number, dilation in enumerate(windows.dilations):
        with ExitStack() as loops:
            position: list[str] = []
            for axis, (length, stretches) in enumerate(zip(lengths, windows.stretches, strict=True)):
                position += loops.enter_context(out.loops([length]))
                out.line(f"{places}[{axis}] = stretch_place({position[-1]}, {length}, {stretches});")
            with out.loops([count]) as (i,):
                out.line(f"{responses}[{i}] = 0;")
            with out.loops([*windows.taps, x.shape[0]]) as (*taps, channel):
                spans = zip(position, taps, windows.reach(dilation), lengths, strict=True)
                read = [f"inside({at} + {tap} * {dilation} - {reach}, {length})" for at, tap, reach, length in spans]
                out.line(f"factor = {sample}[{ravel([channel, *read], x.shape)}];")
                with out.loops([count]) as (i,):
                    out.line(f"{responses}[{i}] += factor * {weights}[{ravel([*taps, channel, i], filters.shape)}];")
            for corner in itertools.product(*(range(min(2, each)) for each in windows.stretches)):
                firsts = [
                    f"inside((long)(float){places}[{a}], {max(n - 1, 1)})" for a, n in enumerate(windows.stretches)
                ]
                parts = (f"({places}[{axis}] - (real){first})" for axis, first in enumerate(firsts))
                shares = (part if later else f"(1 - {part})" for part, later in zip(parts, corner, strict=True))
                out.line(f"factor = {' * '.join([share, *shares])};")
                start = ravel([*map(plus, firsts, map(str, corner)), str(number), "0"], shape)
                with out.loops([count]) as (i,):
                    out.line(f"{total}[{start} + {i}] += factor * larger({responses}[{i}], 0);")
                    out.line(f"{total}[{start} + {count} + {i}] -= factor * smaller({responses}[{i}], 0);")
    return Array.by_place(shape, lambda i: f"{total}[{i}]")
