"""The least-squares problem of one node, with all the others held.

Its matrix is a Kronecker product, with one Gram matrix for each part that the graph falls into without the node.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from tnet.factor.target import plan_effort
from tnet.network.graph import Network
from tnet.network.plan import Plan, compile_plan

_JITTER = 1e-14
"""This much is added to the diagonal, for each unknown, so that the equations are never singular."""
_PROJECTED_STEPS = 25
"""A non-negative node takes this many steps of projected gradient in each sweep."""


@dataclass(frozen=True)
class Part:
    """One connected part of the other nodes, and the plan for its Gram matrix on a node's axes.

    The axes `shared` are open edges too, and each of their indices has a system of its own. The axes `inner` are solved
    for.
    """

    members: list[int]
    plan: Plan
    shared: list[int]
    inner: list[int]

    def gram(self, arrays: Sequence[np.ndarray], shape: Sequence[int]) -> np.ndarray:
        """Return the stack of Gram matrices, given all nodes' arrays and the shape of the node that is solved for."""
        own, width = [arrays[i] for i in self.members], math.prod(shape[axis] for axis in self.inner)
        return self.plan.execute([*(array.conj() for array in own), *own]).reshape(-1, width, width)

    def apply(self, operation: Callable[..., np.ndarray], stack: np.ndarray, node: np.ndarray) -> np.ndarray:
        """Return `operation(stack, node)`, with the node laid out as a stack of matrices whose rows are `inner`."""
        order = self.shared + self.inner
        order += [axis for axis in range(node.ndim) if axis not in order]
        moved = node.transpose(order)
        result = operation(stack, moved.reshape(*stack.shape[:2], -1)).reshape(moved.shape)
        return result.transpose([order.index(axis) for axis in range(node.ndim)])


def parts_without(graph: Network, k: int) -> list[Part]:
    """Return the connected parts that the nodes fall into once node `k` is taken out."""
    terms, own = [node.labels for node in graph], graph.nodes[k].labels
    links = nx.Graph([(i, label) for i, labels in enumerate(terms) for label in labels if i != k])
    links.add_nodes_from(i for i in range(len(terms)) if i != k)

    def primed(label: str) -> Hashable:
        return label if label in graph.output else (label,)

    sizes, parts = dict(graph.sizes) | {primed(label): size for label, size in graph.sizes.items()}, []
    for component in nx.connected_components(links):
        members = sorted(i for i in component if isinstance(i, int))
        met = [axis for axis, label in enumerate(own) if label in component]
        shared, inner = ([axis for axis in met if (own[axis] in graph.output) == wanted] for wanted in (True, False))
        output = [*(own[axis] for axis in shared + inner), *(primed(own[axis]) for axis in inner)]
        both = [*(terms[i] for i in members), *([primed(label) for label in terms[i]] for i in members)]
        parts.append(Part(members, compile_plan(both, output, sizes, optimize=plan_effort(graph)), shared, inner))
    return parts


class NormalEquations:
    """The matrix `G + ridge × I` of a node of this shape, where `G` is the product of its parts' Gram matrices."""

    def __init__(self, parts: Sequence[Part], arrays: Sequence[np.ndarray], shape: Sequence[int], ridge: float) -> None:
        self.grams, self.ridge = [(part, part.gram(arrays, shape)) for part in parts], ridge

    def times(self, node: np.ndarray) -> np.ndarray:
        """Multiply a node by the matrix."""
        product = node
        for part, gram in self.grams:
            product = part.apply(np.matmul, gram, product)
        return product + self.ridge * node if self.ridge else product

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Multiply by the matrix's inverse."""
        if not self.ridge:
            for part, gram in self.grams:
                right = part.apply(_solve_balanced, gram, right)
            return right
        # A ridge does not factor over the parts, but their eigenvectors make the whole matrix diagonal.
        spectra, diagonal = [(part, *np.linalg.eigh(gram)) for part, gram in self.grams], np.ones(right.shape)
        for part, values, vectors in spectra:
            right = part.apply(np.matmul, vectors.conj().mT, right)
            diagonal = part.apply(np.multiply, np.maximum(values, 0)[:, :, None], diagonal)
        right = right / (diagonal + self.ridge)
        for part, _, vectors in spectra:
            right = part.apply(np.matmul, vectors, right)
        return right

    def solve_nonnegative(self, right: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Approach the least-squares solution without negative numbers, by Nesterov's projected gradient.

        The matrix has no negative entry, so its row sums bound it. Scaled by its diagonal, they give each unknown the
        longest step that is safe.
        """
        diagonal = np.ones(start.shape)
        for part, gram in self.grams:
            diagonal = part.apply(np.multiply, np.diagonal(gram, axis1=1, axis2=2)[:, :, None], diagonal)
        scale = 1 / np.sqrt(np.where(diagonal + self.ridge > 1e-200, diagonal + self.ridge, np.inf))
        step = scale / np.maximum(self.times(scale), 1e-200)
        node = ahead = start
        for count in range(_PROJECTED_STEPS):
            node, last = np.maximum(ahead + step * (right - self.times(ahead)), 0), node
            ahead = node + count / (count + 3) * (node - last)
        return node


def _solve_balanced(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve with equal diagonals, which keeps the jitter from swamping the directions that happen to be small."""
    scale, width = np.sqrt(np.abs(np.diagonal(gram, axis1=1, axis2=2)))[:, :, None], gram.shape[1]
    scale = np.where(scale > 1e-100, scale, np.inf)
    return np.asarray(np.linalg.solve(gram / scale / scale.mT + _JITTER * width * np.eye(width), right / scale) / scale)
