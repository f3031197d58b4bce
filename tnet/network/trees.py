"""Trees as nested groups of modes, and the edits by which a search goes from one tree to the next.

An array and a classifier read a tree in the same way. Each group is a node that takes its members, and gives out one
edge. The edges that no group takes meet at the top, which is an array's core and a classifier's features.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from tnet._cached import cached_property

Group = frozenset[int]
"""The numbers of the modes below a node."""
Member = Group | int
"""What a node takes: a node below it, or a mode."""
Edit = Callable[[], "Tree"]
"""Makes a neighbouring tree. A search lists many edits and makes few."""


@dataclass(frozen=True)
class Tree:
    """The sizes of the modes that each of the `axes` is cut into, and `groups` of modes that nest or lie apart."""

    axes: tuple[tuple[int, ...], ...]
    groups: frozenset[Group] = frozenset()

    @classmethod
    def of(cls, axes: Iterable[Sequence[int]], groups: Iterable[Iterable[int]] = ()) -> "Tree":
        """Build a tree from any sequences. Empty groups are left out."""
        return cls(tuple(map(tuple, axes)), frozenset(filter(None, map(frozenset, groups))))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """Return the size of each mode."""
        return tuple(itertools.chain(*self.axes))

    @cached_property
    def members(self) -> dict[Group | None, list[Member]]:
        """Return what each node takes, in the order of the modes. Children come first, and the top, `None`, last."""
        found: dict[Group | None, list[Member]] = {}
        highest: list[Member] = list(range(len(self.shape)))
        for group in sorted(self.groups, key=lambda group: (len(group), min(group))):
            found[group] = list(dict.fromkeys(highest[mode] for mode in sorted(group)))
            for mode in group:
                highest[mode] = group
        return found | {None: list(dict.fromkeys(highest))}

    @cached_property
    def parents(self) -> dict[Member, Group | None]:
        """Return the node that takes each group and each mode."""
        return {member: node for node, members in self.members.items() for member in members}

    @property
    def nesting(self) -> list[Any]:
        """Return the tree as nested tuples, in the form that `Layout.nested` takes."""
        nested: dict[Any, Any] = {}
        for node, members in self.members.items():
            nested[node] = tuple(nested.get(member, member) for member in members)
        return list(nested[None])

    def add_node(self, members: Iterable[Member]) -> "Tree":
        """Put a new node above some members of one node. At the top, this joins branches."""
        return replace(self, groups=self.groups | {frozenset().union(*map(modes_of, members))})

    def remove_node(self, group: Group) -> "Tree":
        """Hand a node's members to its parent. At the top, this parts a branch."""
        return replace(self, groups=self.groups - {group})

    def move(self, member: Member, target: Group | None) -> "Tree":
        """Move a mode or a subtree under the target, which is a node outside it or the top."""
        moved = modes_of(member)

        def after(group: Group) -> Group:
            if target is not None and group >= target:
                return group | moved
            return group if group <= moved and isinstance(member, frozenset) else group - moved

        return Tree.of(self.axes, map(after, self.groups))

    def split(self, mode: int, first: int) -> "Tree":
        """Cut a mode into a coarse one of the size `first` and a fine one. Both stay in its node."""
        groups = ({m + (m > mode) for m in group} | ({mode + 1} if mode in group else set()) for group in self.groups)
        return Tree.of(self._with_sizes(mode, 1, (first, self.shape[mode] // first)), groups)

    def fuse(self, mode: int, other: int) -> "Tree":
        """Make one mode of two that are next to each other in an axis. It stays in the node of `mode`."""
        groups = ({m - (m > other) for m in group if m != other} for group in self.groups)
        return Tree.of(self._with_sizes(min(mode, other), 2, (self.shape[mode] * self.shape[other],)), groups)

    def without_idle_cuts(self) -> "Tree":
        """Fuse the neighbouring modes of an axis that one node takes, since a cut between those changes nothing."""
        tree = self
        for mode in reversed(self._cuts()):
            if self.parents[mode] == self.parents[mode + 1]:
                tree = tree.fuse(mode, mode + 1)
        return tree

    def additions(self, involving: Member | None = None) -> list[Edit]:
        """List the new nodes: above one mode, above two members of a node, or above all its members but one."""
        chosen: list[Sequence[Member]] = []
        for members in self.members.values():
            chosen += [[member] for member in members if isinstance(member, int)]
            chosen += itertools.combinations(members, 2)
            chosen += itertools.combinations(members, len(members) - 1) if len(members) > 3 else []
        return [partial(self.add_node, members) for members in chosen if involving in (None, *members)]

    def removals(self) -> list[Edit]:
        """List the removals of a node."""
        return [partial(self.remove_node, node) for node in self.members if node is not None]

    def moves(self, involving: Member | None = None) -> list[Edit]:
        """List the moves of a mode or a subtree by one step: into a node beside it, or out of its own."""
        found: list[Edit] = []
        for member, node in self.parents.items():
            if involving in (None, member):
                beside = [other for other in self.members[node] if isinstance(other, frozenset) and other != member]
                above = [] if node is None else [self.parents[node]]
                found += [partial(self.move, member, target) for target in (*beside, *above)]
        return found

    def fusions(self, involving: Member | None = None) -> list[Edit]:
        """List the ways to fuse a mode into the next or the last of its axis."""
        pairs = [pair for mode in self._cuts() for pair in ((mode, mode + 1), (mode + 1, mode))]
        return [partial(self.fuse, mode, other) for mode, other in pairs if involving in (None, other)]

    def regroupings(self) -> list[Edit]:
        """List every edit but the splits, which change nothing by themselves."""
        return [*self.removals(), *self.additions(), *self.moves(), *self.fusions()]

    def splits(self) -> list[tuple[int, int]]:
        """List the arguments of every `split`."""
        return [(mode, first) for mode, size in enumerate(self.shape) for first in divisors(size)]

    def _cuts(self) -> list[int]:
        """List the modes that are not the last of their axis."""
        ends = set(itertools.accumulate(map(len, self.axes)))
        return [mode for mode in range(len(self.shape)) if mode + 1 not in ends]

    def _with_sizes(self, mode: int, count: int, sizes: tuple[int, ...]) -> list[tuple[int, ...]]:
        """Return the axes with `count` modes, from this one on, replaced by modes of these sizes."""
        axes = []
        for axis in self.axes:
            axes.append((*axis[:mode], *sizes, *axis[mode + count :]) if 0 <= mode < len(axis) else axis)
            mode -= len(axis)
        return axes


def modes_of(member: Member) -> Group:
    """Return the modes that a member stands for."""
    return member if isinstance(member, frozenset) else frozenset({member})


def divisors(size: int) -> list[int]:
    """List the divisors of a size, other than 1 and itself, in rising order."""
    small = [first for first in range(2, math.isqrt(size) + 1) if size % first == 0]
    return sorted({*small, *(size // first for first in small)})


def resized(rank: int, factor: float) -> int:
    """Multiply an edge's rank by a factor. Any factor but 1 moves even a small rank, though never below 1."""
    if factor > 1:
        return max(rank + 1, round(rank * factor))
    return max(1, min(rank - (factor < 1), math.floor(rank * factor + 0.5)))
