"""Finding the sizes of a graph's edges that serve a goal: a tolerance, or a number of parameters."""

import bisect
import math
from collections.abc import Callable, Sequence
from functools import cache, partial

from tnet.factor import alternating, fixed_sizes, trees
from tnet.factor.alternating import Alternating
from tnet.factor.target import Fitted, Goal, Target
from tnet.network.canonical import Link, leaves_first
from tnet.network.gauge import Gauge
from tnet.network.graph import Network

_ROUNDS = 4
"""A tree is trimmed and polished at most this often. Later rounds seldom save a number."""
_GENEROUS, _ROUGH = 0.5, 0.7
"""A tree starts at this share of its tolerance, so that trimming has a choice. A rough fit starts at the second."""


class Unreachable(ValueError):
    """A graph cannot meet a goal at any sizes that are worth trying."""


def fit_to_goal(target: Target, graph: Network, goal: Goal, is_rough: bool = False) -> Fitted:
    """Fit the graph with the inner edges that serve the goal best, or raise `Unreachable`.

    A rough fit meets the goal too, but is not polished, and may hold a few numbers more than it needs.
    """
    require_room(goal, fixed_sizes.smallest(graph).n_parameters)
    steps = fixed_sizes.svd_steps(target, graph)
    if goal.tol is None:
        if steps is None:
            return fixed_sizes.fit(target, largest_within(graph, min(goal.max_parameters or 0, target.most_numbers)))
        generous = _generous_start(target, graph, steps, goal.max_parameters or 0)
        return fixed_sizes.polished(target, trimmed(generous, goal, target.fitted))
    if steps is None:
        return _grown_within(target, graph, goal.tol)
    first_error = goal.tol * (_ROUGH if is_rough else _GENEROUS)
    found = target.fitted(trees.svd_start(target.values, graph, steps, first_error**2 * target.square))
    if found.error > goal.tol:  # Only parts that no bond joins can cause this.
        return _grown_within(target, graph, goal.tol)
    if is_rough:
        return target.fitted(trimmed(found.network, goal, target.fitted, is_rough))
    return trimmed_further(target, found, goal)


def trimmed_further(target: Target, found: Fitted, goal: Goal) -> Fitted:
    """Trim a tree that meets its goal and polish it, in turn, until trimming saves nothing."""
    for _ in range(_ROUNDS):
        smaller = trimmed(found.network, goal, target.fitted)
        if smaller.n_parameters == found.network.n_parameters:
            break
        found = fixed_sizes.polished(target, smaller)
    return found


def require_room(goal: Goal | None, least: int) -> None:
    """Raise `Unreachable` if the goal allows fewer numbers than the `least` that the smallest network holds."""
    if goal is not None and goal.max_parameters is not None and goal.max_parameters < least:
        raise Unreachable(
            f"max_parameters={goal.max_parameters} is too small: the smallest network of this structure holds "
            f"{least:,} numbers, so the least that would do is max_parameters={least}."
        )


def largest_within(graph: Network, limit: int) -> Network:
    """Grow the inner edges by one in turn while the graph holds at most `limit` numbers."""
    most = bisect.bisect(range(limit), limit, key=lambda growth: _grown(graph, growth).n_parameters)
    return _grown(graph, max(most - 1, 0))


def _generous_start(target: Target, graph: Network, steps: list[Link], max_parameters: int) -> Network:
    """Fit a tree by SVDs at less and less error, until it has twice the numbers that it may keep or is exact."""
    found = trees.svd_start(target.values, fixed_sizes.smallest(graph), steps)
    error = target.guessed(1).fitted(found).error
    while found.n_parameters <= 2 * max_parameters and error > fixed_sizes.EXACT:
        numbers, error = found.n_parameters, error * _ROUGH
        found = trees.svd_start(target.values, graph, steps, error**2 * target.square)
        error /= 1 if found.n_parameters > numbers else 4  # No direction lies this near, so take longer strides.
    return found


