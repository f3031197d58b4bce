"""Fitting a tree to a function: when to stop its cross approximation, and which variables to group."""

import itertools
import math
import warnings
from contextlib import suppress
from functools import cache

import numpy as np

from tnet.factor import fixed_sizes, from_network, sizing
from tnet.factor.cross import Cross
from tnet.factor.sampled import OutOfEvaluations, Sampled
from tnet.factor.target import Goal
from tnet.network.graph import Network

MOST_EVALUATIONS = 2_000_000
"""The default limit, at which a function with no structure is given up after some seconds and 300 MB."""
_CHECKED, _CHECKED_SHARE = 400, 0.1
"""The error is checked on so many random entries, or on this share of the evaluations if that is fewer."""
_INTERPOLATION, _TRUNCATIONS, _ACCEPTED = 0.3, (0.6, 0.2, 0.05), 0.8
"""As shares of `tol`: the error that interpolation may leave, those that rounding tries in turn, and that of both."""
_HINTS = 2
"""So many of the checked entries with the largest errors guide a sweep, and twice as many after each idle one."""
_SHARE_OF_LARGEST = 0.01
"""A sweep passes over errors below this share of the largest that the last one met."""
_SEARCHED = 2
"""A fit that seems exact is searched for errors with so many times the evaluations that it took."""
_MOST_IDLE = 4
"""After so many thorough sweeps in a row that find no pivot, the error is taken to be the function's own rounding."""
_SPARE = 2
"""For a given size, the interpolation gets so many times the ranks or the numbers, and is then cut by its SVDs."""
_GROUPING_SHARE, _MOST_SAMPLED_RANK = 0.3, 32
"""Grouping the variables may take this share of the evaluations, and tells ranks apart up to the second figure."""


class _Check:
    """Random entries of the function that no choice has seen yet, on which networks' errors are measured."""

    def __init__(self, function: Sampled, count: int, is_tilted: bool = False) -> None:
        self.points = function.random_points(count, is_tilted)
        self.values = function(self.points)

    def misses(self, network: Network) -> np.ndarray:
        """Return the size of the network's error at each entry."""
        return np.abs(network.entries(self.points) - self.values)

    def error(self, network: Network) -> float:
        """Estimate the network's relative error."""
        misses, unit = self.misses(network), np.abs(self.values).max()
        return float(np.linalg.norm(misses / unit) / np.linalg.norm(self.values / unit) if unit else misses.any())


def fitted(function: Sampled, graph: Network | None, goal: Goal | None) -> Network:
    """Fit a tree to the function: to the goal, or without one at the graph's own sizes. With no graph, find one."""
    count, limit = max(1, min(_CHECKED, int(_CHECKED_SHARE * function.limit))), function.limit
    check, is_auto = _Check(function, count), graph is None
    tol = (goal and goal.tol) or max(fixed_sizes.EXACT, function.rounding)
    graph = _grouped(function, tol) if graph is None else graph
    steps = from_network.tree_steps(graph, "A function")
    sizing.require_room(goal, sum(function.shape) if is_auto else fixed_sizes.smallest(graph).n_parameters)
    with suppress(OutOfEvaluations):
        for _ in range(10):  # A function that is mostly zero gets a longer look.
            check = check if check.values.any() else _Check(function, count)
    if not check.values.any():
        if not function.is_exhausted:
            text = f"The function was 0 at all {len(function):,} entries tried, so the network is 0; for a few entries"
            warnings.warn(f"{text} that are not, give a sparse array.", stacklevel=3)
        return fixed_sizes.zeros_like(fixed_sizes.smallest(graph))
    cross = Cross(function, graph, steps, check.points[np.abs(check.values).argmax()])
    function.limit = limit - count  # These are kept back for the last check.
    try:
        network, fresh, was_stopped = _interpolated(cross, check, goal, tol)
    except OutOfEvaluations:
        least = 2 * sum(function.shape)
        raise ValueError(f"max_evaluations={limit:,} is too few for any network; give at least {least:,}.") from None
    function.limit = limit
    network = _rounded(network, None if is_auto else graph, goal, check := fresh or _Check(function, count))
    if (error := check.error(network)) > tol and goal and goal.tol and not was_stopped:
        text = f"The error stays at about {error:.2g}, above tol; the function may be noisy, or rounded more coarsely."
        warnings.warn(text, stacklevel=3)
    if was_stopped:
        text = f"max_evaluations={limit:,} stopped the fit, at an error of about {error:.2g} on entries that it did not"
        warnings.warn(f"{text} fit. Raise it, ask for less, or try another structure.", stacklevel=3)
    return network


