"""Taking the leaves off a network without changing its norm, and without squaring anything."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tnet.network import ranges
from tnet.network.edits import unused_name
from tnet.network.node import Node


def without_leaves(
    nodes: Sequence[Node], output: Sequence[str], kept: str | None = None
) -> tuple[list[Node], list[str], int]:
    """Return the nodes and the output of a smaller network in double precision, whose norm times `2**exponent` is ours.

    A leaf is a node that has only open edges of its own and bonds to one neighbour. It is an isometry times a
    triangular factor, and the isometry does not change the norm. Terms that cancel therefore do so before anything is
    squared. A tree ends as one node, and any loops are left. An output that is `kept` stays as it is.
    """
    arrays, terms, exponent = dict[int, np.ndarray](), dict[int, list[str]](), 0
    owners, is_open = defaultdict[str, list[int]](list), dict.fromkeys(output)
    for i, node in enumerate(nodes):
        array = np.asarray(node.array)
        arrays[i], own = ranges.split_exponent(array.astype(np.result_type(array, float), copy=False))
        terms[i], exponent = list(node.labels), exponent + own
        for label in node.labels:
            owners[label].append(i)
    waiting = list(terms)
    while waiting:
        if (leaf := waiting.pop()) not in terms or kept in terms[leaf]:
            continue
        bonds = [label for label in terms[leaf] if len(owners[label]) > 1]
        others = {node for label in bonds for node in owners[label]} - {leaf}
        is_held = any(label in is_open or sorted(owners[label]) != sorted([leaf, *others]) for label in bonds)
        if len(others) != 1 or is_held:
            continue
        (parent,), labels = others, terms.pop(leaf)
        alone = tuple(axis for axis, label in enumerate(labels) if label not in bonds and label not in is_open)
        summed = arrays.pop(leaf).sum(alone, keepdims=True)
        array = np.moveaxis(summed, list(map(labels.index, bonds)), range(-len(bonds), 0))
        shape = array.shape[-len(bonds) :]
        factor = np.asarray(np.linalg.qr(array.reshape(-1, math.prod(shape)), mode="r")).reshape(-1, *shape)
        merged = np.tensordot(factor, arrays[parent], (range(1, factor.ndim), list(map(terms[parent].index, bonds))))
        arrays[parent], own = ranges.split_exponent(merged)
        new, exponent = unused_name(bonds[0], owners), exponent + own
        terms[parent] = [new, *(label for label in terms[parent] if label not in bonds)]
        owners[new], is_open[new] = [parent], None
        waiting.append(parent)
    left = {label for labels in terms.values() for label in labels}
    return [Node(nodes[i].name, terms[i], arrays[i]) for i in terms], [e for e in is_open if e in left], exponent
