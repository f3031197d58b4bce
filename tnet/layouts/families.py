"""The named families, each only a way to build a graph."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Any

from tnet._checks import is_int, listed, sizes, whole
from tnet.network.graph import Network
from tnet.network.node import Node

Groups = tuple[tuple[int, ...], ...]

_NAMES = {"tt": 1, "2wtt": 2, "3wtt": 3}
ONE_BRANCH = ("tree", "cp", "ring")
Graph = tuple[Network, list[str], list[str]]
"""A layout's network, its modes and its features."""


def branch_count(family: Any, n_modes: int) -> int:
    """Return the number of branches that the name of a family of chains, or a count, stands for."""
    if is_int(family):
        return whole("The number of branches", family)
    name = family.lower() if isinstance(family, str) else None
    if name == "tucker":
        return n_modes
    if name not in _NAMES:
        raise ValueError(
            "layout must be a Layout, 'tt', '2wtt', '3wtt', 'tucker', 'tree', 'cp', 'ring' or a number of "
            f"branches; got {family!r}."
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


def check_groups(groups: Any, n_modes: int) -> Groups:
    """Return the groups as tuples, or raise `ValueError` unless each mode is in exactly one."""
    groups = [listed("Each group", g, "(0, 1) or (2,)") for g in listed("groups", groups, "[(0, 1), (2,)]")]
    uses = Counter(whole("Each mode in a group", mode, 0) for group in groups for mode in group)
    if not all(groups):
        raise ValueError(f"Group {groups.index(())} is empty; give it a mode or remove it.")
    for mode in sorted({*uses, *range(n_modes)}, reverse=True):
        if mode >= n_modes:
            raise ValueError(f"There is no mode {mode}: the shape has modes 0 to {n_modes - 1}.")
        if uses[mode] > 1:
            raise ValueError(f"Mode {mode} is used {uses[mode]} times; put each mode in exactly one group.")
    if unused := sorted(set(range(n_modes)) - set(uses)):
        raise ValueError(f"Mode {unused[0]} is never used; put each mode in exactly one group.")
    return tuple(tuple(map(int, group)) for group in groups)


def chains(shape: Sequence[int], groups: Groups, ranks: Any) -> Graph:
    """Build a chain for each group of modes. Node `U2` takes mode `i2`, and gives `r2` or a feature such as `f0`."""
    nodes, features = [], []
    listed_ranks = None if is_int(ranks) else _per_group(ranks, groups)
    for g, group in enumerate(groups):
        below: dict[str, int] = {}
        for position, mode in enumerate(group):
            taken = {**below, f"i{mode}": shape[mode]}
            if listed_ranks is None:
                rank = min(whole("ranks", ranks), math.prod(taken.values()))
            else:
                rank = whole(f"The rank of node 'U{mode}'", listed_ranks[g][position])
            out = f"f{g}" if position == len(group) - 1 else f"r{mode}"
            nodes.append(Node(f"U{mode}", [*taken, out], shape=[*taken.values(), rank]))
            below = {out: rank}
        features.append(out)
    return Network(nodes), _modes(shape), features


def tree(shape: Sequence[int], ranks: Any) -> Graph:
    """Build a balanced binary tree. Leaf `U2` takes mode `i2`, and node `B0-3` joins the halves of modes 0 to 3."""
    given = None if is_int(ranks) else list(_counted(ranks, 2 * len(shape) - 1, "node, children first"))
    nodes: list[Node] = []

    def grow(start: int, stop: int) -> tuple[str, int]:
        middle, span = (start + stop + 1) // 2, f"{start}" if stop - start == 1 else f"{start}-{stop - 1}"
        taken = dict([(f"i{start}", shape[start])] if stop - start == 1 else [grow(start, middle), grow(middle, stop)])
        rank = min(whole("ranks", ranks), math.prod(taken.values())) if given is None else given[len(nodes)]
        out = "f0" if stop - start == len(shape) else f"r{span}"
        nodes.append(Node(f"{'U' if stop - start == 1 else 'B'}{span}", [*taken, out], shape=[*taken.values(), rank]))
        return out, rank

    grow(0, len(shape))
    return Network(nodes), _modes(shape), ["f0"]


def cp(shape: Sequence[int], rank: Any) -> Graph:
    """Build a node for each mode, with all of them on the one feature edge `f0`."""
    nodes = [Node(f"U{mode}", (f"i{mode}", "f0"), shape=(size, whole("rank", rank))) for mode, size in enumerate(shape)]
    return Network(nodes), _modes(shape), ["f0"]


def ring(shape: Sequence[int], ranks: Any, features: Any) -> Graph:
    """Build a cycle in which bond `r2` comes before node `U2`, and node `F` holds the features and closes it."""
    count = len(shape) + 1
    bonds = [whole("ranks", ranks)] * count if is_int(ranks) else _counted(ranks, count, "bond")
    held = [*((f"U{m}", f"i{m}", size) for m, size in enumerate(shape)), ("F", "f0", whole("features", features))]
    nodes = [
        Node(name, (f"r{i}", label, f"r{(i + 1) % count}"), shape=(bonds[i], size, bonds[(i + 1) % count]))
        for i, (name, label, size) in enumerate(held)
    ]
    return Network(nodes), _modes(shape), ["f0"]


def one_branch(name: str, shape: Sequence[int], ranks: Any) -> Graph:
    """Build a tree, CP or ring by name. One rank caps every edge, and a ring's list ends with its features."""
    if name == "tree":
        return tree(shape, ranks)
    count = 1 if name == "cp" else len(shape) + 2
    if is_int(ranks):
        *bonds, features = *[ranks] * (count - 1), min(whole("ranks", ranks), math.prod(shape))
    else:
        *bonds, features = _counted(ranks, count, "bond, and then the number of features")
    return cp(shape, features) if name == "cp" else ring(shape, bonds, features)


def _modes(shape: Sequence[int]) -> list[str]:
    return [f"i{mode}" for mode in range(len(shape))]


def _counted(ranks: Any, count: int, each: str) -> Sequence[int]:
    found = sizes("ranks, unless one whole number,", ranks)
    if len(found) != count:
        raise ValueError(f"ranks {found} must be {count} numbers, one for each {each}; or one number for them all.")
    return found


def _per_group(ranks: Any, groups: Groups) -> list[tuple[Any, ...]]:
    """Return a tuple of ranks for each group, given either that or all the ranks in one flat sequence."""
    ranks = listed("ranks, unless one whole number,", ranks, "(8, 20)")
    lengths = [len(group) for group in groups]
    if all(map(is_int, ranks)) and len(ranks) == sum(lengths):
        return [ranks[a:b] for a, b in itertools.pairwise([0, *itertools.accumulate(lengths)])]
    nested = [tuple(r) if hasattr(r, "__len__") else (r,) for r in ranks]
    if list(map(len, nested)) != lengths:
        raise ValueError(
            f"ranks {ranks} do not match the groups {list(groups)}: give one rank for each of the "
            f"{sum(lengths)} nodes, from leaf to root, or one number that caps them all."
        )
    return nested
