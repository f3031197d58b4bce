"""Holding a memory limit by cutting edges into chunks."""

import math
from collections.abc import Sequence

from tnet.network.structure import Join

Sizes = Sequence[int]


def result_sizes(joins: Sequence[Join], chunks: Sizes) -> list[int]:
    """Count the elements of each step's result, with edges of these sizes."""
    return [math.prod(chunks[label] for label in join.result) for join in joins]


def step_flops(joins: Sequence[Join], sizes: Sizes, chunks: Sizes) -> list[int]:
    """Count each step's flops over all slices. A step runs again for each chunk of a cut edge that it lacks."""
    cuts = {label: -(-sizes[label] // chunk) for label, chunk in enumerate(chunks) if chunk < sizes[label]}
    return [
        join.flops(sizes) * math.prod(n for label, n in cuts.items() if not any(label in t for t in join.terms))
        for join in joins
    ]


def choose_chunks(joins: Sequence[Join], sizes: Sizes, limit: int | None) -> tuple[int, ...]:
    """Choose a chunk size for each edge, such that no step's result has more than `limit` elements."""
    chunks = list(sizes)
    while limit is not None and max(results := result_sizes(joins, chunks)) > limit:
        largest = joins[results.index(max(results))]
        trials = []
        for label in largest.result:
            if chunks[label] > 1:
                trial = chunks.copy()
                trial[label] = -(-chunks[label] // 2)
                excess = sum(max(size - limit, 0) for size in result_sizes(joins, trial))
                trials.append((sum(step_flops(joins, sizes, trial)), excess, trial))
        chunks = min(trials)[2]
    return tuple(chunks)
