"""How much each direction of a bond carries: exactly in a tree, and by belief propagation where there are loops."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tnet.network import ranges
from tnet.network.node import Node

_ROUNDS = 6
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Spectrum:
    """The `shares` of the network's squared norm in an edge's directions, the largest first.

    A matrix of `into` for each of the edge's `ends`, cut to its first `k` columns, keeps the first `k` directions.
    """

    ends: list[int]
    shares: np.ndarray
    into: list[np.ndarray]


class Gauge:
    """`nodes` hold floats. `exact` says that the graph is a forest, so that shares are squared singular values."""

    def __init__(self, nodes: Sequence[Node], output: Sequence[str]) -> None:
        self.nodes, self.arrays = list(nodes), [ranges.normalised(np.asarray(n.array), always=True)[0] for n in nodes]
        owners = defaultdict(list)
        for i, each in enumerate(nodes):
            for label in each.labels:
                owners[label].append(i)
        inner = {label: ends for label, ends in owners.items() if label not in output}
        inner = {label: ends for label, ends in inner.items() if len(set(ends)) == len(ends) > 1}
        self.bonds = {label: ends for label, ends in inner.items() if len(ends) == 2}
        self.messages: dict[tuple[int, str], np.ndarray] = {}
        order, n_parts = self._outward()
        plain = all(label in self.bonds or (label in output and len(ends) == 1) for label, ends in owners.items())
        self.exact = plain and len(self.bonds) == len(nodes) - n_parts
        place = {node: i for i, node in enumerate(order)}
        for _ in range(1 if self.exact else _ROUNDS):
            for sign in (-1, 1):
                for node in order[::sign]:
                    for label, other in self._beside(node):
                        if sign * (place[other] - place[node]) > 0:
                            self.messages[other, label] = self._message(node, label)
        self.spectra = {
            label: (self._of_bond if len(ends) == 2 else self._of_hyperedge)(label, ends)
            for label, ends in inner.items()
        }

    def cut(self, kept: Mapping[str, int]) -> list[Node]:
        """The nodes with only the first so many directions of these edges."""
        nodes = self.nodes.copy()
        for label, count in kept.items():
            spectrum = self.spectra[label]
            if count < len(spectrum.into[0]):
                for end, into in zip(spectrum.ends, spectrum.into, strict=True):
                    nodes[end] = through(nodes[end], label, into[:, :count])
        return nodes

    def _beside(self, node: int) -> list[tuple[str, int]]:
        return [(label, sum(self.bonds[label]) - node) for label in self.nodes[node].labels if label in self.bonds]

    def _outward(self) -> tuple[list[int], int]:
        """The nodes breadth first, and the number of connected parts."""
        found: dict[int, None] = {}
        n_parts = 0
        for start in range(len(self.nodes)):
            waiting = [] if start in found else [start]
            n_parts += len(waiting)
            for node in waiting:
                if node not in found:
                    found[node] = None
                    waiting += [other for _, other in self._beside(node)]
        return list(found), n_parts

    def _absorbed(self, node: int, but: str) -> np.ndarray:
        """The node with what lies behind its other bonds, as a matrix whose columns are the edge `but`."""
        array, labels = self.arrays[node], self.nodes[node].labels
        for axis, label in enumerate(labels):
            if label != but and (node, label) in self.messages:
                array = np.moveaxis(np.tensordot(self.messages[node, label], array, (1, axis)), 0, axis)
        axis = labels.index(but)
        return np.moveaxis(array, axis, -1).reshape(-1, array.shape[axis])

    def _message(self, node: int, label: str) -> np.ndarray:
        """`R` such that this side of the bond is an isometry times `R`. Nothing is squared, so no digit is lost."""
        return ranges.normalised(np.asarray(np.linalg.qr(self._absorbed(node, label), mode="r")), always=True)[0]

    def _of_bond(self, label: str, ends: list[int]) -> Spectrum:
        first, second = (self.messages[end, label] for end in ends[::-1])
        left, values, right = np.linalg.svd(first @ second.T, full_matrices=False)
        if not values[0] > 0:
            return Spectrum(ends, np.ones(1), [np.zeros((first.shape[1], 1))] * 2)
        count = np.count_nonzero(values > _ROUNDING * values[0])
        root, values = values[:count] ** -0.5, values[:count] / values[0]
        into = [second.T @ right[:count].conj().T * root, first.T @ left[:, :count].conj() * root]
        return Spectrum(ends, values**2 / (values @ values), into)

    def _of_hyperedge(self, label: str, ends: list[int]) -> Spectrum:
        """Its directions cannot be mixed, so whole ones are kept or dropped."""
        with np.errstate(divide="ignore"):
            logs = sum(np.log(np.linalg.norm(self._absorbed(end, label), axis=0)) for end in ends)
        order = np.argsort(-np.asarray(logs), kind="stable")[: max(1, int(np.isfinite(logs).sum()))]
        logs = np.nan_to_num(np.asarray(logs)[order])
        squares = np.exp(2 * (logs - logs[0]))
        size = self.nodes[ends[0]].shape[self.nodes[ends[0]].labels.index(label)]
        return Spectrum(ends, squares / squares.sum(), [np.eye(size)[:, order]] * len(ends))


def through(node: Node, label: str, matrix: np.ndarray) -> Node:
    """The node with one of its axes multiplied by a matrix."""
    axis = node.labels.index(label)
    return Node(node.name, node.labels, np.moveaxis(np.tensordot(np.asarray(node.array), matrix, (axis, 0)), -1, axis))
