"""Orthogonal forms: the nodes of a tree as isometries toward its root, and the singular values at an edge."""

import math
from collections.abc import Sequence

import numpy as np

from tnet.network import ranges
from tnet.network.compression import in_double_precision
from tnet.network.contraction import Scaled, contracted, inner, merged
from tnet.network.convert import to_networkx
from tnet.network.edits import connected_parts, ends_of, labels_of, sizes_of
from tnet.network.gauge import ROUNDING, multiply_axis
from tnet.network.node import Node, values_of
from tnet.network.pruning import without_leaves

Link = tuple[Node, str | None]
"""A node, and its bond toward the root."""


def leaves_first(nodes: Sequence[Node], output: Sequence[str], root: str | None = None) -> list[Link] | None:
    """List each node with its bond toward the root, from the leaves up. Return None unless the graph is a forest."""
    import networkx as nx

    graph, ends = to_networkx(nodes, output), ends_of(node.labels for node in nodes)
    if any(len(own) != 1 + (label not in output) for label, own in ends.items()) or not nx.is_forest(graph):
        return None
    steps, by_name = [], {node.name: node for node in nodes}
    for part in nx.connected_components(graph):
        members = [node for node in nodes if node.name in part]
        top = min(reversed(members), key=lambda n: (n.name != root, len(set(n.labels) & set(output)))).name
        up = {child: next(iter(graph[parent][child])) for parent, child in nx.dfs_edges(graph, top)}
        steps += [(by_name[name], up.get(name)) for name in nx.dfs_postorder_nodes(graph, top)]
    return steps


def orthonormal(nodes: Sequence[Node], steps: Sequence[Link], may_shrink: bool = False) -> list[Node]:
    """Return nodes of the same value, of which all but the roots are isometries toward their root.

    A node whose bond is wider than it can fill is left as it is, unless that bond `may_shrink`.
    """
    found, exponents, ends = {}, {}, ends_of(node.labels for node in nodes)
    for node in nodes:
        array, exponents[node.name] = ranges.split_exponent(values_of(node))
        found[node.name] = Node(node.name, node.labels, array)
    for name, up in ((node.name, up) for node, up in steps):
        if up is not None and (may_shrink or math.prod(found[name].shape) >= sizes_of([found[name]])[up] ** 2):
            [parent] = {nodes[end].name for end in ends[up]} - {name}
            found[name], above = pushed(found[name], found[parent], up)
            array, exponent = ranges.split_exponent(values_of(above))
            found[parent] = Node(parent, above.labels, array)
            exponents[parent] += exponents.pop(name) + exponent
    scaled = ((n, ranges.times_power_of_two(values_of(n), exponents.get(n.name, 0))) for n in found.values())
    return [Node(n.name, n.labels, array) for n, array in scaled]


def pushed(node: Node, neighbour: Node, bond: str) -> tuple[Node, Node]:
    """Make a node an isometry toward its neighbour, which takes up the rest, and return both."""
    moved = np.moveaxis(values_of(node), node.labels.index(bond), -1)
    q, r = np.linalg.qr(moved.reshape(-1, moved.shape[-1]))
    signs = np.where(np.diagonal(r).real < 0, -1, 1).astype(r.real.dtype)  # Near nodes then give near isometries.
    q, r = q * signs, r * signs[:, None]
    isometry = np.moveaxis(q.reshape(*moved.shape[:-1], -1), -1, node.labels.index(bond))
    return Node(node.name, node.labels, isometry), multiply_axis(neighbour, bond, r.T)


