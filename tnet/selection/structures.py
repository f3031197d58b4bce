"""The ways to split, order and group a sample's modes that the search starts from, and its moves among ranks."""

import contextlib
import itertools
from collections.abc import Iterator
from functools import lru_cache

from tnet.layouts.families import Groups, balanced_groups
from tnet.layouts.layout import Layout, resized
from tnet.layouts.tensorize import padded, split_mode, with_modes
from tnet.network import trees

_WORTH_SPLITTING = 12
"""A shorter mode has a core so small that splitting it saves nothing."""
_MOST_MODES = 8
"""Modes are not split into more than this many, since the groupings would become too many to try."""
_GROWTH = 1.5
"""A move multiplies or divides ranks by this or by its square. Smaller changes are lost in the noise of validation."""
Shape = tuple[int, ...]


@lru_cache(maxsize=64)
def structures(shape: Shape) -> list[Layout]:
    """Return layouts of rank 1 for samples of this shape, the plainest first.

    Where a mode splits badly, layouts that split the padded shape take turns with the others.
    """
    more = [layout for layout in _layouts(padded(shape)) if layout.shape != padded(shape)] * (padded(shape) != shape)
    return [layout for pair in itertools.zip_longest(_layouts(shape), more) for layout in pair if layout]


def smallest_structure(shape: Shape) -> Layout:
    """Return the layout that stores the least: a node of rank 1 for each prime factor of the shape, padded or not."""
    primes = (with_modes([size for size in each if size > 1] or [1], 64) for each in (shape, padded(shape)))
    return Layout.tucker(min(primes, key=sum), 1)


def other_ranks(layout: Layout) -> Iterator[Layout]:
    """Yield the layouts in which branches grow, shrink or trade features, or bonds loosen or tighten.

    Ranks that keep the most variance are only a first guess at those that part the classes.
    """
    wiring, both_ways = layout.numbered.wiring, (_GROWTH, 1 / _GROWTH)
    ranks = layout.numbered.sizes()[wiring.n_modes + 1 :]
    roots = [edge - wiring.n_modes - 1 for edge in wiring.features]
    bonds = [edge for edge in range(len(ranks)) if edge not in roots]
    moves = [dict.fromkeys(roots, factor ** (2 / len(roots))) for factor in both_ways]
    moves += [{root: factor} for root in roots for factor in both_ways]
    moves += [dict.fromkeys(bonds, factor) for factor in both_ways if bonds]
    trades = [
        (a, b) for (i, a), (j, b) in itertools.permutations(enumerate(roots), 2) if abs(i - j) in (1, len(roots) - 1)
    ]
    moves += [{a: f, b: 1 / f} for f in (_GROWTH, _GROWTH**2) for a, b in trades]
    moves += [{root: 0.0} for root in roots if len(roots) > 2]
    for move in moves:
        scaled = [trees.resized(rank, move.get(edge, 1.0)) for edge, rank in enumerate(ranks)]
        with contextlib.suppress(ValueError):  # A branch with loops may not carry so many features.
            yield resized(
                layout, [*wiring.capped(layout.shape, scaled[: len(wiring.inputs)]), *scaled[len(wiring.inputs) :]]
            )


def _layouts(natural: Shape) -> list[Layout]:
    shape = tuple(size for size in natural if size > 1) or (1,)
    shapes = [shape]
    if len(shape) == 1 and shape[0] >= _WORTH_SPLITTING:
        # Flat rows may be pictures, in either orientation, perhaps in colour.
        square = with_modes(shape, 2)
        coloured = [(*with_modes((shape[0] // 3,), 2), 3)] if shape[0] % 3 == 0 else []
        shapes = [square, square[::-1], *coloured, shape]
    found = [pair for shape in shapes for pair in _of_whole_modes(shape)] + list(_of_split_modes(shapes[0]))
    return [Layout.branches(shape, groups, 1) for shape, groups in dict.fromkeys(found)]


def _of_whole_modes(shape: Shape) -> Iterator[tuple[Shape, Groups]]:
    """Yield Tucker, then balanced chains, then each way to chain two of the modes."""
    modes = range(len(shape))
    yield shape, tuple((mode,) for mode in modes)
    yield from _balanced(shape)
    if 2 <= len(shape) <= 4:
        for pair in itertools.permutations(modes, 2):
            if len(shape) == 2 or shape[pair[0]] >= shape[pair[1]]:
                yield shape, tuple(sorted([pair, *((mode,) for mode in modes if mode not in pair)]))


def _of_split_modes(natural: Shape) -> Iterator[tuple[Shape, Groups]]:
    """Yield groupings in which all the long modes, or one of them, become a coarse mode and a fine one.

    The branches hold all coarse modes against all fine ones, or each former mode, or balanced shares of the modes.
    """
    large = [i for i, size in enumerate(natural) if size >= _WORTH_SPLITTING and len(split_mode(size)) > 1]
    for chosen in [large, *([i] for i in large)]:
        parts = [split_mode(size) if i in chosen else (size,) for i, size in enumerate(natural)]
        shape = tuple(itertools.chain(*parts))
        if not chosen or len(shape) > _MOST_MODES:
            continue
        starts = [0, *itertools.accumulate(map(len, parts))]
        runs = [tuple(range(a, b)) for a, b in itertools.pairwise(starts)]
        yield shape, (tuple(run[0] for run in runs), tuple(run[1] for run in runs if run[1:]))
        yield shape, tuple(run[::-1] for run in runs)
        yield from _balanced(shape)


def _balanced(shape: Shape) -> Iterator[tuple[Shape, Groups]]:
    """Yield the groupings into two and three chains of about equal size."""
    for count in range(2, min(len(shape), 4)):
        yield shape, balanced_groups(shape, count)
