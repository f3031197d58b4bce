"""Ranks for a storage budget."""

import bisect
import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from tnet.layouts.contractions import Sizes
from tnet.layouts.wiring import Wiring

Count = Callable[[Sizes], int]
"""Gives the size of a model whose edges have these sizes, in the unit of its budget."""


class TooSmall(ValueError):
    """A budget cannot hold even the smallest model."""


def numbers_allowed(storage: float, n_elements: int) -> int:
    """Return the largest count whose share of `n_elements`, as a float, is within `storage`."""
    count = math.floor(storage * n_elements) + 1
    while count / n_elements > storage:
        count -= 1
    return count


def too_small(storage: float, least: int, n_elements: int) -> TooSmall:
    """Return the error for a `storage` that cannot hold the `least` numbers, naming the least that would do."""
    share = least / n_elements
    unit = 10.0 ** (math.floor(math.log10(share)) - 2)
    return TooSmall(
        f"storage={storage:g} is too small: the smallest model needs {least:,} numbers, so the least that would do "
        f"is storage={math.floor(share / unit + 1) * unit:.3g}."
    )


def grow_ranks(wiring: Wiring, shape: Sequence[int], spectra: Sequence[np.ndarray], count: Count, budget: int) -> Sizes:
    """Grow ranks from 1, always by the step that keeps most variance for its cost, while the budget holds.

    `spectra` are each core's squared singular values. The share of the variance that a layout keeps is modelled as the
    product of the shares that its cores keep.
    """
    kept = [np.log(np.cumsum(s + s[0] * 1e-9 + np.finfo(float).tiny)).tolist() for s in spectra]
    cores, count = range(len(spectra)), cache(count)

    def variance_kept(sizes: Sizes) -> float:
        return sum(kept[i][sizes[wiring.out(i)] - 1] for i in cores)

    def raised(sizes: Sizes, core: int) -> Sizes | None:
        """Add a column to `core`, and to the cores below it if it needs the room. Return None if it cannot grow."""
        out = wiring.out(core)
        if sizes[out] >= len(kept[core]):
            return None
        if sizes[out] >= wiring.capacity(core, sizes):
            roomier = [s for child in wiring.children(core) if (s := raised(sizes, child))]
            if not roomier:
                return None
            sizes = max(roomier, key=variance_kept)
        return (*sizes[:out], sizes[out] + 1, *sizes[out + 1 :])

    sizes: Sizes = (1, *shape, *(1 for _ in cores))
    while steps := [s for i in cores if (s := raised(sizes, i)) and count(s) <= budget]:
        now, spent = variance_kept(sizes), count(sizes)
        sizes = max(steps, key=lambda s: (variance_kept(s) - now) / max(count(s) - spent, 1))
    return sizes[wiring.n_modes + 1 :]


def widest_ranks(wiring: Wiring, shape: Sequence[int], count: Count, budget: int, most: Sequence[int]) -> Sizes:
    """Return the ranks `most`, with each root's lowered to what `grow_ranks` could not pass within the budget.

    Bonds stay wide, as a bond that is cut short would distort the singular values of the nodes above it.
    """
    ones, ranks = (1, *shape, *(1 for _ in most)), list(most)

    def cost(out: int, rank: int) -> int:
        return count((*ones[:out], rank, *ones[out + 1 :]))

    for root in wiring.roots:
        ranks[root] = 1 + bisect.bisect(range(2, most[root] + 1), budget, key=partial(cost, wiring.out(root)))
    return wiring.capped(shape, ranks)
