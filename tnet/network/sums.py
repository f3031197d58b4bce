"""Sums and multiples of networks, which are networks again."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tnet.network.edits import labels_of, relabel, unused_name
from tnet.network.node import Node


def multiple(nodes: Sequence[Node], factor: complex) -> list[Node]:
    """Multiply the network's value by a number, which goes into its smallest node."""
    smallest = min(nodes, key=lambda node: np.size(np.asarray(node.array)))
    array = np.asarray(smallest.array)
    exact = array.dtype.kind in "biu" and isinstance(factor, int) and abs(factor) * _largest(array) < 2**63
    scaled = array.astype(np.int64 if exact else array.dtype if array.dtype.kind in "fc" else float) * factor
    return [Node(node.name, node.labels, scaled) if node is smallest else node for node in nodes]


def direct_sum(ours: Sequence[Node], output: Sequence[str], theirs: Sequence[Node], other: Sequence[str]) -> list[Node]:
    """Return nodes for the sum of two networks, each given with its output labels.

    On every inner edge the first network's directions come first and the second's follow, so the two never mix. Parts
    that no inner edge joins get a new edge, which makes them all take the same side.
    """
    theirs = _matched(ours, output, theirs, other)
    sizes = [{e: size for n in each for e, size in zip(n.labels, n.shape, strict=True)} for each in (ours, theirs)]
    pairs = list(zip(ours, theirs, strict=True))
    terms = [[*a.labels, *(label for label in b.labels if label not in a.labels)] for a, b in pairs]
    for linked in pairwise(_one_of_each_part(terms, output)):
        link = unused_name("sum", {label for term in terms for label in term})
        for node in linked:
            terms[node].append(link)
    summed = []
    for (a, b), labels in zip(pairs, terms, strict=True):
        first, second = (_laid_out(node, labels, own) for node, own in zip((a, b), sizes, strict=True))
        starts = [0 if label in output else size for label, size in zip(labels, first.shape, strict=True)]
        dtype = np.result_type(first, second)
        if dtype.kind in "biu":
            dtype = np.dtype(np.int64 if _largest(first) + _largest(second) < 2**63 else float)
        array = np.zeros(np.add(starts, second.shape).astype(int), dtype)
        array[tuple(map(slice, first.shape))] = first
        array[tuple(slice(start, None) for start in starts)] += second.astype(dtype)
        summed.append(Node(a.name, labels, array))
    return summed


def _matched(ours: Sequence[Node], output: Sequence[str], theirs: Sequence[Node], other: Sequence[str]) -> list[Node]:
    """Return the second network's nodes in the first's order and with its labels, or raise `ValueError`."""
    by_name = {node.name: node for node in theirs}
    theirs = [by_name[node.name] for node in ours] if by_name.keys() == {node.name for node in ours} else theirs
    shared = set(labels_of(ours)) & set(labels_of(theirs))

    def shown(node: Node) -> list[str]:
        return sorted(label for label in node.labels if label in shared)

    if tuple(output) == tuple(other) and list(map(shown, ours)) == list(map(shown, theirs)):
        return list(theirs)
    if len(labels_of(ours)) == len(labels_of(theirs)):
        new = dict(zip(labels_of(theirs), labels_of(ours), strict=True))
        renamed = [relabel(node, new) for node in theirs]
        if [new[label] for label in other] == list(output) and [n.labels for n in renamed] == [n.labels for n in ours]:
            return renamed
    raise ValueError(
        f"Only networks of the same graph can be added, but these have the nodes {[n.labels for n in ours][:6]} and "
        f"{[n.labels for n in theirs][:6]}; add their contractions, and decompose that."
    )


def _one_of_each_part(terms: Sequence[Sequence[str]], output: Sequence[str]) -> list[int]:
    """Return a node of each part of the graph that inner edges hold together."""
    import networkx as nx

    graph = nx.Graph([(node, label) for node, labels in enumerate(terms) for label in labels if label not in output])
    graph.add_nodes_from(range(len(terms)))
    return sorted(min(node for node in part if isinstance(node, int)) for part in nx.connected_components(graph))


def _laid_out(node: Node, labels: Sequence[str], sizes: dict[str, int]) -> np.ndarray:
    """Return the node's array with its axes in the order of these labels, and of size 1 where it lacks one."""
    order = sorted(range(len(node.labels)), key=lambda axis: labels.index(node.labels[axis]))
    grouped = sorted(range(len(labels)), key=lambda axis: labels.index(labels[axis]))
    array = np.asarray(node.array).transpose(order).reshape([sizes.get(labels[axis], 1) for axis in grouped])
    return array.transpose(np.argsort(grouped).tolist())


def _largest(array: np.ndarray) -> int:
    return max(int(array.max()), -int(array.min()))
