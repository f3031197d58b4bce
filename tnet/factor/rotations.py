"""Changing the shape of a binary tree by rotations: two neighbours are contracted, and split again another way."""

import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np

from tnet._memory import require
from tnet.network import ranges
from tnet.network.canonical import Link, pushed, split, unfolded
from tnet.network.contraction import merged
from tnet.network.edits import ends_of, sizes_of
from tnet.network.gauge import ROUNDING
from tnet.network.graph import Network
from tnet.network.node import Node, values_of

_BYTES_A_VALUE, _MOST_WORK = 64, 4000**3
"""An SVD takes about so many bytes for each value. It is refused above the work of a square of 4000 a side."""
_NEGLIGIBLE = 1e-5
"""A rotation drops the singular values below this share of the tolerance, which even thousands of rotations may."""
_MOST_SWEEPS, _LARGEST_TRIED = 40, 2**21
"""The search visits each bond at most so often, and passes over two nodes whose product has over so many values."""
_LEAST_GAIN = 1e-3
"""A bond is rotated only if that lowers its cost by this share, so that rounding decides nothing."""

Step = tuple[str, str]
"""An edge, and the name of the node behind it."""


def require_svd(n_rows: int, n_columns: int) -> None:
    """Raise `ValueError` if the SVD of a matrix of this size cannot be had in memory, or within about a minute."""
    work = f"A node of {n_rows:,}×{n_columns:,} on the way to this tree"
    fix = "use a tree that is more like the network"
    require(_BYTES_A_VALUE * n_rows * n_columns, work, fix)
    if n_rows * n_columns * min(n_rows, n_columns) > _MOST_WORK:
        raise ValueError(f"{work} is too large to factor; {fix}, or compress that first.")


class Rotating:
    """A tree with a leaf for each output, whose other nodes have three bonds. It keeps its value to far within `tol`.

    All nodes are isometries toward a centre, so the singular values there are those of the whole network.
    """

    def __init__(self, tree: Network, tol: float) -> None:
        arrays, exponents = zip(*(ranges.split_exponent(values_of(node), always=True) for node in tree), strict=True)
        scaled = Network([Node(n.name, n.labels, array) for n, array in zip(tree, arrays, strict=True)], tree.output)
        self.output, self.tol, self._exponent, self._center = tree.output, tol, sum(exponents), tree.nodes[0].name
        self._nodes = {node.name: node for node in scaled.canonical(self._center)}

    def network(self) -> Network:
        """Return the tree as it stands."""
        shares = [(self._exponent + i) // len(self._nodes) for i in range(len(self._nodes))]
        pairs = zip(self._nodes.values(), shares, strict=True)
        nodes = [Node(n.name, n.labels, ranges.times_power_of_two(values_of(n), e)) for n, e in pairs]
        return Network(nodes, self.output)

    def group_like(self, steps: Sequence[Link], output: Sequence[str]) -> None:
        """Rotate until each bond of another tree, with these steps and outputs, is one of ours."""
        leaves = {e: other for node in self._nodes.values() for e, other in itertools.permutations(node.labels, 2)}
        groups = {label: (leaves.get(own, ""), 1) for label, own in zip(output, self.output, strict=True)}
        for node, up in steps:
            edge, count = "", 0
            for other, size in (groups[label] for label in node.labels if label != up and groups[label][1]):
                is_needed = count and count + size < len(output) - 1  # All outputs but one are always a group.
                edge, count = self._brought_together(edge, other) if is_needed else other, count + size
            groups[up or ""] = edge, count

    def lower_the_ranks(self) -> None:
        """Rotate each bond in turn to whichever of its three ways has the least rank (Hikihara and others, 2023)."""
        ends = ends_of(node.labels for node in self._nodes.values() if len(node.labels) == 3)
        for _ in range(_MOST_SWEEPS):
            waiting, has_changed = {label for label, own in ends.items() if own[1:]}, False
            while waiting:
                bond, other = self._walk_to(waiting)
                waiting.remove(bond)
                pair = self._nodes[self._center], self._nodes[other]
                ours, theirs = ([label for label in node.labels if label != bond] for node in pair)
                if math.prod(sizes_of(pair)[label] for label in ours + theirs) <= _LARGEST_TRIED:
                    both, ways = merged(other, pair, ours + theirs), [ours, *([ours[0], label] for label in theirs)]
                    costs = [self._cost(both, rows) * (1 - _LEAST_GAIN * (rows is ours)) for rows in ways]
                    if best := int(np.argmin(costs)):
                        self._rotate(bond, other, ways[best])
                        has_changed = True
            if not has_changed:
                break

    def _brought_together(self, moved: str, edge: str) -> str:
        """Carry one edge toward another until they meet at a node, and return that node's third edge."""
        self._walk_to({moved})
        if (path := self._path_to({edge}))[0][0] == moved:
            self._step(*path.pop(0))
        for (bond, other), (onward, _) in itertools.pairwise(path):
            labels = (*self._nodes[self._center].labels, *self._nodes[other].labels)
            self._rotate(bond, other, [label for label in labels if label not in (bond, moved, onward)])
        return next(label for label in self._nodes[self._center].labels if label not in (moved, edge))

    def _rotate(self, bond: str, other: str, kept: Sequence[str]) -> None:
        """Leave these edges at the centre, and give the others to its neighbour, which becomes the centre."""
        sizes = sizes_of(pair := (self._nodes[self._center], self._nodes[other]))
        labels = [label for label in sizes if label != bond]
        require_svd(*(math.prod(sizes[e] for e in labels if (e in kept) == side) for side in (True, False)))
        first, rest = split(merged(self._center, pair, labels), kept, bond, max(_NEGLIGIBLE * self.tol, ROUNDING))
        self._nodes[self._center], self._nodes[other], self._center = first, Node(other, rest.labels, rest.array), other

    def _cost(self, node: Node, rows: Sequence[str]) -> float:
        """Return the rank that an unfolding needs, plus under 1 for its entropy, which settles ties."""
        squares = np.linalg.svd(unfolded(node, rows), compute_uv=False) ** 2
        shares = squares[squares > 0] / (squares.sum() or 1.0)
        entropy = -float(shares @ np.log(shares))
        return np.count_nonzero(np.cumsum(shares[::-1]) > self.tol**2 / len(self._nodes)) + entropy / (1 + entropy)

    def _walk_to(self, bonds: Collection[str]) -> Step:
        """Move the centre up to the nearest of these bonds, and return the step across that."""
        *path, last = self._path_to(bonds)
        for step in path:
            self._step(*step)
        return last

    def _step(self, bond: str, name: str) -> None:
        self._nodes[self._center], self._nodes[name] = pushed(self._nodes[self._center], self._nodes[name], bond)
        self._center = name

    def _path_to(self, bonds: Collection[str]) -> list[Step]:
        """Return the steps from the centre across the nearest of these bonds."""
        names, ends = list(self._nodes), ends_of(node.labels for node in self._nodes.values())
        paths = [[("", self._center)]]
        for path in paths:
            came_by, name = path[-1]
            for label in (label for label in self._nodes[name].labels if label != came_by and ends[label][1:]):
                paths.append([*path, (label, next(names[end] for end in ends[label] if names[end] != name))])
                if label in bonds:
                    return paths[-1][1:]
        raise AssertionError("A tree is connected.")
