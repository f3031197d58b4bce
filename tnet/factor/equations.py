"""The normal equations of one node of a network, whose other nodes are held."""

import math
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tnet.factor.target import Contraction, Target, Terms
from tnet.network.contraction import plan_effort
from tnet.network.edits import connected_parts
from tnet.network.graph import Network
from tnet.network.plan import compile_plan

_JITTER = 1e-14
"""This much is added to the diagonal, for each unknown, so that the equations are never singular."""
_PROJECTED_STEPS = 25
"""A non-negative node takes this many steps of projected gradient in each sweep."""


@dataclass(frozen=True)
class Part:
    """One connected part of the other nodes, and the contraction of its Gram matrix on a node's axes.

    The axes `shared` are open edges too, and each of their indices has a system of its own. The axes `inner` are solved
    for.
    """

    members: list[int]
    contraction: Contraction
    shared: list[int]
    inner: list[int]

    def gram(self, arrays: Sequence[np.ndarray], shape: Sequence[int]) -> np.ndarray:
        """Return the stack of Gram matrices, given all nodes' arrays and the shape of the node that is solved for."""
        own, width = [arrays[i] for i in self.members], math.prod(shape[axis] for axis in self.inner)
        return self.contraction.run([*(array.conj() for array in own), *own]).reshape(-1, width, width)

    def apply(self, operation: Callable[..., np.ndarray], stack: np.ndarray, node: np.ndarray) -> np.ndarray:
        """Return `operation(stack, node)`, with the node laid out as a stack of matrices whose rows are `inner`."""
        order = self.shared + self.inner
        order += [axis for axis in range(node.ndim) if axis not in order]
        moved = node.transpose(order)
        result = operation(stack, moved.reshape(*stack.shape[:2], -1)).reshape(moved.shape)
        return result.transpose([order.index(axis) for axis in range(node.ndim)])


def parts_without(graph: Network, k: int) -> list[Part]:
    """Return the connected parts that the nodes fall into once node `k` is taken out."""
    others, parts = [i for i in range(len(graph)) if i != k], []
    for part in connected_parts([graph.nodes[i].labels for i in others]):
        members = sorted(others[i] for i in part)
        met = {label for i in members for label in graph.nodes[i].labels}
        shared, inner, terms, output, sizes = _doubled(graph, k, members, met)
        plan = compile_plan(terms, output, sizes, optimize=plan_effort(graph, graph.output))
        parts.append(Part(members, Contraction(plan.execute, plan.flops + plan.peak_size**1.5), shared, inner))
    return parts


def on_known_entries(target: Target, graph: Network, k: int) -> Part:
    """Return all nodes but `k` as one part, whose Gram matrices count only the entries that a target knows."""
    members = [i for i in range(len(graph)) if i != k]
    shared, inner, terms, output, sizes = _doubled(graph, k, members, graph.sizes)
    (run, flops), ones = target.projection(graph, terms, output, sizes), np.broadcast_to(1.0, target.n_known)
    return Part(members, Contraction(partial(run, ones), flops), shared, inner)


def _doubled(
    graph: Network, k: int, members: Sequence[int], met: Collection[str]
) -> tuple[list[int], list[int], Terms, list[Hashable], dict[Hashable, int]]:
    """Return the shared and the inner axes of node `k` among the labels `met`, and the Gram matrix of some other nodes.

    That is their terms twice over, the second time with other inner labels; the labels of the result; and all sizes.
    """
    own, terms = graph.nodes[k].labels, [graph.nodes[i].labels for i in members]
    primed: dict[str, Hashable] = {label: label if label in graph.output else (label,) for label in graph.sizes}
    axes = [axis for axis, label in enumerate(own) if label in met]
    shared, inner = ([axis for axis in axes if (own[axis] in graph.output) == wanted] for wanted in (True, False))
    output = [*(own[axis] for axis in shared + inner), *(primed[own[axis]] for axis in inner)]
    sizes = {key: size for label, size in graph.sizes.items() for key in (label, primed[label])}
    return shared, inner, [*terms, *([primed[label] for label in term] for term in terms)], output, sizes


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

        The row sums of the matrix's magnitudes bound it. Scaled by its diagonal, they give each unknown the
        longest step that is safe.
        """
        diagonal = np.ones(start.shape)
        for part, gram in self.grams:
            diagonal = part.apply(np.multiply, np.diagonal(gram, axis1=1, axis2=2)[:, :, None], diagonal)
        scale = 1 / np.sqrt(np.where(diagonal + self.ridge > 1e-200, diagonal + self.ridge, np.inf))
        bound = scale
        for part, gram in self.grams:
            bound = part.apply(np.matmul, np.abs(gram), bound)
        step = scale / np.maximum(bound + self.ridge * scale, 1e-200)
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
