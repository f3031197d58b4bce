"""The named families, each only a way to build a graph."""

import itertools
import math
from collections.abc import Sequence
from functools import cache, reduce
from typing import Any

from tnet._checks import is_int, listed, sizes, whole
from tnet.layouts.modes import Graph, Modes
from tnet.layouts.nesting import forest
from tnet.layouts.tensorize import split_mode
from tnet.network.node import Node

Groups = tuple[tuple[int, ...], ...]

_NAMES = {"tt": 1, "2wtt": 2, "3wtt": 3}
ONE_BRANCH = {"tree": 2, "cp": 2, "ring": 2, "grid": 4, "mera": 4}
"""The families of one branch, each with the fewest modes at which it differs from a single node or a chain."""


def branch_count(family: object, n_modes: int) -> int:
    """Return the number of branches that the name of a family of chains, or a count, stands for."""
    if is_int(family):
        return whole("The number of branches", family)
    name = family.lower() if isinstance(family, str) else None
    if name == "tucker":
        return n_modes
    if name not in _NAMES:
        raise ValueError(
            "layout must be a Layout, 'tt', '2wtt', '3wtt', 'tucker', 'tree', 'cp', 'ring', 'grid', 'mera' or a "
            f"number of branches; got {family!r}."
        )
    return _NAMES[name]


def balanced_groups(shape: Sequence[int], count: int) -> Groups:
    """Cut the modes into `count` runs whose products are as equal as they can be.

    Of two or more runs the last goes backwards, so that the outer chains run from the ends inward.
    """
    if count > len(shape):
        raise ValueError(
            f"{count} branches need at least {count} modes, but shape {tuple(shape)} has {len(shape)}; "
            "use fewer branches, or split a mode."
        )
    logs = [0.0, *itertools.accumulate(map(math.log, shape))]
    target = logs[-1] / count

    @cache
    def best(start: int, left: int) -> tuple[float, int, tuple[int, ...]]:
        """Cut the modes from `start` into `left` runs. Return the squared miss, a tie-breaker and where runs stop."""
        options = []
        for stop in range(start + 1, len(shape) - left + 2) if left > 1 else [len(shape)]:
            miss, outward, stops = best(stop, left - 1) if left > 1 else (0.0, 0, ())
            miss += (logs[stop] - logs[start] - target) ** 2
            options.append((miss, outward + (stop - start) * abs(2 * left - count - 1), (stop, *stops)))
        return min(options, key=lambda option: (round(option[0], 9), *option[1:]))

    groups = [tuple(range(start, stop)) for start, stop in itertools.pairwise((0, *best(0, count)[2]))]
    return tuple(groups) if count == 1 else (*groups[:-1], groups[-1][::-1])


def chains(modes: Modes, groups: Any, ranks: Any) -> Graph:
    """Build a chain for each group of modes, from its leaf to its root."""
    groups = [listed("Each group", g, "(0, 1) or (2,)") for g in listed("groups", groups, "[(0, 1), (2,)]")]
    if not all(groups):
        raise ValueError(f"Group {groups.index(())} is empty; give it a mode or remove it.")
    numbers = [[modes.number(mode) for mode in group] for group in groups]
    nesting = [reduce(lambda below, mode: [below, mode], rest, list[Any]([leaf])) for leaf, *rest in numbers]
    return forest(modes, nesting, ranks)


def tree(modes: Modes, ranks: Any) -> Graph:
    """Build a balanced binary tree, with a leaf for each mode."""

    def halves(start: int, stop: int) -> tuple[Any, ...]:
        middle = (start + stop + 1) // 2
        return (start,) if stop - start == 1 else (halves(start, middle), halves(middle, stop))

    return forest(modes, [halves(0, len(modes.sizes))], ranks)


def cp(modes: Modes, rank: int) -> Graph:
    """Build a node for each mode, with all of them on the one feature edge `f0`."""
    rank = whole("rank", rank)
    nodes = [Node(f"U{mode}", (f"i{mode}", "f0"), shape=(size, rank)) for mode, size in enumerate(modes.sizes)]
    return modes.graph(nodes, ["f0"])


def ring(modes: Modes, ranks: Any, features: int) -> Graph:
    """Build a cycle in which bond `r2` comes before node `U2`, and node `F` holds the features and closes it."""
    held = [(f"U{mode}", f"i{mode}", size) for mode, size in enumerate(modes.sizes)]
    held.append(("F", "f0", whole("features", features)))
    count = len(held)
    bonds = _one_for_each(ranks, count, "bond")
    nodes = [
        Node(name, (f"r{i}", label, f"r{(i + 1) % count}"), shape=(bonds[i], size, bonds[(i + 1) % count]))
        for i, (name, label, size) in enumerate(held)
    ]
    return modes.graph(nodes, ["f0"])


