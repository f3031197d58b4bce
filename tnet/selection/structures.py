"""The ways to split, order and group a sample's modes that the search starts from, and its moves among them."""

import bisect
import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from random import Random

import numpy as np

from tnet._cached import cached_property
from tnet.data.labelled import Labelled
from tnet.factor import annealing
from tnet.factor.annealing import Pricing, price
from tnet.factor.cutting import Shape, prime_factors
from tnet.factor.spectra import Spectra
from tnet.layouts.families import Groups, balanced_groups
from tnet.layouts.layout import Layout, modes_of, resized
from tnet.layouts.modes import Modes
from tnet.layouts.tensorize import padded, split_mode, with_modes
from tnet.model.preparation.order import centred_probe
from tnet.network import trees
from tnet.network.trees import Group, Tree

_WORTH_SPLITTING = 12
"""A shorter mode has a core so small that splitting it saves nothing."""
_MOST_MODES = 8
"""Modes are not split into more than this many, since the groupings would become too many to try."""
_GROWTH = 1.5
"""A move multiplies or divides ranks by this or by its square. Smaller changes are lost in the noise of validation."""
_DIRECTIONS = 24
"""This many principal directions stand for the samples, and for the rows of a head."""
_PROBED_VALUES, _PROBED_SAMPLES = 2**21, 400
"""The directions come from about this many values, and from at most this many samples."""
_MOST_RANK = 96
"""No edge of a promising layout is wider than this."""
_ERRORS = np.geomspace(1e-3, 0.95, 100).tolist()
"""The squared errors at which layouts may be priced."""
_PRICING = Pricing(overlap=1.5)
_WALKS, _STEPS, _WORK = 4, 12, 1e9
"""There are so many walks. Each takes so many steps for each mode that a sample can have, and at most so many flops."""
_FULL_EFFORT = 0.6
"""A search of less effort than this takes fewer walks, as they would cost more than its trials."""
_MOST_NEIGHBOURS = 3
"""Beside the end of a walk, this many of the trees that lie one edit away are tried."""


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
    pairs = itertools.permutations(enumerate(roots), 2)
    trades = [(a, b) for (i, a), (j, b) in pairs if abs(i - j) in (1, len(roots) - 1)]
    moves += [{a: f, b: 1 / f} for f in (_GROWTH, _GROWTH**2) for a, b in trades]
    moves += [{root: 0.0} for root in roots if len(roots) > 2]
    for move in moves:
        scaled = [trees.resized(rank, move.get(edge, 1.0)) for edge, rank in enumerate(ranks)]
        with contextlib.suppress(ValueError):  # A branch with loops may not carry so many features.
            of_trees = wiring.capped(layout.shape, scaled[: len(wiring.inputs)])
            yield resized(layout, [*of_trees, *scaled[len(wiring.inputs) :]])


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


@dataclass(frozen=True)
class Restructuring:
    """The edits for prepared samples, whose modes are read as parts of axes of these `lengths`."""

    data: Labelled
    lengths: Shape

    def layouts(self, layout: Layout, effort: float = 1.0) -> Iterator[Layout]:
        """Yield layouts of rank 1: where a walk of many edits ends, and then the best that lie one edit away."""
        tree, numbers = tree_of(layout, self.lengths), layout.n_parameters + _DIRECTIONS * layout.n_features
        steps, random = _STEPS * sum(len(prime_factors(length)) for length in self.lengths), Random(0)
        seeds = (seed for shape in (self.lengths, layout.shape) for seed in annealing.seeds(shape, may_cut=True))
        starts = [Tree.of(_as_parts(seed.shape, self.lengths), seed.groups) for seed in seeds]
        walked = tree
        # A better tree reaches less error in the same numbers, where the next walk then goes.
        for _ in range(round(_WALKS * min(effort / _FULL_EFFORT, 1.0))):
            walker = annealing.Annealing(self._prices_like(walked, numbers), _as_branches, True, random)
            walked = walker.walk([walked, *starts], self._spectra, steps, _WORK)
        if walked != tree or layout.nesting is None:
            yield _layout_of(walked)
        edits = tree.regroupings()
        near = [other for other in dict.fromkeys(_as_branches(edit()) for edit in edits) if other not in (tree, walked)]
        priced = self._prices_like(tree, numbers)
        yield from map(_layout_of, sorted(near, key=lambda other: priced(other, math.inf))[:_MOST_NEIGHBOURS])

    def _prices_like(self, tree: Tree, numbers: int) -> Callable[[Tree, float], float]:
        """Return the prices of trees at the least error that this one reaches within so many numbers."""
        first = bisect.bisect(_ERRORS, False, key=lambda error: self._price(tree, numbers, error) <= numbers)
        return partial(self._price, allowed=_ERRORS[min(first, len(_ERRORS) - 1)])

    def _price(self, tree: Tree, limit: float, allowed: float) -> float:
        with_directions = replace(tree, axes=(*tree.axes, (_DIRECTIONS,)))
        return price(with_directions, limit, self._spectra, allowed, _PRICING)

    @cached_property
    def _spectra(self) -> Spectra:
        rows = centred_probe(self.data, _PROBED_VALUES, _PROBED_SAMPLES).reshape(-1, math.prod(self.lengths))
        rows /= np.abs(rows).max() or 1.0
        values, vectors = np.linalg.eigh(rows @ rows.T)
        # The first variance that is left out shows how much of the others is noise, which no layout should chase.
        noise, values = values[:-_DIRECTIONS].max(initial=0.0), values[-_DIRECTIONS:]
        directions = rows.T @ vectors[:, -_DIRECTIONS:] * (1 - noise / np.maximum(values, 1e-300)).clip(0, 1)
        directions = directions if directions.any() else np.ones_like(directions)
        directions = np.pad(directions, ((0, 0), (0, _DIRECTIONS - directions.shape[1])))
        return Spectra(directions.reshape(*self.lengths, -1), _ERRORS[0], _MOST_RANK, np.random.default_rng(0))


def axes_of(layout: Layout, natural: Shape) -> Shape:
    """Return the lengths of the axes that a layout's modes are parts of: the samples' own, or else one flat axis."""
    lengths = tuple(length for length in natural if length > 1)
    return lengths if lengths and Modes(lengths).runs(layout.shape) else (math.prod(layout.shape),)


def tree_of(layout: Layout, lengths: Shape) -> Tree:
    """Return a layout's tree. A layout with loops has none, and gets a branch for each mode."""
    groups: list[Group] = []

    def modes_below(member: object) -> Group:
        if not isinstance(member, tuple):
            return frozenset({modes_of(layout).number(member)})
        groups.append(frozenset().union(*map(modes_below, member)))
        return groups[-1]

    for branch in layout.nesting or ():
        modes_below(branch)
    return _as_branches(Tree.of(_as_parts(layout.shape, lengths), groups))


def _as_parts(shape: Shape, lengths: Shape) -> list[Shape]:
    """Share out the modes of a shape among the axes that they are parts of."""
    return [shape[run.start : run.stop] for run in Modes(lengths).runs(shape) or [range(len(shape))]]


def _as_branches(tree: Tree) -> Tree:
    """Give each mode at the top a node, as every feature axis comes out of one."""
    bare = [frozenset({member}) for member in tree.members[None] if isinstance(member, int)]
    return replace(tree, groups=tree.groups.union(bare)).without_idle_cuts()


def _layout_of(tree: Tree) -> Layout:
    return Layout.nested(tree.shape, tree.nesting, 1)
