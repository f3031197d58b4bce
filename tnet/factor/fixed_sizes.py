"""Fitting a graph whose edges have given sizes."""

import math
from collections.abc import Mapping

import numpy as np

from tnet.factor import alternating, trees
from tnet.factor.alternating import Alternating
from tnet.factor.listed import Listed
from tnet.factor.target import Dense, Fitted, Target
from tnet.network.canonical import Link, leaves_first
from tnet.network.cut import over_parts, with_nodes
from tnet.network.gauge import multiply_axis
from tnet.network.graph import Network
from tnet.network.node import Node

TREE_PATIENCE, PATIENCE = 1e-3, 1e-4
"""Sweeps stop when one gains less than this share of the error, for a tree and for any other graph."""
FINAL_PATIENCE = 1e-6
"""Factors settle long after the error seems to, so a fit whose factors will be read goes on to this gain."""
_SMALL_JOB = 10**9
"""Flops that nobody waits for. Small arrays spend them on more sweeps, and on more starts."""
_SWEEPS, _MOST_SWEEPS, _MOST_STARTS = 60, 1000, 4
"""The default number of sweeps, and the most sweeps and starts that a small array gets."""
_LARGEST_CORE = 10**5
"""A start from a compressed estimate takes time in proportion to its core, which may have so many values."""
EXACT = 1e-10
"""A relative error below this is only rounding."""


def with_sizes(graph: Network, sizes: Mapping[str, int]) -> Network:
    """Return the graph as a network of shapes, with these edges at new sizes."""
    size = dict(graph.sizes) | dict(sizes)
    nodes = [Node(n.name, n.labels, shape=[size[label] for label in n.labels]) for n in graph.nodes]
    return Network(nodes, graph.output)


def inner_edges(graph: Network) -> list[str]:
    """List the edges that are no outputs."""
    return [label for label in graph.sizes if label not in graph.output]


def smallest(graph: Network) -> Network:
    """Return the graph with every inner edge of size 1."""
    return with_sizes(graph, dict.fromkeys(inner_edges(graph), 1))


def zeros_like(graph: Network) -> Network:
    """Return the graph with nodes of zeros."""
    return with_nodes(graph, [Node(node.name, node.labels, np.zeros(node.shape)) for node in over_parts(graph)])


def without_idle_nodes(network: Network) -> Network:
    """Merge the two ends of each bond whose product holds no more numbers than they do, which keeps the value."""
    for label in inner_edges(network):
        if len(ends := [node for node in network if label in node.labels]) == 2:
            legs = {edge for node in ends for edge in node.labels} - {label}
            if math.prod(network.sizes[edge] for edge in legs) <= sum(math.prod(node.shape) for node in ends):
                network = network.merge([node.name for node in ends], ends[1].name)
    return network


def svd_steps(target: Target, graph: Network) -> list[Link] | None:
    """Return the order in which SVDs can fit the graph, or None if it has loops or the target allows no SVD."""
    allows_svd = isinstance(target, Dense) and not (target.nonnegative or target.fixed)
    return leaves_first(graph.nodes, graph.output) if allows_svd else None


def fit(target: Target, graph: Network, enough: float = 0.0) -> Fitted:
    """Fit the graph at its own sizes. It may stop once the error is at most `enough`."""
    if steps := svd_steps(target, graph):
        return polished(target, trees.svd_start(target.values, graph, steps))
    solver = Alternating(target, graph)
    found: list[Fitted] = []
    for attempt in range(n_starts(solver)):
        start = _from_a_core(target, graph) or alternating.random_start(target, graph, informed=not attempt)
        if target.has_gaps:  # This brings the start to the right scale.
            start = Alternating(target.guessed(2), graph).fit(start, 2, 0.0).network
        found.append(solver.fit(start, sweeps(solver), FINAL_PATIENCE if target.fixed else PATIENCE, enough))
        if found[-1].error <= max(enough, EXACT):
            break
    return min(found, key=lambda fitted: fitted.error)


def _from_a_core(target: Target, graph: Network) -> Network | None:
    """Return a start for a few known entries, fitted to their compressed estimate, or None if there is none."""
    owners = [[node for node in graph if label in node.labels] for label in graph.output]
    counts = [min(size, 1 + math.prod(own[0].shape) // size) for size, own in zip(graph.shape, owners, strict=True)]
    if not (isinstance(target, Listed) and target.has_gaps) or target.fixed or target.nonnegative:
        return None
    if math.prod(counts) > _LARGEST_CORE or any(own[1:] for own in owners):
        return None
    core, bases = target.compressed(counts)
    nodes = list(fit(core, with_sizes(graph, dict(zip(graph.output, counts, strict=True)))).network)
    for label, basis in zip(graph.output, bases, strict=True):
        nodes = [multiply_axis(node, label, basis.T) if label in node.labels else node for node in nodes]
    return Network(nodes, graph.output)


def polished(target: Target, start: Network) -> Fitted:
    """Improve a tree by alternating sweeps, and return the better of it and the start."""
    before = target.fitted(start)
    if before.error < EXACT:
        return before
    after = Alternating(target, start).fit(start, target.max_iter or _SWEEPS, TREE_PATIENCE)
    return after if after.error < before.error else before


def sweeps(solver: Alternating) -> int:
    """Return the most sweeps for a fit that does not start from SVDs."""
    return solver.target.max_iter or int(np.clip(_SMALL_JOB // solver.flops, _SWEEPS, _MOST_SWEEPS))


def n_starts(solver: Alternating) -> int:
    """Return the number of starts for a fit that may end in a local optimum."""
    return int(np.clip(_SMALL_JOB // (solver.flops * sweeps(solver)), 1, _MOST_STARTS))


def is_small_job(solver: Alternating) -> bool:
    """Tell whether a whole fit takes so little that one more start is always worth it."""
    return solver.flops * _SWEEPS < _SMALL_JOB
