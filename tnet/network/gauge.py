"""Measuring how much each direction of a bond carries: exactly in a tree, and by belief propagation with loops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tnet.network import ranges
from tnet.network.edits import connected_parts, ends_of
from tnet.network.node import Node

_ROUNDS = 6
"""Messages pass this many times around a graph with loops, by when they have nearly settled."""
ROUNDING = 1e-14
"""A singular value below this share of the largest is only rounding in float64."""


@dataclass(frozen=True)
class Spectrum:
    """The `shares` of the network's squared norm that lie in an edge's directions, the largest first.

    Each of the edge's `ends` has a matrix in `into`. Multiplying each end by the first `k` columns of its matrix keeps
    the first `k` directions.
    """

    ends: list[int]
    shares: np.ndarray
    into: list[np.ndarray]


class Gauge:
    """The spectrum of every inner edge of a network whose nodes hold floats.

    If `exact`, the graph is a forest, and the shares are squared singular values.
    """

    def __init__(self, nodes: Sequence[Node], output: Sequence[str]) -> None:
        self.nodes = list(nodes)
        self.arrays = [ranges.split_exponent(np.asarray(n.array), always=True)[0] for n in nodes]
        owners = ends_of(node.labels for node in nodes)
        inner = {label: ends for label, ends in owners.items() if label not in output}
        inner = {label: ends for label, ends in inner.items() if len(set(ends)) == len(ends) > 1}
        self.bonds = {label: ends for label, ends in inner.items() if len(ends) == 2}
        self.messages: dict[tuple[int, str], np.ndarray] = {}
        parts = connected_parts([[label for label in node.labels if label in self.bonds] for node in nodes])
        order, n_parts = [node for part in parts for node in part], len(parts)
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
        """Return the nodes with only the first so many directions of these edges."""
        nodes = self.nodes.copy()
        for label, count in kept.items():
            spectrum = self.spectra[label]
            if count < len(spectrum.into[0]):
                for end, into in zip(spectrum.ends, spectrum.into, strict=True):
                    nodes[end] = multiply_axis(nodes[end], label, into[:, :count])
        return nodes

    def _beside(self, node: int) -> list[tuple[str, int]]:
        return [(label, sum(self.bonds[label]) - node) for label in self.nodes[node].labels if label in self.bonds]

    def _absorbed(self, node: int, but: str) -> np.ndarray:
        """Multiply a node by what lies behind its other bonds, and return a matrix whose columns are the edge `but`."""
        array, labels = self.arrays[node], self.nodes[node].labels
        for axis, label in enumerate(labels):
            if label != but and (node, label) in self.messages:
                array = np.moveaxis(np.tensordot(self.messages[node, label], array, (1, axis)), 0, axis)
        axis = labels.index(but)
        return np.moveaxis(array, axis, -1).reshape(-1, array.shape[axis])

    def _message(self, node: int, label: str) -> np.ndarray:
        """Return `R` such that the node's side of the bond is an isometry times `R`. QR loses no digit by squaring."""
        return ranges.split_exponent(np.asarray(np.linalg.qr(self._absorbed(node, label), mode="r")), always=True)[0]

    def _of_bond(self, label: str, ends: list[int]) -> Spectrum:
        first, second = (self.messages[end, label] for end in ends[::-1])
        left, values, right = np.linalg.svd(first @ second.T, full_matrices=False)
        if not values[0] > 0:
            return Spectrum(ends, np.ones(1), [np.zeros((first.shape[1], 1))] * 2)
        count = np.count_nonzero(values > ROUNDING * values[0])
        root, values = values[:count] ** -0.5, values[:count] / values[0]
        into = [second.T @ right[:count].conj().T * root, first.T @ left[:, :count].conj() * root]
        return Spectrum(ends, values**2 / (values @ values), into)

    def _of_hyperedge(self, label: str, ends: list[int]) -> Spectrum:
        """Return the spectrum of an edge on three or more nodes, whose directions can be dropped but not mixed."""
        with np.errstate(divide="ignore"):
            logs = sum(np.log(np.linalg.norm(self._absorbed(end, label), axis=0)) for end in ends)
        order = np.argsort(-np.asarray(logs), kind="stable")[: max(1, int(np.isfinite(logs).sum()))]
        logs = np.nan_to_num(np.asarray(logs)[order])
        squares = np.exp(2 * (logs - logs[0]))
        size = self.nodes[ends[0]].shape[self.nodes[ends[0]].labels.index(label)]
        return Spectrum(ends, squares / squares.sum(), [np.eye(size)[:, order]] * len(ends))


def multiply_axis(node: Node, label: str, matrix: np.ndarray) -> Node:
    """Return the node with the axis of this label multiplied by a matrix."""
    axis = node.labels.index(label)
    return Node(node.name, node.labels, np.moveaxis(np.tensordot(np.asarray(node.array), matrix, (axis, 0)), -1, axis))
