"""Simulated annealing over the trees of an array, by their prices."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from random import Random

from tnet.factor.cutting import even_factors
from tnet.network.trees import Tree

_HEAT = 0.04
"""At the start, a tree that is dearer by this share is accepted about one time in three."""
_MOST_LEVELS = 3
"""A seed cuts an axis into at most this many parts. Annealing may cut further."""


def anneal(
    start: Tree, price: Callable[[Tree, float], float], progress: Iterator[float], may_cut: bool, random: Random
) -> Tree:
    """Return the cheapest tree of a random walk, which takes a step for each share of the way that `progress` yields.

    `price(tree, limit)` may be infinite for any tree that costs more than the limit.
    """
    tree, known = start, {start: price(start, math.inf)}
    for done in progress:
        other, limit = _neighbour(tree, may_cut, random), known[tree] * (1 - random.random()) ** (-_HEAT * (1 - done))
        if other not in known and (cost := price(other, limit)) < math.inf:
            known[other] = cost
        if other in known and known[other] <= limit:
            tree = other
    return min(known, key=lambda each: (known[each], len(each.groups)))


def seeds(shape: Sequence[int], may_cut: bool) -> list[Tree]:
    """Return Tucker and a train, and if axes may be cut, trees over their parts.

    Those cut one axis, two neighbours or all. They chain each axis's parts, or else join the finest parts of all the
    axes first and then each coarser level, as suits a picture.
    """
    whole, axes = [(size,) for size in shape], range(len(shape))
    found = [Tree.of(whole, [[axis] for axis in axes]), Tree.of(whole, map(range, axes))]
    chosen = [*([axis] for axis in axes), *itertools.pairwise(axes), axes] if may_cut else []
    for levels, cut in itertools.product(range(2, _MOST_LEVELS + 1), chosen):
        parts = [even_factors(size, levels if axis in cut else 1) for axis, size in enumerate(shape)]
        runs = [
            range(end - len(own), end) for own, end in zip(parts, itertools.accumulate(map(len, parts)), strict=True)
        ]
        by_level = [[mode for run in runs if run[1:] for mode in run[-level:]] for level in range(1, levels + 1)]
        found.append(Tree.of(parts, [*by_level, *(run for run in runs if not run[1:])]))
        found.append(Tree.of(parts, [run[first:] for run in runs for first in range(len(run))]))
    return list(dict.fromkeys(map(_tidy, found)))


def _neighbour(tree: Tree, may_cut: bool, random: Random) -> Tree:
    """Make one random edit. A split alone changes nothing, so it comes with an edit of one of the two new modes."""
    if may_cut and (splits := tree.splits()) and random.random() < 0.5:
        mode, first = random.choice(splits)
        tree, mode = tree.split(mode, first), mode + random.randrange(2)
        kinds = [tree.additions(mode), tree.moves(mode), tree.fusions(mode)]
    else:
        kinds = [tree.additions(), tree.removals(), tree.moves(), tree.fusions()]
    return _tidy(random.choice(random.choice([edits for edits in kinds if edits]))())


def _tidy(tree: Tree) -> Tree:
    """Remove what can only waste numbers: a core with one edge, a core between two nodes, and idle cuts."""
    tree = tree.remove_node(frozenset(range(len(tree.shape))))
    match tree.members[None]:
        case [frozenset(), frozenset() as second]:
            tree = tree.remove_node(second)
    return tree.without_idle_cuts()