def grid(modes: Modes, rows: int | None, ranks: Any, features: int) -> Graph:
    """Build a lattice with a node for each mode. Bond `h2` leads right from node `U2`, and bond `v2` leads down."""
    count, features = len(modes.sizes), whole("features", features)
    rows = count // split_mode(count)[0] if rows is None else rows
    if count % whole("rows", rows):
        raise ValueError(
            f"{count} modes do not fill {rows} equal rows; give rows that divide {count}, or split a mode."
        )
    across = count // rows
    ends = [(f"h{mode}", mode, mode + 1) for mode in range(count) if (mode + 1) % across]
    ends += [(f"v{mode}", mode, mode + across) for mode in range(count - across)]
    edges = [{f"i{mode}": size} for mode, size in enumerate(modes.sizes)]
    for (label, *pair), size in zip(ends, _one_for_each(ranks, len(ends), "bond, the level ones first"), strict=True):
        for mode in pair:
            edges[mode][label] = size
    # A node's size is also the most features that it can carry, and they multiply it.
    carrying = [own for own in edges if math.prod(own.values()) >= features]
    widest = max(edges, key=lambda own: math.prod(own.values()))
    min(carrying, key=len, default=widest)["f0"] = features
    return modes.graph([_node(f"U{mode}", own) for mode, own in enumerate(edges)], ["f0"])


def mera(modes: Modes, ranks: Any, features: int) -> Graph:
    """Build a binary MERA with open ends, from disentanglers `D0`, `D1`, …, isometries `W0`, `W1`, … and a top `T`."""
    count = len(modes.sizes)
    if count < 4 or count & (count - 1):
        raise ValueError(f"A binary MERA needs 4, 8, 16, … modes, but {modes} has {count}; split or join some.")
    sites = [(f"i{mode}", size) for mode, size in enumerate(modes.sizes)]
    nodes, bonds, disentanglers, isometries = list[Node](), itertools.count(), itertools.count(), itertools.count()
    for rank in _one_for_each(ranks, count.bit_length() - 2, "layer"):
        for left in range(1, len(sites) - 1, 2):
            taken = sites[left : left + 2]
            sites[left : left + 2] = given = [(f"r{next(bonds)}", min(size, rank)) for _, size in taken]
            nodes.append(_node(f"D{next(disentanglers)}", dict(taken + given)))
        pairs, sites = list(zip(sites[::2], sites[1::2], strict=True)), []
        for first, second in pairs:
            sites.append((f"r{next(bonds)}", min(first[1] * second[1], rank)))
            nodes.append(_node(f"W{next(isometries)}", dict([first, second, sites[-1]])))
    return modes.graph([*nodes, _node("T", dict([*sites, ("f0", whole("features", features))]))], ["f0"])


def one_branch(name: str, modes: Modes, ranks: Any, rows: int | None = None) -> Graph:
    """Build a family of one branch by name.

    One rank caps every edge. Where the family has loops, a list gives its `ranks` and then the number of features.
    """
    if name == "tree":
        return tree(modes, ranks)
    bonds: Any
    if is_int(ranks):
        bonds, features = ranks, min(whole("ranks", ranks), math.prod(modes.sizes))
    elif name == "cp":
        bonds, [features] = 1, _one_for_each(ranks, 1, "CP, which has one edge")
    else:
        *bonds, features = sizes("ranks, unless one whole number,", ranks) or (0,)
        bonds = bonds[0] if len(bonds) == 1 else bonds
    if name == "grid":
        return grid(modes, rows, bonds, features)
    return cp(modes, features) if name == "cp" else {"ring": ring, "mera": mera}[name](modes, bonds, features)


def _node(name: str, edges: dict[str, int]) -> Node:
    return Node(name, list(edges), shape=list(edges.values()))


def _one_for_each(ranks: Any, count: int, each: str) -> Sequence[int]:
    """Return `count` ranks, given either so many or one for them all."""
    found = (whole("ranks", ranks),) * count if is_int(ranks) else sizes("ranks, unless one whole number,", ranks)
    if len(found) != count:
        raise ValueError(f"ranks {found} must be {count} numbers, one for each {each}; or one number for them all.")
    return found
