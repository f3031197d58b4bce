"""The settings of sliding filters: their defaults for a shape of sample, and the checks on a user's own."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tnet._checks import dims, is_axis_number, is_int, listed, sizes, whole
from tnet.layouts.by_name import of_family
from tnet.layouts.layout import Layout
from tnet.model.preparation.windows import Shape, Windows

_KEYS = ("axes", "taps", "dilations", "stretches", "count", "layout")
_TAPS = (9, 5, 3)
"""The default taps on each axis of a window along one axis, along two, and along more."""
_MOST_STRETCHES, _SHORTEST_STRETCH = (3, 7, 4), 4
"""The default stretches of each axis in the same three cases, and the fewest positions that one of them covers."""
_MOST_DILATIONS = 6
"""Along one axis, so many dilations run from 1 to that at which a window spans the axis. A picture needs only 1."""
_COUNT_A_CHANNEL, _MOST_FILTERS = 12, 32
"""By default there are so many filters for each channel, up to the second figure."""
_LARGEST_NODE = 256
"""A larger window gets a chain of two nodes by default, of which the first mixes the channels."""
_MIXTURES = 12
"""That first node keeps so many mixtures."""


class Design(NamedTuple):
    """Where the filters slide, and the layout that projects each window."""

    windows: Windows
    layout: Layout

    @classmethod
    def of(cls, setting: object, shape: Shape) -> "Design":
        """Fill in the defaults for samples of this shape, or raise `ValueError` if the setting does not suit them."""
        given = {} if setting is True else setting
        if not isinstance(given, Mapping) or not given.keys() <= set(_KEYS):
            raise ValueError(f"prepare['filters'] must be True, or a dict with keys among {_KEYS}; got {setting!r}.")
        windows = _windows(given, shape)
        return cls(windows, _layout(given, windows, shape))

    @property
    def shape(self) -> Shape:
        """Return the shape that a sample leaves with, in which no mode has a length of 1."""
        return tuple(size for size in self.windows.pooled_shape(self.layout.n_features) if size > 1)


def _windows(given: Mapping[str, Any], shape: Shape) -> Windows:
    longest = [axis for axis in np.argsort(shape, kind="stable")[-3:].tolist() if 2 * shape[axis] >= max(shape)]
    asked = given.get("axes", longest)
    asked = (asked,) if is_int(asked) else listed("The filters' axes", asked, "(0, 1)")
    if not asked or not all(is_axis_number(axis, len(shape)) and shape[axis] >= 3 for axis in asked):
        raise ValueError(
            f"The filters' axes must be one or more axes of a sample, each at least 3 long; got {asked} for samples of "
            f"{dims(shape)}."
        )
    in_order = list(dict.fromkeys(int(axis) % len(shape) for axis in (asked if "axes" in given else sorted(asked))))
    axes = tuple(sorted(in_order))
    if isinstance(given.get("layout"), Layout) and list(axes) != in_order:
        raise ValueError(f"With a Layout, give the filters' axes in rising order, as {axes}, and its taps to match.")
    lengths, case = [shape[axis] for axis in axes], min(len(axes), 3) - 1

    def for_each_axis(key: str, defaults: list[int]) -> Shape:
        value = given.get(key, defaults)
        found = sizes(f"the filters' {key}", [value] * len(axes) if is_int(value) else value)
        if key in given and len(found) == len(axes):  # They follow the order in which the axes were given.
            found = tuple(found[in_order.index(axis)] for axis in axes)
        if len(found) != len(axes) or any(size > length for size, length in zip(found, lengths, strict=True)):
            raise ValueError(
                f"The filters' {key} must be one number, or one for each axis within {dims(lengths)}; got {value!r}."
            )
        return found

    taps = for_each_axis("taps", [min(_TAPS[case], length - 1 + length % 2) for length in lengths])
    if not all(count % 2 for count in taps) or max(taps) < 3:
        raise ValueError(f"The filters' taps must be odd, so that a window has a middle, and 3 or more; got {taps}.")
    stretches = [max(1, min(_MOST_STRETCHES[case], length // _SHORTEST_STRETCH)) for length in lengths]
    widest = 1 if case else (lengths[0] - 1) // (taps[0] - 1)
    dilations = given.get("dilations", np.geomspace(1, widest, _MOST_DILATIONS).round().astype(int).tolist())
    dilations = sizes("the filters' dilations", [dilations] if is_int(dilations) else dilations)
    if not dilations or max(dilations) >= max(lengths):
        raise ValueError(f"The filters' dilations must be one or more numbers below {max(lengths)}; got {dilations}.")
    return Windows(axes, taps, tuple(sorted(set(dilations))), for_each_axis("stretches", stretches))


def _layout(given: Mapping[str, Any], windows: Windows, shape: Shape) -> Layout:
    """Return the layout for a window, whose modes are its taps and then its channels."""
    modes = {f"tap{axis}": taps for axis, taps in zip(windows.axes, windows.taps, strict=True)}
    taps, channels = list(modes), {f"i{axis}": n for axis, n in enumerate(shape) if axis not in windows.axes and n > 1}
    modes |= channels
    layout, size, n_channels = given.get("layout"), math.prod(modes.values()), math.prod(channels.values())
    if isinstance(layout, Layout):
        if math.prod(layout.shape) != size or "count" in given:
            raise ValueError(
                f"The filters' layout must take a window of {dims(list(modes.values()))}, with the taps first, and its "
                f"features set their count; got {layout}"
                + " and a count." * ("count" in given)
                + "." * ("count" not in given)
            )
        return layout
    count = whole("The filters' count", given.get("count", min(_COUNT_A_CHANNEL * n_channels, _MOST_FILTERS)))
    count = min(count, size - n_channels)  # A filter sums to zero on each channel, which takes so many directions away.
    if layout is not None:
        fitting = (of_family(layout, modes, rank) for rank in range(count, 0, -1))
        return next(each for each in fitting if each.n_features <= count)
    if size <= _LARGEST_NODE or not channels:
        return Layout.nested(modes, [tuple(modes)], count)
    mixtures = min(_MIXTURES, n_channels)
    return Layout.nested(modes, [(*taps, tuple(channels))], [mixtures, min(count, mixtures * (size // n_channels - 1))])
