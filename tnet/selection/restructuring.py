"""Edits of a layout's tree, in the order of their promise.

The samples' leading principal directions form an array, with one more axis that counts them. A tree that holds this
array in few numbers is a layout that keeps much variance in few, so the prices of the search for an array's structure
serve here too. They read no label, and only say which layouts are worth a trial.
"""

import bisect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from random import Random

import numpy as np

from tnet.data.labelled import Labelled
from tnet.factor import annealing
from tnet.factor.cutting import Shape, prime_factors
from tnet.factor.pricing import Pricing, price
from tnet.factor.spectra import Spectra
from tnet.layouts.layout import Layout, modes_of
from tnet.layouts.modes import Modes
from tnet.model.preparation.order import centred_probe
from tnet.network.trees import Group, Tree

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
