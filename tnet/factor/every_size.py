"""The best networks of one array over a range of sizes."""

import math
from typing import Any

import numpy as np

from tnet._checks import flag
from tnet._progress import Advance
from tnet.factor import fixed_sizes
from tnet.factor.given import Given
from tnet.factor.structure_search import Finder, completed
from tnet.factor.target import Fitted, Goal

_LARGEST_SHARE, _MOST_NUMBERS = 0.25, 200_000
"""The largest network holds this share of the array's known entries, but no more numbers than the second figure."""
_SIZES_A_DOUBLING = 1.0
"""At an effort of 1, so many sizes are tried for each doubling of the numbers."""


def best_at_every_size(array: Any, split: bool, effort: float, random_state: Any, advance: Advance) -> list[Fitted]:
    """Return networks in the array's own scale, the smallest first, of which each has less error than all before it.

    The largest is found first. The others reuse its singular values, and each starts from the tree of the last.
    """
    given, split = Given.of(array, random_state=random_state), flag("split", split)
    target = given.target
    if not target.square:
        return [Fitted(given.restored(fixed_sizes.zeros_like(Finder(target, split, advance).smallest())), 0.0)]
    if target.known is not None:
        target = target.filled_by(completed(target, False, advance))
    finder, found = Finder(target, split, advance), list[Fitted]()
    least = finder.least_numbers()
    most = max(min(_LARGEST_SHARE * target.n_known, _MOST_NUMBERS), 2 * least)
    for size in np.geomspace(most, least, 1 + math.ceil(effort * _SIZES_A_DOUBLING * math.log2(most / least))):
        if not found or round(size) < found[-1].network.n_parameters:
            found.append(finder.best(Goal(max_parameters=round(size)), is_brief=True))
    kept: list[Fitted] = []
    for fitted in sorted(found, key=lambda each: (each.network.n_parameters, each.error)):
        if not kept or kept[-1].error > max(fitted.error, fixed_sizes.EXACT):
            kept.append(Fitted(given.restored(fitted.network), fitted.error))
    return kept
