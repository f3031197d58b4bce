"""Making one edge of parallel ones and back, and taking out edges of size 1."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tnet.network.edits import connected_parts, ends_of, sizes_of
from tnet.network.node import Node

Bundles = dict[str, dict[str, int]]
"""For the first of several parallel edges, the size of each of them."""


def parallel_edges(nodes: Sequence[Node], output: Sequence[str]) -> Bundles:
    """Find the inner edges that join the same nodes."""
    between, sizes = defaultdict[tuple[int, ...], dict[str, int]](dict), sizes_of(nodes)
    for label, ends in ends_of(node.labels for node in nodes).items():
        if label not in output and len(set(ends)) == len(ends) > 1:
            between[tuple(ends)][label] = sizes[label]
    return {next(iter(bundle)): bundle for bundle in between.values() if len(bundle) > 1}


def fused(node: Node, bundles: Bundles) -> Node:
    """Return the node with each of its bundles as one axis, under the bundle's first label and in its place."""
    if not (own := {label: bundles[label] for label in node.labels if label in bundles}):
        return node
    later = {label for bundle in own.values() for label in bundle} - own.keys()
    groups = {axis: own.get(label) for axis, label in enumerate(node.labels) if label not in later}
    axes = [list(map(node.labels.index, bundle)) if bundle else [axis] for axis, bundle in groups.items()]
    shape = [math.prod(node.shape[axis] for axis in group) for group in axes]
    array = None if node.array is None else node.array.transpose(np.concatenate(axes)).reshape(shape)
    return Node(node.name, [node.labels[axis] for axis in groups], array, shape=shape)


def all_fused(nodes: Sequence[Node], output: Sequence[str]) -> list[Node]:
    """Return the nodes with one edge in place of any that join the same nodes."""
    bundles = parallel_edges(nodes, output)
    return [fused(node, bundles) for node in nodes]


def without_unit_edges(nodes: Sequence[Node], output: Sequence[str]) -> list[Node]:
    """Take out each inner edge of size 1, unless the graph would fall apart without it."""
    terms, gone = [node.labels for node in nodes], set[str]()
    n_parts = len(connected_parts(terms))
    for label, size in reversed(sizes_of(nodes).items()):
        if size == 1 and label not in output and len(connected_parts(terms, gone | {label})) == n_parts:
            gone.add(label)

    def squeezed(node: Node) -> Node:
        axes = [axis for axis, label in enumerate(node.labels) if label not in gone]
        shape = [node.shape[axis] for axis in axes]
        array = None if node.array is None else node.array.reshape(shape)
        return Node(node.name, [node.labels[axis] for axis in axes], array, shape=shape)

    return [squeezed(node) if gone.intersection(node.labels) else node for node in nodes]


def unfused(node: Node, bundles: Bundles, original: Sequence[str]) -> Node:
    """Undo `fused`. The bonds get the smallest sizes that hold the fused one, and none grows beyond its bundle's."""
    array, labels = np.asarray(node.array), list(node.labels)
    for first in (label for label in node.labels if label in bundles):
        array = np.moveaxis(array, labels.index(first), -1)
        sizes = _shared_out(array.shape[-1], list(bundles[first].values()))
        array = np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, math.prod(sizes) - array.shape[-1])])
        array = array.reshape(*array.shape[:-1], *sizes)
        labels = [*(label for label in labels if label != first), *bundles[first]]
    order = sorted(range(len(labels)), key=lambda axis: original.index(labels[axis]))
    grouped = sorted(range(len(original)), key=lambda axis: original.index(original[axis]))
    return Node(node.name, original, array.transpose(order).transpose(np.argsort(grouped).tolist()))


def _shared_out(rank: int, limits: Sequence[int]) -> list[int]:
    """Return sizes within the limits whose product is the least that reaches the rank."""
    if len(limits) == 1:
        return [rank]
    least = -(-rank // math.prod(limits[1:]))
    firsts = range(min(limits[0], rank), least - 1, -1)
    return min(([first, *_shared_out(-(-rank // first), limits[1:])] for first in firsts), key=math.prod)
