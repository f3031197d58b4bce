"""The named decompositions, each only a way to build a graph whose outputs are an array's axes."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from tnet._checks import is_int, one_of, sizes, whole
from tnet.network.graph import Network
from tnet.network.node import Node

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


def family_graph(family: str, shape: Sequence[int], ranks: Any) -> Network:
    """Build a named family's graph for an array of this shape.

    `ranks` has one size for each inner edge, in the order in which the nodes show them, or one size for all.
    """
    family = one_of("The structure, unless a Network,", family.lower(), FAMILIES)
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
    if family not in ("ring", "cp"):
        _cap(terms, inner, size)
    return Network([Node(name, labels, shape=[size[e] for e in labels]) for name, labels in terms.items()], output)


def _cap(terms: Terms, inner: list[str], size: dict[str, int]) -> None:
    """Lower each bond of a tree, in `size`, to the product of a node's other edges. It has no use for more."""
    before = None
    while size != before:
        before = dict(size)
        for labels in terms.values():
            for label in set(labels) & set(inner):
                size[label] = min(size[label], math.prod(size[other] for other in labels if other != label))
