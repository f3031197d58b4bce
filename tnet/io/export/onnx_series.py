"""Stretching series and bridging their gaps in ONNX. Both work on samples × lines × steps."""

import numpy as np

from tnet.io.export.onnx_graph import Tensor


def stretched(lines: Tensor, length: int) -> Tensor:
    """Resample each sample from its own length to the full one, as `stretch.stretched` does."""
    steps = lines.graph.range(length)
    last = ((~lines.is_gap()).cast(np.float32) * steps.cast(np.float32)).reduce("Max").reduce("Max", 1).cast(np.int64)
    places = (steps * last).op("Expand", lines.op("Shape", dtype=np.int64))
    before = places / (length - 1)
    rest = (places - before * (length - 1)).cast(lines.dtype)
    earlier, later = (lines.op("GatherElements", each, axis=2) for each in (before, before + (rest > 0).cast(np.int64)))
    return earlier.unless(rest > 0, earlier + (later - earlier) * rest / (length - 1))


def interpolated(lines: Tensor, length: int, reach: int) -> Tensor:
    """Return for each place the value that its neighbours give it, or NaN if none is within reach."""
    places, is_present = lines.graph.range(length).cast(np.float32), (~lines.is_gap()).cast(np.float32)
    window = {"kernel_shape": [length]}
    before = (is_present * (places + 1)).op("MaxPool", pads=[length - 1, 0], **window) - 1
    after = (is_present * (places * -1 + length)).op("MaxPool", pads=[0, length - 1], **window) * -1 + length
    before, after = before.unless(before < 0, after), after.unless(after > length - 1, before)
    earlier, later = (
        lines.op("GatherElements", each.op("Max", 0).op("Min", length - 1).cast(np.int64), axis=2)
        for each in (before, after)
    )
    share = (places - before).cast(lines.dtype) / (after - before).op("Max", 1).cast(lines.dtype)
    is_far = (places - before).op("Abs").op("Min", (after - places).op("Abs")) > reach
    return (earlier + share * (later - earlier)).unless(is_far, np.nan)