def canonical(nodes: Sequence[Node], output: Sequence[str], center: str) -> list[Node]:
    """Return a forest's nodes as isometries toward the centre, which then holds the whole norm."""
    if (steps := leaves_first(nodes, output, center)) is None:
        raise ValueError(
            "Only a tree has a canonical form, and this graph has a loop, a hyperedge or a trace. Call fuse() if it "
            "has parallel edges, or else turn it into a tree with tnet.decompose."
        )
    dtype = ranges.Promotion(list(map(values_of, nodes)), ()).dtype
    with np.errstate(over="ignore", invalid="ignore"):
        arrays = {node.name: values_of(node) for node in orthonormal(in_double_precision(nodes), steps, True)}
        for name in (node.name for node, up in steps if up is None and node.name != center):
            q, r = np.linalg.qr(arrays[name].reshape(-1, 1))
            arrays[name], arrays[center] = q.reshape(arrays[name].shape), arrays[center] * r.item()
        found = [Node(node.name, node.labels, arrays[node.name].astype(dtype)) for node in nodes]
    if not all(np.isfinite(values_of(node)).all() for node in found):
        raise ValueError(f"The network's norm is too large for one node of {dtype} to hold; scale its nodes down.")
    return found


def unfolded(node: Node, rows: Sequence[str]) -> np.ndarray:
    """Return the node as a matrix whose rows run over these labels, and whose columns over its others in order."""
    axes = list(map(node.labels.index, rows))
    return np.moveaxis(values_of(node), axes, range(len(axes))).reshape(math.prod(node.shape[i] for i in axes), -1)


def split(node: Node, rows: Sequence[str], bond: str, least: float = ROUNDING) -> tuple[Node, Node]:
    """Cut a node in two by its SVD: an isometry that has these labels, and the rest, joined by a new bond.

    Singular values below the share `least` of the largest are dropped.
    """
    node, rows = merged(node.name, [node], node.labels), list(dict.fromkeys(rows))  # This takes any diagonals.
    left, values, right = np.linalg.svd(unfolded(node, rows), full_matrices=False)
    count, sizes = max(1, np.count_nonzero(values > least * values[0])), sizes_of([node])
    columns = [label for label in node.labels if label not in rows]
    first = left[:, :count].reshape(*(sizes[label] for label in rows), -1)
    second = (values[:count, None] * right[:count]).reshape(-1, *(sizes[label] for label in columns))
    return Node(node.name, [*rows, bond], first), Node(node.name, [bond, *columns], second)


def singular_values(nodes: Sequence[Node], output: Sequence[str], edge: str) -> np.ndarray:
    """Return the singular values between the two sides of an edge, or between an output and the rest."""
    if edge not in (sizes := sizes_of(nodes)):
        raise ValueError(f"There is no edge {edge!r}; the edges are {list(sizes)[:12]}.")
    nodes = in_double_precision(nodes)
    parts = connected_parts([n.labels for n in nodes], [edge])
    parts = [part for part in parts if any(edge in nodes[i].labels for i in part)]
    if edge not in output and len(parts) != 2:
        raise ValueError(
            f"Edge {edge!r} does not part the network in two; choose one that lies on no loop, or an output."
        )
    halves = ([n for i, n in enumerate(nodes) if (i in parts[0]) == side] for side in (True, False))
    sides = [nodes] if edge in output else list(halves)
    opened = [[label for label in labels_of(side) if label in output and label != edge] for side in sides]
    (product, exponent), *other = (_root_of_gram(side, own, edge) for side, own in zip(sides, opened, strict=True))
    for matrix, own in other:
        product, exponent = product @ matrix.T, exponent + own
    count = min(sizes[edge], *(math.prod(sizes[label] for label in own) for own in opened))
    values = np.linalg.svd(product, compute_uv=False)[:count]
    return ranges.times_power_of_two(np.pad(values, (0, count - len(values))), exponent)


def _root_of_gram(nodes: Sequence[Node], output: Sequence[str], edge: str) -> Scaled:
    """Return `R` such that the nodes, as a matrix from their outputs to the edge, are an isometry times `R`."""
    nodes, left, exponent = without_leaves(nodes, [*output, edge], kept=edge)
    left.remove(edge)
    if not nodes[1:]:
        whole = contracted(nodes, [*left, edge])
        return np.asarray(np.linalg.qr(whole.reshape(-1, whole.shape[-1]), mode="r")), exponent
    gram, own = inner(nodes, left, nodes, left, edge)
    values, vectors = np.linalg.eigh(gram * 2 ** (own % 2))
    return (vectors * np.sqrt(np.maximum(values, 0))).conj().T, exponent + own // 2
