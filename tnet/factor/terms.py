"""Replacing a tree's largest node by a sum of outer products, which often takes fewer numbers than the node."""

import math
from dataclasses import replace

import numpy as np

from tnet.factor import fitting, starts, trees
from tnet.factor.alternating import Alternating
from tnet.factor.sizing import fit_to_goal
from tnet.factor.target import Fitted, Goal, Target
from tnet.network.edits import unused_name
from tnet.network.gauge import Gauge
from tnet.network.graph import Network
from tnet.network.node import Node

SAVING = 0.4
"""A sum saves about this share of the numbers of a node that suits it."""
_LEAST_SHARE = 0.25
"""A node with a smaller share of the numbers has too little to give."""
_FINER, _LARGER = 0.18, 1.0
"""To leave the sum room, the tree is refitted with less error or more numbers, by these times the node's share."""
_SHRINKS = (0.92, 0.97)
"""While the tolerance holds, the sum keeps the first share of its terms and is fitted again, and then the second."""
_SWEEPS = 100
"""A sum takes at most this many sweeps at each size."""


def largest_node(network: Network) -> tuple[str, float]:
    """Return the name of the largest node that has three or more edges to speak of, and its share of the numbers."""
    sizes = {node.name: math.prod(node.shape) * (sum(size > 1 for size in node.shape) > 2) for node in network}
    name = max(sizes, key=sizes.__getitem__)
    return name, sizes[name] / network.n_parameters


def with_summed_node(target: Target, fitted: Fitted, goal: Goal) -> Fitted:
    """Try a CP decomposition in place of the tree's largest node, and return the better fit.

    The other nodes are first made isometries toward that node. Its error and theirs then add in squares, so the sum is
    fitted to the small node and not to the array. That does not hold where there are gaps.
    """
    name, share = largest_node(fitted.network)
    if share < _LEAST_SHARE or target.known is not None:
        return fitted
    tol, most = goal
    finer = Goal(tol and tol * (1 - _FINER * share), most and int(most * (1 + _LARGER * share)))
    tree, error = fitting.polished(target, fit_to_goal(target, fitted.network, finer, is_rough=True).network)
    tree = trees.orthonormal(tree, trees.leaves_first(tree, root=name) or [])
    core, others = tree[name], [node for node in tree if node.name != name]
    small = replace(target, values=np.ascontiguousarray(core.array))
    room = (goal.max_parameters or fitted.network.n_parameters - 1) - sum(math.prod(node.shape) for node in others)
    if (count := room // sum(core.shape)) < 1:
        return fitted
    label = unused_name("r", tree.sizes)
    graph = [Node(f"{name}.{axis}", (e, label), shape=(tree.sizes[e], count)) for axis, e in enumerate(core.labels)]
    spare = 0.0 if goal.tol is None else (goal.tol**2 - error**2) * target.square
    terms = _fewest_terms(small, Network(graph, core.labels), math.sqrt(max(spare, 0.0) / small.square))
    return min(fitted, target.fitted(Network([*others, *terms], tree.output)), key=goal.rank)


def _fewest_terms(target: Target, graph: Network, tol: float) -> Network:
    """Fit a sum of outer products, and then drop its weakest terms for as long as the rest can make up for them."""
    sweeps, [label] = target.max_iter or _SWEEPS, fitting.inner_edges(graph)
    best = Alternating(target, graph).fit(starts.random_start(target, graph, True), sweeps, 0.0, tol)
    for shrink in _SHRINKS:
        while best.error <= tol and (count := int(shrink * best.network.sizes[label])):
            fewer = Network(Gauge(best.network.nodes, graph.output).cut({label: count}), graph.output)
            if (found := Alternating(target, fewer).fit(fewer, sweeps, 0.0, tol)).error > tol:
                break
            best = found
    return best.network
