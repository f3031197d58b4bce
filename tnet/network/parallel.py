"""Bonds that join the same two nodes, which carry one matrix between them and so can be fused."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tnet.network.node import Node

Bundles = dict[str, dict[str, int]]
"""For the first of several parallel bonds, the size of each of them."""


def parallel_bonds(nodes: Sequence[Node], output: Sequence[str]) -> Bundles:
    """Find the inner edges that join the same two nodes."""
    owners, sizes = defaultdict[str, list[int]](list), dict[str, int]()
    for i, node in enumerate(nodes):
        for label, size in zip(node.labels, node.shape, strict=True):
            owners[label].append(i)
            sizes[label] = size
    between = defaultdict[tuple[int, ...], dict[str, int]](dict)
    for label, ends in owners.items():
        if label not in output and len(set(ends)) == len(ends) == 2:
            between[tuple(ends)][label] = sizes[label]
    return {next(iter(bundle)): bundle for bundle in between.values() if len(bundle) > 1}


def fused(node: Node, bundles: Bundles) -> Node:
    """Return the node with each of its bundles as one last axis, under the bundle's first label."""
    array, labels = np.asarray(node.array), list(node.labels)
    for first in (label for label in node.labels if label in bundles):
        count = len(bundles[first])
        array = np.moveaxis(array, list(map(labels.index, bundles[first])), range(-count, 0))
        array = array.reshape(*array.shape[:-count], -1)
        labels = [*(label for label in labels if label not in bundles[first]), first]
    return Node(node.name, labels, array)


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
