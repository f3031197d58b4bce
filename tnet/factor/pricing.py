"""The numbers that a tree would take for an array, worked out from singular values and without a fit."""

import bisect
import math
from typing import NamedTuple

from tnet.factor.spectra import Spectra
from tnet.network.trees import Tree, resized

_GROWTH = 1.08
"""A rank grows by this factor at a time."""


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
