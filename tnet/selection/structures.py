"""The ways to split, order and group a sample's modes that the search starts from."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tnet.layouts.families import Groups, balanced_groups
from tnet.layouts.layout import Layout
from tnet.layouts.tensorize import padded, split_mode, with_modes
from tnet.model.preparation.step import Settings, settings_of

_WORTH_SPLITTING = 12
_MOST_MODES = 8
Shape = tuple[int, ...]


class Structured(NamedTuple):
    """A layout of rank 1, and the preparation that gives samples its shape."""

    layout: Layout
    prepare: Settings


class Structures(NamedTuple):
    usual: list[Structured]
    smallest: list[Structured]


def structures(shape: Shape, settings: Settings) -> Structures:
    """The plainest first. Where a mode splits badly, those that split the padded shape take turns with the others."""
    shapes = {shape: settings if dict(settings).keys() - {"shape"} else ()}  # a layout reshapes by itself
    if padded(shape) != shape:
        shapes[padded(shape)] = settings_of(dict(settings) | {"pad": padded(shape)})
    each = [
        [Structured(layout, prepare) for layout in _layouts(its) if its == shape or layout.shape != its]
        for its, prepare in shapes.items()
    ]
    usual = [start for row in itertools.zip_longest(*each) for start in row if start]
    return Structures(usual, [Structured(_smallest(shape), prepare) for shape, prepare in shapes.items()])


def _layouts(natural: Sequence[int]) -> list[Layout]:
    shape = tuple(size for size in natural if size > 1) or (1,)
    shapes = [shape]
    if len(shape) == 1 and shape[0] >= _WORTH_SPLITTING:
        # Flat rows may be pictures, in either orientation, perhaps in colour.
        square = with_modes(shape, 2)
        coloured = [(*with_modes((shape[0] // 3,), 2), 3)] if shape[0] % 3 == 0 else []
        shapes = [square, square[::-1], *coloured, shape]
    found = [pair for shape in shapes for pair in _whole(shape)] + list(_split(shapes[0]))
    return [Layout.branches(shape, groups, 1) for shape, groups in dict.fromkeys(found)]


def _smallest(natural: Sequence[int]) -> Layout:
    """Split into primes, which stores the least that any layout can."""
    return Layout.tucker(with_modes([size for size in natural if size > 1] or [1], 4 * _MOST_MODES), 1)


def _whole(shape: Shape) -> Iterator[tuple[Shape, Groups]]:
    modes = range(len(shape))
    yield shape, tuple((mode,) for mode in modes)
    yield from _balanced(shape)
    if 2 <= len(shape) <= 4:
        for pair in itertools.permutations(modes, 2):
            if len(shape) == 2 or shape[pair[0]] >= shape[pair[1]]:
                yield shape, tuple(sorted([pair, *((mode,) for mode in modes if mode not in pair)]))


def _split(natural: Shape) -> Iterator[tuple[Shape, Groups]]:
    """Each large mode becomes a coarse one and a fine one."""
    large = [i for i, size in enumerate(natural) if size >= _WORTH_SPLITTING and len(split_mode(size)) > 1]
    for chosen in [large, *([i] for i in large)]:
        parts = [split_mode(size) if i in chosen else (size,) for i, size in enumerate(natural)]
        shape = tuple(itertools.chain(*parts))
        if not chosen or len(shape) > _MOST_MODES:
            continue
        starts = [0, *itertools.accumulate(map(len, parts))]
        runs = [tuple(range(a, b)) for a, b in itertools.pairwise(starts)]
        yield shape, tuple(run[::-1] for run in runs)
        yield from _balanced(shape)
        if chosen == large:
            fine = tuple(run[1] for run in runs if run[1:])
            yield shape, tuple(runs)
            yield shape, tuple((mode,) for mode in range(len(shape)))
            yield shape, (tuple(run[0] for run in runs), fine)
            yield shape, ((*fine, *(run[0] for run in runs)),)


def _balanced(shape: Shape) -> Iterator[tuple[Shape, Groups]]:
    for count in range(2, min(len(shape), 4)):
        if math.prod(shape) > 1:
            yield shape, balanced_groups(shape, count)
