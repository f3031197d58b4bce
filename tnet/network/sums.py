"""Sums and multiples of networks, which are networks again, and the pairing of two networks' nodes."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from tnet._memory import require
from tnet.network.digits import Digit
from tnet.network.edits import connected_parts, ends_of, labels_of, relabel, sizes_of, unused_name
from tnet.network.node import Node, values_of


def multiple(nodes: Sequence[Node], factor: complex) -> list[Node]:
    """Multiply the network's value by a number, which goes into its smallest node."""
    smallest = min(nodes, key=lambda node: (isinstance(node, Digit), values_of(node).size))
    array = values_of(smallest)
    exact = array.dtype.kind in "biu" and isinstance(factor, int) and abs(factor) * _largest(array) < 2**63
    scaled = array.astype(np.int64 if exact else array.dtype if array.dtype.kind in "fc" else float) * factor
    return [Node(node.name, node.labels, scaled) if node is smallest else node for node in nodes]


def direct_sum(ours: Sequence[Node], output: Sequence[str], theirs: Sequence[Node], other: Sequence[str]) -> list[Node]:
    """Return nodes for the sum of two networks, each given with its output labels.

    On every inner edge the first network's directions come first and the second's follow, so the two never mix. Parts
    that no inner edge joins get a new edge, which makes them all take the same side.
    """
    ours, theirs = _overlaid(ours, matched_outputs(ours, output, theirs, other), output)
    sizes, pairs = [sizes_of(ours), sizes_of(theirs)], list(zip(ours, theirs, strict=True))
    terms = [[*a.labels, *(label for label in b.labels if label not in a.labels)] for a, b in pairs]
    for linked in pairwise(part[0] for part in connected_parts(terms, output)):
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
        shape = [start + size for start, size in zip(starts, second.shape, strict=True)]
        require(math.prod(shape) * dtype.itemsize, f"Node {a.name!r} of this sum", "decompose both to one structure")
        array = np.zeros(shape, dtype)
        array[tuple(map(slice, first.shape))] = first
        array[tuple(slice(start, None) for start in starts)] += second.astype(dtype)
        summed.append(Node(a.name, labels, array))
    return summed


def matched_outputs(
    ours: Sequence[Node], output: Sequence[str], theirs: Sequence[Node], other: Sequence[str]
) -> list[Node]:
    """Return the second network's nodes with the first's output labels, and no other of its labels or names."""
    new, taken = dict(zip(other, output, strict=True)), set(labels_of(ours))
    for label in (label for label in labels_of(theirs) if label not in new):
        taken.add(new.setdefault(label, unused_name(label, taken)))
    found, names = [], {node.name for node in ours}
    for node in theirs:
        found.append(relabel(node, new, unused_name(node.name, names)))
        names.add(found[-1].name)
    return found


def partners(ours: Mapping[str, Hashable], theirs: Mapping[str, Hashable]) -> dict[str, str]:
    """Pair our names with theirs where both stand for the same: by name as far as primes allow, and then in order."""
    waiting, found = defaultdict[Hashable, list[str]](list), dict[str, str]()
    for name, key in theirs.items():
        waiting[key].append(name)
    for by_name in (True, False):
        for name, key in ours.items():
            alike = [other for other in waiting[key] if not by_name or other.rstrip("'") == name.rstrip("'")]
            if alike and name not in found:
                waiting[key].remove(found.setdefault(name, alike[0]))
    return found


def node_partners(ours: Sequence[Node], theirs: Sequence[Node], output: Sequence[str]) -> dict[str, str]:
    """Pair the names of two networks' nodes that have the same outputs."""
    held = ({n.name: tuple(sorted(e for e in n.labels if e in output)) for n in nodes} for nodes in (ours, theirs))
    return partners(*held)


def _overlaid(ours: Sequence[Node], theirs: Sequence[Node], output: Sequence[str]) -> tuple[list[Node], list[Node]]:
    """Lay two graphs over each other, so that their nodes pair up in order and edges with the same ends have one label.

    A node that has no partner gets one of ones, which leaves the other network's value as it is.
    """

    def ones_like(node: Node) -> Node:
        axes = [axis for axis, label in enumerate(node.labels) if label in output]
        return Node(node.name, [node.labels[i] for i in axes], np.ones([node.shape[i] for i in axes], bool))

    paired, left = node_partners(ours, theirs, output), {node.name: node for node in theirs}
    theirs = [left.pop(paired[node.name]) if node.name in paired else ones_like(node) for node in ours]
    ours, theirs = [*ours, *map(ones_like, left.values())], [*theirs, *left.values()]
    ends = (ends_of(node.labels for node in nodes) for nodes in (theirs, ours))
    same = partners(*({e: tuple(own) for e, own in each.items() if e not in output} for each in ends))
    return ours, [relabel(node, same) for node in theirs]


def _laid_out(node: Node, labels: Sequence[str], sizes: dict[str, int]) -> np.ndarray:
    """Return the node's array with its axes in the order of these labels, and of size 1 where it lacks one."""
    order = sorted(range(len(node.labels)), key=lambda axis: labels.index(node.labels[axis]))
    grouped = sorted(range(len(labels)), key=lambda axis: labels.index(labels[axis]))
    array = values_of(node).transpose(order).reshape([sizes.get(labels[axis], 1) for axis in grouped])
    return array.transpose(np.argsort(grouped).tolist())


def _largest(array: np.ndarray) -> int:
    return max(int(array.max()), -int(array.min()))
