"""The named decompositions, each only a way to build a graph whose outputs are an array's axes."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from tnet._checks import is_int, one_of, sizes, whole
from tnet.network.graph import Network
from tnet.network.node import Node
from tnet.network.trees import Tree

Terms = dict[str, list[str]]
"""Each node's labels. Axis `k` of the array is `ik`."""


def _tt(n: int) -> Terms:
    return {f"G{k}": [f"r{k}"] * (k > 0) + [f"i{k}"] + [f"r{k + 1}"] * (k < n - 1) for k in range(n)}


def _ring(n: int) -> Terms:
    return {f"G{k}": [f"r{k}", f"i{k}", f"r{(k + 1) % n}"] for k in range(n)}


def _cp(n: int) -> Terms:
    return {f"U{k}": [f"i{k}", "r"] for k in range(n)}


def _tucker(n: int) -> Terms:
    return {f"U{k}": [f"i{k}", f"r{k}"] for k in range(n)} | {"core": [f"r{k}" for k in range(n)]}


def _tree(n: int) -> Terms:
    terms: Terms = {}

    def grow(start: int, stop: int) -> str:
        leaf, middle = stop - start == 1, (start + stop + 1) // 2
        span = f"{start}" if leaf else f"{start}-{stop - 1}"
        below = [f"i{start}"] if leaf else [grow(start, middle), grow(middle, stop)]
        terms[f"{'U' if leaf else 'B'}{span}"] = below + [f"r{span}"] * (stop - start < n)
        return f"r{span}"

    grow(0, n)
    return terms


FAMILIES: dict[str, Callable[[int], Terms]] = {"tt": _tt, "tucker": _tucker, "tree": _tree, "ring": _ring, "cp": _cp}
TREE_FAMILIES = ("tucker", "tt", "tree")


def family_graph(family: str, shape: Sequence[int], ranks: Any) -> Network:
    """Build a named family's graph for an array of this shape.

    `ranks` has one size for each inner edge, in the order in which the nodes show them, or one size for all.
    """
    family = one_of("The structure, unless a Network,", family.lower(), (*FAMILIES, "auto"))
    terms, size = FAMILIES[family](len(shape)), {f"i{k}": length for k, length in enumerate(shape)}
    inner = list(dict.fromkeys(label for labels in terms.values() for label in labels if label not in size))
    given = [whole("ranks", ranks)] * len(inner) if is_int(ranks) else list(sizes("ranks, unless one number,", ranks))
    if family == "tt" and len(given) == len(inner) + 2 and given[0] == given[-1] == 1:  # as TensorLy lists them
        given = given[1:-1]
    if family == "ring" and len(given) == len(inner) + 1 and given[0] == given[-1]:
        given = given[:-1]
    if len(given) != len(inner):
        raise ValueError(f"ranks {tuple(given)} must be one number, or one for each of the {len(inner)} edges {inner}.")
    output = list(size)
    size |= dict(zip(inner, given, strict=True))
    if family in TREE_FAMILIES:
        _cap(terms, inner, size)
    return Network([Node(name, labels, shape=[size[e] for e in labels]) for name, labels in terms.items()], output)


def tree_graph(tree: Tree) -> Network:
    """Build a tree's graph, with bonds of size 1. The parts of axis 0 are `i0.0`, `i0.1`, …, the coarsest first."""
    output = [f"i{k}.{part}" if axis[1:] else f"i{k}" for k, axis in enumerate(tree.axes) for part in range(len(axis))]
    size = dict(zip(output, tree.shape, strict=True))
    edges: dict[Any, str] = dict(enumerate(output)) | {node: f"r{k}" for k, node in enumerate(tree.members)}
    nodes = []
    for k, (node, members) in enumerate(tree.members.items()):
        labels = [edges[member] for member in members] + [edges[node]] * (node is not None)
        nodes.append(Node(f"G{k}", labels, shape=[size.get(e, 1) for e in labels]))
    return Network(nodes, output)


def _cap(terms: Terms, inner: list[str], size: dict[str, int]) -> None:
    """Lower each bond of a tree, in `size`, to the product of a node's other edges. It has no use for more."""
    before = None
    while size != before:
        before = dict(size)
        for labels in terms.values():
            for label in set(labels) & set(inner):
                size[label] = min(size[label], math.prod(size[other] for other in labels if other != label))
