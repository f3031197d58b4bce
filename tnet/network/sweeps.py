"""Orders that pass through a network from one end to the other, taking in a node at a time."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tnet.network.structure import Order, Structure

_WIDELY_SHARED = 12
"""An edge on more nodes than this is carried all along, and says nothing of which are near."""
_DENSE = 500
"""Up to this many nodes, a dense inverse of the Laplacian is quicker than a sparse factorisation."""

Graph = list[dict[int, float]]


def sweep_orders(structure: Structure) -> Iterator[Order]:
    """Yield orders that run outward from a far node, or along the graph's Fiedler vector, in both directions."""
    graph = neighbours(structure)
    parts = _parts(graph)
    lines = [parts] + [[_along_fiedler(graph, part, weighted) for part in parts] for weighted in (True, False)]
    for line in {tuple(map(tuple, line)): None for line in lines}:
        for step in (1, -1):
            yield _one_by_one([nodes[::step] for nodes in line], len(graph))


def neighbours(structure: Structure) -> Graph:
    """Return for each node the log of the size that it shares with each other node."""
    owners = defaultdict(list)
    for node, labels in enumerate(structure.inputs):
        for label in dict.fromkeys(labels):
            owners[label].append(node)
    graph: Graph = [{} for _ in structure.inputs]
    for label, nodes in owners.items():
        if 1 < len(nodes) <= _WIDELY_SHARED:
            weight = (math.log2(structure.sizes[label]) + 0.01) / (len(nodes) - 1)
            for a in nodes:
                for b in nodes:
                    if a != b:
                        graph[a][b] = graph[a].get(b, 0.0) + weight
    return graph


def _breadth_first(graph: Graph, start: int) -> list[int]:
    found, seen = [start], {start}
    for node in found:
        new = [other for other in graph[node] if other not in seen]
        seen.update(new)
        found += new
    return found


def _parts(graph: Graph) -> list[list[int]]:
    """Return the connected parts, each listed outward from one of its far nodes."""
    parts, seen = [], set[int]()
    for node in range(len(graph)):
        if node not in seen:
            parts.append(_breadth_first(graph, _breadth_first(graph, node)[-1]))
            seen.update(parts[-1])
    return parts


def _along_fiedler(graph: Graph, part: list[int], weighted: bool) -> list[int]:
    """Sort a connected part by its Fiedler vector. Inverse iteration starts from the given order, to settle ties."""
    if (n := len(part)) < 4:
        return part
    place = {node: i for i, node in enumerate(part)}
    entries = [(place[a], place[b], weight if weighted else 1.0) for a in part for b, weight in graph[a].items()]
    rows, columns, weights = map(np.array, zip(*entries, strict=True))
    diagonal = np.bincount(rows, weights) + weights.mean() / n**2
    if n <= _DENSE:
        laplacian = np.diag(diagonal)
        laplacian[rows, columns] = -weights
        solve = np.linalg.inv(laplacian).__matmul__
    else:
        from scipy import sparse
        from scipy.sparse.linalg import factorized

        laplacian = sparse.diags_array(diagonal) - sparse.coo_array((weights, (rows, columns)))
        solve = factorized(sparse.csc_array(laplacian))
    vector = np.arange(n, dtype=float)
    for _ in range(30):
        vector = solve(vector - vector.mean())
        vector /= np.abs(vector).max()
    return [part[i] for i in np.argsort(vector.round(9), kind="stable")]


def _one_by_one(parts: list[tuple[int, ...]], n_inputs: int) -> Order:
    """Return the order that contracts each part a node at a time, and then the parts."""
    order = Order()

    def chain(operands: tuple[int, ...]) -> int:
        current = operands[0]
        for operand in operands[1:]:
            order.append((current, operand))
            current = n_inputs + len(order) - 1
        return current

    chain(tuple(map(chain, parts)))
    return order
