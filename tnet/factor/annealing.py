"""Simulated annealing over trees, by their prices: the numbers that singular values say that each would take."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from tnet.factor.cutting import even_factors
from tnet.factor.spectra import Spectra
from tnet.network.trees import Tree, resized

_GROWTH = 1.08
"""A rank grows by this factor at a time."""
_HEAT = 0.08
"""At the start, a tree that is dearer by this share is accepted about one time in three."""
_WORK_WITH_DESCENT = 1.3
"""With the descent at its end, a walk may take this many times its work."""
_MOST_LEVELS = 3
"""A seed cuts an axis into at most this many parts. Annealing may cut further."""


class Pricing(NamedTuple):
    """What a price assumes.

    Edges lose partly the same things, so their squared errors add up like a norm of the order `overlap`, which is 1 for
    a plain sum. The share `saving` of the largest node is not counted, if a sum of outer products is to replace it.
    """

    overlap: float
    saving: float = 0.0


def price(tree: Tree, limit: float, spectra: Spectra, allowed: float, pricing: Pricing) -> float:
    """Count the numbers that a tree needs for the squared relative error `allowed`, or return infinity above `limit`.

    Each edge starts at the rank that it would need alone. Ranks then grow where that gains most for the numbers added.
    """
    nodes = {node: place for place, node in enumerate(tree.members)}
    groups = [node for node in nodes if node is not None]
    ends = [(nodes[group], nodes[tree.parents[group]]) for group in groups]
    sizes = [math.prod(tree.shape[m] for m in members if isinstance(m, int)) for members in tree.members.values()]
    tails, ranks, overlap = list[list[float]](), list[int](), pricing.overlap

    def numbers() -> float:
        return sum(sizes) - pricing.saving * max(sizes)

    for group, (below, above) in zip(groups, ends, strict=True):
        if numbers() > limit:
            return math.inf
        tails.append(spectra.tails(tree, group))
        ranks.append(max(1, bisect.bisect_left(tails[-1], -allowed, key=float.__neg__)))
        if ranks[-1] == len(tails[-1]):
            return math.inf
        sizes[below] *= ranks[-1]
        sizes[above] *= ranks[-1]

    def step(edge: int) -> tuple[int, float]:
        """Return the edge's next rank, and by how much that lowers the sum of the errors' powers."""
        own, rank = tails[edge], ranks[edge]
        wider = min(resized(rank, _GROWTH), len(own) - 1)
        return wider, (own[rank] / allowed) ** overlap - (own[wider] / allowed) ** overlap

    def worth(edge: int) -> float:
        (wider, gain), (below, above) = steps[edge], ends[edge]
        return gain and gain * ranks[edge] / ((sizes[below] + sizes[above]) * (wider - ranks[edge]))

    excess = sum((own[rank] / allowed) ** overlap for own, rank in zip(tails, ranks, strict=True)) - 1
    steps = [step(edge) for edge in range(len(groups))]
    while excess > 0 and numbers() <= limit:
        edge = max(range(len(groups)), key=worth)
        wider, gain = steps[edge]
        if gain <= 0:
            break
        if gain > excess:
            wider = ranks[edge] + math.ceil((wider - ranks[edge]) * excess / gain)
        for end in ends[edge]:
            sizes[end] = sizes[end] // ranks[edge] * wider
        ranks[edge], excess = wider, excess - gain
        steps[edge] = step(edge)
    return numbers() if excess <= 0 and numbers() <= limit else math.inf


@dataclass(frozen=True)
class Annealing:
    """Random walks over trees. `price(tree, limit)` may be infinite for any tree that costs more than the limit.

    `tidy` puts a tree into the form that the caller can use. Unless `may_cut`, no mode is split.
    """

    price: Callable[[Tree, float], float]
    tidy: Callable[[Tree], Tree]
    may_cut: bool
    random: Random

    def walk(self, starts: Iterable[Tree], spectra: Spectra, steps: int, work: float) -> Tree:
        """Set out from the cheapest start, and return the cheapest tree that is met.

        The walk cools and ends after so many steps, or sooner once its singular values have taken so much work.
        """
        tree, *others = dict.fromkeys(map(self.tidy, starts))
        known = {tree: self.price(tree, math.inf)}
        for other in others:
            if (cost := self.price(other, known[tree])) < known[tree]:
                tree, known[other] = other, cost
        before = spectra.work
        for step in range(steps):
            if (heat := _HEAT * (1 - max(step / steps, (spectra.work - before) / work))) <= 0:
                break
            other, limit = self._neighbour(tree), known[tree] * (1 - self.random.random()) ** -heat
            if other not in known and (cost := self.price(other, limit)) < math.inf:
                known[other] = cost
            if other in known and known[other] <= limit:
                tree = other
        tree = min(known, key=lambda each: (known[each], len(each.groups)))
        return self._descended(tree, lambda: spectra.work - before < _WORK_WITH_DESCENT * work)

    def _descended(self, tree: Tree, may_go_on: Callable[[], bool]) -> Tree:
        """Take any edit that lowers the price until none does, since a random walk can miss the last few."""
        cost = self.price(tree, math.inf)
        while True:
            others = (self.tidy(edit()) for edit in itertools.takewhile(lambda _: may_go_on(), tree.regroupings()))
            if (better := next((other for other in others if self.price(other, cost) < cost), None)) is None:
                return tree
            tree, cost = better, self.price(better, math.inf)

    def _neighbour(self, tree: Tree) -> Tree:
        """Make one random edit. A split alone changes nothing, so it comes with an edit of one of the two new modes."""
        choose = self.random.choice
        if self.may_cut and (splits := tree.splits()) and self.random.random() < 0.5:
            mode, first = choose(splits)
            tree, mode = tree.split(mode, first), mode + self.random.randrange(2)
            kinds = [tree.additions(mode), tree.moves(mode), tree.fusions(mode)]
        else:
            kinds = [tree.additions(), tree.removals(), tree.moves(), tree.fusions()]
        return self.tidy(choose(choose([edits for edits in kinds if edits]))())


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
        ends = itertools.accumulate(map(len, parts))
        runs = [range(end - len(own), end) for own, end in zip(parts, ends, strict=True)]
        by_level = [[mode for run in runs if run[1:] for mode in run[-level:]] for level in range(1, levels + 1)]
        found.append(Tree.of(parts, [*by_level, *(run for run in runs if not run[1:])]))
        found.append(Tree.of(parts, [run[first:] for run in runs for first in range(len(run))]))
    return found