def trimmed(network: Network, goal: Goal, measure: Callable[[Network], Fitted], is_rough: bool = False) -> Network:
    """Drop directions of bonds, in the order of least error for the numbers saved, as far as the goal asks."""
    gauge = Gauge(network.nodes, network.output)
    kept = {label: len(spectrum.shares) for label, spectrum in gauge.spectra.items()}
    size, shares = dict(network.sizes), {label: spectrum.shares.tolist() for label, spectrum in gauge.spectra.items()}

    def numbers(sizes: dict[str, int], ends: Sequence[int] = ()) -> int:
        counted = ends or range(len(network))
        return sum(math.prod(sizes.get(e, size[e]) for e in network.nodes[i].labels) for i in counted)

    def price(sizes: dict[str, int], label: str) -> float:
        return float(shares[label][sizes[label] - 1]) * sizes[label] / numbers(sizes, gauge.spectra[label].ends)

    def cut(sizes: dict[str, int]) -> Network:
        return Network(gauge.cut(sizes), network.output)

    def goes_too_far(sizes: dict[str, int]) -> bool:
        return measure(cut(sizes)).error > (goal.tol or 0.0)

    free = set(kept)
    while True:
        path, last = [kept], [""]
        while cuttable := [label for label in kept if label in free and path[-1][label] > 1]:
            last.append(min(cuttable, key=partial(price, path[-1])))
            path.append(path[-1] | {last[-1]: path[-1][last[-1]] - 1})
        if goal.max_parameters is not None:
            kept = next(sizes for sizes in path if numbers(sizes) <= goal.max_parameters)
            for label in reversed(last[1 : path.index(kept) + 1]):  # The last cut may leave room for earlier ones.
                wider = kept | {label: kept[label] + 1}
                kept = wider if numbers(wider) <= goal.max_parameters else kept
            return cut(kept)
        # Most paths fail at their first step, which is therefore tried first.
        stop = 1 if path[1:] and goes_too_far(path[1]) else bisect.bisect_left(path, True, 1, key=goes_too_far)
        kept = path[stop - 1]
        if stop == len(path) or is_rough:
            return cut(kept)
        free.remove(last[stop])  # That edge can give no more, but another may.


def _grown(graph: Network, growth: int) -> Network:
    """Return the graph once its inner edges have grown from 1, by one in turn, so many times."""
    inner = fixed_sizes.inner_edges(graph)
    grown = {e: 1 + (growth + len(inner) - 1 - i) // len(inner) for i, e in enumerate(inner)}
    return fixed_sizes.with_sizes(graph, grown)


def _grown_within(target: Target, graph: Network, tol: float) -> Fitted:
    """Grow the inner edges by one in turn until `tol` holds. The least growth is found by doubling and halving."""
    failed: dict[int, Fitted] = {}

    @cache
    def attempt(growth: int) -> Fitted | None:
        solver, tries = Alternating(target, _grown(graph, growth)), []
        if failed:
            start = alternating.widen(target, failed[max(g for g in failed if g < growth)].network, solver.graph)
            tries.append(solver.fit(start, fixed_sizes.sweeps(solver), fixed_sizes.PATIENCE, tol))
        if not tries or (tries[0].error > tol and fixed_sizes.is_small_job(solver)):
            tries.append(fixed_sizes.fit(target, solver.graph, tol))
        if (found := min(tries, key=lambda fitted: fitted.error)).error <= tol:
            return found
        failed[growth] = found
        return None

    low, high = -1, 0
    while attempt(high) is None:
        numbers = _grown(graph, high).n_parameters
        if not fixed_sizes.inner_edges(graph) or numbers > target.most_numbers:
            fix = "allow negative numbers" if target.nonnegative else "use a tree such as 'tt', which reaches any"
            raise Unreachable(
                f"This graph does not reach tol={tol:g}: with {numbers:,} numbers its error is "
                f"{failed[high].error:.3g}. Raise tol or max_iter, or {fix}."
            )
        doubled = (g for g in range(high + 1, 2 * high + 1) if _grown(graph, g).n_parameters >= 2 * numbers)
        low, high = high, next(doubled, 2 * high + 1)
    best = attempt(bisect.bisect_left(range(high + 1), True, low + 1, high, key=lambda g: attempt(g) is not None))
    assert best is not None
    if target.nonnegative or target.has_gaps or not leaves_first(graph.nodes, graph.output):
        return best
    return target.fitted(trimmed(best.network, Goal(tol), target.fitted))
