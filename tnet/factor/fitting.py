"""Fitting a graph of given sizes, and finding the sizes that meet a tolerance."""

import bisect
import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from tnet.factor import starts, trees
from tnet.factor.alternating import Alternating, relative_error
from tnet.network.gauge import Gauge
from tnet.network.graph import Network
from tnet.network.node import Node

_TREE_PATIENCE, _PATIENCE = 1e-3, 1e-4
"""Sweeps stop when one gains less than this share of the error, for a tree and for any other graph."""
_SMALL_JOB = 10**9
"""Flops that nobody waits for. Small arrays spend them on more sweeps, and on more starts."""
_SWEEPS, _MOST_SWEEPS, _MOST_STARTS = 60, 1000, 4
"""The default number of sweeps, and the most sweeps and starts that a small array gets."""
_ROUNDS = 4
"""A tree is trimmed and polished at most this often. Later rounds seldom save a number."""


def with_sizes(graph: Network, sizes: Mapping[str, int]) -> Network:
    """Return the graph as a network of shapes, with these edges at new sizes."""
    size = dict(graph.sizes) | dict(sizes)
    return Network(
        [Node(n.name, n.labels, shape=[size[label] for label in n.labels]) for n in graph.nodes], graph.output
    )


def fit(
    array: np.ndarray, graph: Network, max_iter: int | None, random: np.random.Generator, enough: float = 0.0
) -> tuple[Network, float]:
    """Fit the graph at its own sizes, and return the network and its relative error. It may stop at `enough`."""
    if steps := trees.leaves_first(graph):
        return _polished(array, trees.svd_start(array, graph, steps), max_iter)
    solver = Alternating(array, graph)
    sweeps = max_iter or _sweeps(solver)
    found: list[tuple[Network, float]] = []
    for attempt in range(int(np.clip(_SMALL_JOB // (solver.flops * sweeps), 1, _MOST_STARTS))):
        found.append(solver.fit(starts.random_start(array, graph, random, not attempt), sweeps, _PATIENCE, enough))
        if found[-1][1] <= max(enough, 1e-10):
            break
    return min(found, key=lambda pair: pair[1])


def fit_within(
    array: np.ndarray, graph: Network, tol: float, max_iter: int | None, random: np.random.Generator
) -> Network:
    """Fit the graph with inner edges as small as can be found for the relative error `tol`."""
    steps = trees.leaves_first(graph)
    if steps is None:
        return _grown_within(array, graph, tol, max_iter, random)
    network = trees.svd_start(array, graph, steps, (tol / 2) ** 2 * float(np.vdot(array, array).real))
    if relative_error(array, network) > tol:  # only parts that no bond joins can cause this
        return _grown_within(array, graph, tol, max_iter, random)
    for _ in range(_ROUNDS):
        trimmed = _trimmed(array, network, tol)
        if trimmed.n_parameters == network.n_parameters:
            break
        network = _polished(array, trimmed, max_iter)[0]
    return network


def _sweeps(solver: Alternating) -> int:
    return int(np.clip(_SMALL_JOB // solver.flops, _SWEEPS, _MOST_SWEEPS))


def _polished(array: np.ndarray, start: Network, max_iter: int | None) -> tuple[Network, float]:
    """Improve a tree by alternating sweeps, and return the better of it and the start, with its relative error."""
    error = relative_error(array, start)
    if error < 1e-10:
        return start, error
    found = Alternating(array, start).fit(start, max_iter or _SWEEPS, _TREE_PATIENCE)
    return found if found[1] < error else (start, error)


def _trimmed(array: np.ndarray, network: Network, tol: float) -> Network:
    """Drop directions of bonds, in the order of least error for the numbers saved, for as long as `tol` holds."""
    gauge = Gauge(network.nodes, network.output)
    kept = {label: len(spectrum.shares) for label, spectrum in gauge.spectra.items()}

    def price(sizes: dict[str, int], label: str) -> float:
        ends = (network.nodes[end] for end in gauge.spectra[label].ends)
        saved = sum(math.prod(sizes.get(e, network.sizes[e]) for e in node.labels if e != label) for node in ends)
        return float(gauge.spectra[label].shares[sizes[label] - 1]) / saved

    def fails(sizes: dict[str, int]) -> bool:
        return relative_error(array, Network(gauge.cut(sizes), network.output)) > tol

    free = set(kept)
    while True:
        path, last = [kept], [""]
        while cuttable := [label for label in kept if label in free and path[-1][label] > 1]:
            last.append(min(cuttable, key=lambda label: price(path[-1], label)))
            path.append(path[-1] | {last[-1]: path[-1][last[-1]] - 1})
        stop = bisect.bisect_left(path, True, 1, key=fails)
        kept = path[stop - 1]
        if stop == len(path):
            return Network(gauge.cut(kept), network.output)
        free.remove(last[stop])  # that edge can give no more, but another may


def _grown_within(
    array: np.ndarray, graph: Network, tol: float, max_iter: int | None, random: np.random.Generator
) -> Network:
    """Grow the inner edges by one in turn until `tol` holds. The least growth is found by doubling and halving."""
    inner = [label for label in graph.sizes if label not in graph.output]
    failed: dict[int, tuple[Network, float]] = {}

    def sized(growth: int) -> Network:
        return with_sizes(
            graph, {label: 1 + (growth + len(inner) - 1 - i) // len(inner) for i, label in enumerate(inner)}
        )

    @cache
    def attempt(growth: int) -> Network | None:
        solver = Alternating(array, sized(growth))
        found = None
        if failed:
            start = starts.widen(failed[max(g for g in failed if g < growth)][0], solver.graph, random)
            found = solver.fit(start, max_iter or _sweeps(solver), _PATIENCE, tol)
        if found is None or (found[1] > tol and solver.flops * _SWEEPS < _SMALL_JOB):
            found = min(
                filter(None, (found, fit(array, solver.graph, max_iter, random, tol))), key=lambda pair: pair[1]
            )
        if found[1] <= tol:
            return found[0]
        failed[growth] = found
        return None

    low, high = -1, 0
    while attempt(high) is None:
        if not inner or sized(high).n_parameters > 4 * array.size + 100:
            raise ValueError(
                f"This graph does not reach tol={tol:g}: with {sized(high).n_parameters:,} numbers its error is "
                f"{failed[high][1]:.3g}. Raise tol or max_iter, or use a tree such as 'tt', which reaches any."
            )
        low, high = (
            high,
            next(
                g
                for g in range(high + 1, 2 * high + 2 + len(inner))
                if g > 2 * high or sized(g).n_parameters >= 2 * sized(high).n_parameters
            ),
        )
    best = attempt(
        bisect.bisect_left(range(high + 1), True, low + 1, high, key=lambda growth: attempt(growth) is not None)
    )
    assert best is not None
    return best
