"""Forests as nested tuples: a list of branches, in which a tuple is a node that takes its members."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from tnet._checks import is_int, listed, whole
from tnet.layouts.modes import Graph, Modes
from tnet.layouts.wiring import Wiring
from tnet.network.edits import unused_name
from tnet.network.node import Node

_EXAMPLE = "[(0, 1), 2]"


class _Member(NamedTuple):
    """Something that a node takes in: the mode of this `number`, or the node of this number in its branch."""

    is_mode: bool
    number: int


Branch = list[list[_Member]]
"""The members of each node of a tree, children first."""


def forest(modes: Modes, nesting: Any, ranks: Any) -> Graph:
    """Build the forest that a nesting describes.

    A node that takes mode 2 first is `U2`, and gives out `r2`. One that takes only other nodes, over modes 0 to 3, is
    `B0-3` and gives out `r0-3`. The root of the first branch gives out `f0`.
    """
    if not isinstance(nesting, list):
        raise ValueError(f"A nesting is a list of branches, such as {_EXAMPLE}; got {nesting!r}. Put it in [ ].")
    branches = [_children_first(branch, modes) for branch in nesting]
    _check_each_mode_once(branches, modes)
    given = None if is_int(ranks) else iter(_flat_ranks(ranks, [len(branch) for branch in branches]))
    nodes, spans = list[Node](), set[str]()
    for number, branch in enumerate(branches):
        outs, under = list[tuple[str, int]](), list[tuple[int, int]]()
        for position, members in enumerate(branch, 1):
            taken = dict((f"i{i}", modes.sizes[i]) if is_mode else outs[i] for is_mode, i in members)
            covered = [mode for is_mode, i in members for mode in ((i,) if is_mode else under[i])]
            under.append((min(covered), max(covered)))
            own = [str(i) for is_mode, i in members if is_mode]
            span = own[0] if own else unused_name("{}-{}".format(*under[-1]), spans)
            spans.add(span)
            name = ("U" if own else "B") + span
            if given is None:
                rank = min(whole("ranks", ranks), math.prod(taken.values()))
            else:
                rank = whole(f"The rank of node {name!r}", next(given))
            outs.append((f"f{number}" if position == len(branch) else f"r{span}", rank))
            nodes.append(Node(name, [*taken, outs[-1][0]], shape=[*taken.values(), rank]))
    return modes.graph(nodes, [f"f{number}" for number in range(len(branches))])


def nesting_of(wiring: Wiring, modes: Modes) -> list[Any]:
    """Return the nesting of a forest. Children come in the order in which `Layout.ranks` lists them."""
    nodes: list[tuple[Any, ...]] = []
    for core, edges in enumerate(wiring.inputs):
        children = iter(sorted(wiring.children(core)))
        nodes.append(tuple(modes.key(edge - 1) if edge <= wiring.n_modes else nodes[next(children)] for edge in edges))
    roots = (nodes[root] for root in wiring.roots)
    return [root[0] if len(root) == 1 and not isinstance(root[0], tuple) else root for root in roots]


def _children_first(tree: Any, modes: Modes) -> Branch:
    """List the nodes of one branch. It does not recurse, so a chain may be of any length."""
    done: Branch = []
    end: Any = object()
    path: list[tuple[Iterator[Any], list[_Member]]] = [(iter(tree if _is_node(tree) else (tree,)), [])]
    while path:
        waiting, members = path[-1]
        if _is_node(member := next(waiting, end)):
            path.append((iter(member), []))
        elif member is not end:
            members.append(_Member(True, modes.number(member)))
        elif not members:
            raise ValueError("A node of the nesting is empty; give it a mode, or remove it.")
        else:
            done.append(path.pop()[1])
            if path:
                path[-1][1].append(_Member(False, len(done) - 1))
    return done


def _is_node(member: object) -> bool:
    return isinstance(member, tuple | list | range)


def _check_each_mode_once(branches: Sequence[Branch], modes: Modes) -> None:
    uses = Counter(i for branch in branches for members in branch for is_mode, i in members if is_mode)
    for mode, count in uses.items():
        if count > 1:
            raise ValueError(f"Mode {modes.key(mode)!r} is used {count} times; put each mode in exactly one place.")
    for mode in range(len(modes.sizes)):
        if mode not in uses:
            raise ValueError(f"Mode {modes.key(mode)!r} is never used; put each mode in exactly one place.")


def _flat_ranks(ranks: Any, lengths: list[int]) -> list[Any]:
    """Return a rank for each node, given either that or a sequence of them for each branch."""
    ranks = listed("ranks, unless one whole number,", ranks, "(8, 20)")
    if all(map(is_int, ranks)) and len(ranks) == sum(lengths):
        return list(ranks)
    by_branch = [tuple(each) if hasattr(each, "__len__") else (each,) for each in ranks]
    if list(map(len, by_branch)) != lengths:
        raise ValueError(
            f"ranks {ranks} do not match branches of {' and '.join(map(str, lengths))} nodes: they must be "
            f"{sum(lengths)} numbers, one for each node, children first; or one number that caps them all."
        )
    return list(itertools.chain(*by_branch))
