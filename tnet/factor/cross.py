"""Cross approximation on any tree: a network that interpolates a function at a few entries, which are chosen greedily.

Each bond has pivots. A pivot is a row, which fixes the variables below the bond, and a column, which fixes all others.
A node's rows are all combinations of its children's pivot rows and its own variables. Columns may lie anywhere, so an
error that is seen at any entry can be mended. The greedy choice follows Savostyanov (2014).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tnet.factor.sampled import OutOfEvaluations, Sampled
from tnet.network.canonical import Link
from tnet.network.graph import Network
from tnet.network.node import Node

_CANDIDATES = 6
"""The search for a pivot starts from the worst of so many random entries."""
_ROOK = 4.0
"""A pivot moves to another row if the error there is so many times larger. Moving costs a row of evaluations."""
_GROWTH = 0.2
"""A sweep adds one pivot to a bond, and this share of those that it has."""
_NOISE = 40
"""An error below so many roundings of the values that enter it is no reason for a pivot."""


@dataclass
class _Bond:
    """The pivots of the bond above a `node`, and the mask of the axes `below` it.

    A row or a column is a point that is 0 in the axes which it leaves open. `places` has the index of each pivot row
    along each of the node's other edges.
    """

    node: Node
    below: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    places: list[tuple[int, ...]] = field(default_factory=list)


class Cross:
    """An interpolation of a function from one point on, by a tree whose `steps` list its nodes from the leaves up."""

    def __init__(self, function: Sampled, graph: Network, steps: Sequence[Link], start: np.ndarray) -> None:
        self.function, self.graph, self.root, self.bonds = function, graph, steps[-1][0], dict[str, _Bond]()
        self._parents = {label: (node, up) for node, up in steps for label in node.labels if label != up}
        for node, up in steps:
            if up is not None:
                taken = [label for label in node.labels if label != up]
                of_bonds = [self.bonds[e].below for e in taken if e in self.bonds]
                below = np.isin(graph.output, taken) | np.any(of_bonds, 0)
                place = tuple(0 if e in self.bonds else int(start[graph.output.index(e)]) for e in taken)
                self.bonds[up] = _Bond(node, below, start[None] * below, start[None] * ~below, [place])

    def network(self) -> Network:
        """Return the interpolating network. Its root holds values of the function."""
        points, shape = self._combinations(self.root.labels)
        arrays = {self.root.name: self.function(points).reshape(shape)}
        for label, bond in self.bonds.items():
            _, shape, weights = self._interpolation(label)
            arrays[bond.node.name] = np.moveaxis(weights.reshape(*shape, -1), -1, bond.node.labels.index(label))
        return Network([Node(node.name, node.labels, arrays[node.name]) for node in self.graph], self.graph.output)

    def sweep(self, least: float, hints: np.ndarray, most_ranks: dict[str, int], n_entries: int = 0) -> float:
        """Add pivots where the error is above `least`, and return the largest error that was met.

        `hints` are points where the network is wrong. A thorough sweep looks at their whole columns, and at so many
        further entries in all.
        """
        largest, mixed = 0.0, hints if n_entries else hints[:0]
        for label, bond in self.bonds.items():
            columns, side = np.vstack([hints, mixed]) * ~bond.below, math.isqrt(n_entries // len(self.bonds))
            for _ in range(min(1 + int(_GROWTH * len(bond.rows)), most_ranks[label] - (rank := len(bond.rows)))):
                largest, side = max(largest, self._add_pivot(label, least, columns, side)), 0
                if rank == (rank := len(bond.rows)):
                    break
            # The later bonds of an interpolation see this one's pivots in place of a point's own indices.
            mixed = mixed * ~bond.below + self.function.random.choice(bond.rows, len(mixed))
        return largest

    def _add_pivot(self, label: str, least: float, hinted: np.ndarray, side: int) -> float:
        """Look for a large error at one bond, make that entry a pivot if it is above `least`, and return the error.

        With a `side`, the search starts from a random block of that side and from whole `hinted` columns.
        """
        bond, function, random = self.bonds[label], self.function, self.function.random
        (rows, shape, weights), (parent, up) = self._interpolation(label), self._parents[label]
        if len(rows) == len(bond.rows):
            return 0.0
        nearby = self._combinations([other for other in parent.labels if other != label], up)[0]

        def errors(some: np.ndarray, columns: np.ndarray) -> np.ndarray:
            found, known = function.on_grid(rows[some], columns), function.on_grid(bond.rows, columns)
            scale = np.abs(found) + (1 + np.abs(weights[some])) @ np.abs(known)
            noise = _NOISE * np.finfo(function.dtype).eps * scale
            return np.where((sizes := np.abs(found - weights[some] @ known)) > noise, sizes, 0.0)

        free = np.setdiff1d(np.arange(len(rows)), self._pivots(bond, shape))
        blocks = [(random.choice(free, 1), each[None]) for each in (*random.choice(nearby, _CANDIDATES), *hinted)]
        if side:
            some = random.permutation(free)[: max(side, side**2 // len(nearby))]
            blocks += [(free, hinted), (some, random.permutation(nearby)[: side**2 // len(some)])]
        found, some, columns = max(((errors(*block), *block) for block in blocks), key=lambda each: each[0].max())
        row, column, error = some[found.argmax() // len(columns)], columns[found.argmax() % len(columns)], found.max()
        # If a row and a column become a pivot, they are needed anyway. So the search moves along them at little cost.
        while error > least / _ROOK:
            along = errors(np.array([row]), columns := np.vstack([column, nearby]))[0]
            down = errors(free, (column := columns[along.argmax()])[None])[:, 0]
            if down.max() <= _ROOK * (error := float(along.max())):
                break
            row, error = free[down.argmax()], float(down.max())
        if error > least:
            bond.rows, bond.columns = np.vstack([bond.rows, rows[row]]), np.vstack([bond.columns, column])
            bond.places.append(tuple(map(int, np.unravel_index(row, shape))))
        return float(error)

    def _interpolation(self, label: str) -> tuple[np.ndarray, list[int], np.ndarray]:
        """Return the rows of the node below a bond, their shape, and the weights that give each from the pivot rows."""
        bond = self.bonds[label]
        rows, shape = self._combinations([other for other in bond.node.labels if other != label])
        values = self.function.on_grid(rows, bond.columns)
        basis = np.linalg.qr(values / np.abs(values).max(axis=0))[0]
        return rows, shape, np.linalg.solve(basis[self._pivots(bond, shape)].T, basis.T).T

    def _pivots(self, bond: _Bond, shape: Sequence[int]) -> np.ndarray:
        return np.array([np.ravel_multi_index(place, shape) if place else 0 for place in bond.places])

    def _combinations(self, labels: Sequence[str], up: str | None = None) -> tuple[np.ndarray, list[int]]:
        """Return a point for each combination of these edges' indices, and their shape. `up` gives its columns."""
        n_axes, shape = len(self.graph.output), list[int]()
        points = np.zeros((1, n_axes), self.function.index_type)
        for label in labels:
            if label in self.bonds:
                own = self.bonds[label].columns if label == up else self.bonds[label].rows
            else:
                own = np.zeros((self.graph.sizes[label], n_axes), points.dtype)
                own[:, self.graph.output.index(label)] = np.arange(len(own))
            if math.prod(shape := [*shape, len(own)]) > self.function.limit:
                raise OutOfEvaluations
            points = (points[:, None] + own).reshape(-1, n_axes)
        return points, shape