def _interpolated(cross: Cross, check: _Check, goal: Goal | None, tol: float) -> tuple[Network, _Check | None, bool]:
    """Sweep until entries that no sweep has seen confirm the tolerance, or the network is large enough for its size.

    Return the network, those entries if there are any, and whether the evaluations ran out first.
    """
    function, network = cross.function, cross.network()
    most_ranks = {e: _SPARE * cross.graph.sizes[e] + 2 if goal is None else function.limit for e in cross.bonds}
    most_numbers = 2 * _SPARE * ((goal and goal.max_parameters) or math.inf)
    largest, idle, is_fresh, count, searched = math.inf, 0, False, len(check.points), None
    with suppress(OutOfEvaluations):
        while idle <= _MOST_IDLE and network.n_parameters <= most_numbers:
            ranks, error, guide = _ranks(cross), check.error(network), check
            least = 0.0 if idle > 1 else _SHARE_OF_LARGEST * min(largest, check.misses(network).max())
            n_entries = count * idle
            if error <= _INTERPOLATION * tol and largest <= tol * function.largest:
                if not is_fresh:  # Each time that new entries prove the last ones wrong, more are drawn.
                    check, is_fresh, count = _Check(function, count), True, 2 * count
                    continue
                if error > function.rounding or searched == ranks:
                    break
                # An exact fit says nothing of the entries that it misses altogether, as beside a step.
                least, searched, guide = tol * function.largest, ranks, _Check(function, len(check.points), True)
                n_entries = min(_SEARCHED * len(function), (function.limit - len(function)) // 2)
            hints = guide.points[np.argsort(-guide.misses(network))[: _HINTS * 2**idle]]
            largest = cross.sweep(least, hints, most_ranks, n_entries)
            is_idle = _ranks(cross) == ranks
            network, idle, is_fresh = cross.network(), (idle + 1) * is_idle, is_fresh and is_idle
        return network, check if is_fresh else None, False
    return network, None, True


def _ranks(cross: Cross) -> list[int]:
    return [len(bond.rows) for bond in cross.bonds.values()]


def _rounded(network: Network, graph: Network | None, goal: Goal | None, check: _Check) -> Network:
    """Cut an interpolation to its size. Under a tolerance, the cut is the deepest that the checked entries allow."""

    def cut(goal: Goal | None) -> Network:
        if graph is None and goal:
            return from_network.best_tree(network, goal)
        return from_network.sized(network, graph or network, goal)

    if goal is None or goal.tol is None:
        return cut(goal)
    enough = max(_ACCEPTED * goal.tol, 1.1 * check.error(network))
    return next((each for share in _TRUNCATIONS if check.error(each := cut(Goal(share * goal.tol))) <= enough), network)


def _grouped(function: Sampled, tol: float) -> Network:
    """Return a binary tree, made by joining again and again the two groups of variables whose union has least rank.

    Ranks are those of small random parts of the unfoldings, as in Ballani and Grasedyck (2014).
    """
    groups, limit = [frozenset([axis]) for axis in range(len(function.shape))], function.limit
    rows, columns = function.random_points(_MOST_SAMPLED_RANK), function.random_points(_MOST_SAMPLED_RANK)

    @cache
    def rank(group: frozenset[int]) -> float:
        inside = np.isin(np.arange(len(function.shape)), list(group))
        sides = [rows * inside, columns * ~inside]
        sides = [points[np.sort(np.unique(points, axis=0, return_index=True)[1])] for points in sides]
        for count in range(4, _MOST_SAMPLED_RANK + 1, 4):
            values = np.linalg.svd(function.on_grid(sides[0][:count], sides[1][:count]), compute_uv=False)
            if (found := np.count_nonzero(values > tol * values[0])) < count - 1:
                break
        return float(np.log(values[:found] / (tol * values[0])).sum())  # Each direction counts by its digits.

    joined, function.limit = [], int(_GROUPING_SHARE * limit)
    with suppress(OutOfEvaluations):
        while len(groups) > 3:
            a, b = min(itertools.combinations(groups, 2), key=lambda pair: round(rank(pair[0] | pair[1]), 6))
            joined.append(a | b)
            groups = sorted([a | b, *(group for group in groups if group not in (a, b))], key=min)
    function.limit = limit
    return from_network.binary_graph(function.shape, [*joined, *itertools.accumulate(groups, lambda a, b: a | b)])
