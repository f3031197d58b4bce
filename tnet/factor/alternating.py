"""Alternating least squares on any graph: each node in turn is solved for, with the others held."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from tnet.network.graph import Network
from tnet.network.node import Node
from tnet.network.orders import QUICK
from tnet.network.plan import Plan, compile_plan

_RIDGE = 1e-14
"""This much is added to the diagonal of the normal equations, for each unknown, so that they are never singular."""
_BLURRED = 1e-5
"""Below this a relative error is measured on the residual itself, as its square is lost beside the array's."""
_WINDOW = 4
"""The gain of a sweep is averaged over this many, since one alone may stall by chance."""


@dataclass(frozen=True)
class _Gram:
    """The Gram matrix of one connected part of the other nodes, on a node's axes.

    The axes `shared` are open edges too, and each of their indices has a system of its own. The axes `inner` are solved
    for.
    """

    members: list[int]
    plan: Plan
    shared: list[int]
    inner: list[int]

    def solve(self, arrays: Sequence[np.ndarray], target: np.ndarray) -> np.ndarray:
        """Multiply `target` by the inverse of this Gram matrix, given the nodes' arrays."""
        parts = [arrays[i] for i in self.members]
        places = self.shared + self.inner
        moved = np.moveaxis(target, places, range(len(places)))
        batch, width = (math.prod(target.shape[axis] for axis in axes) for axes in (self.shared, self.inner))
        gram = self.plan.execute([*(part.conj() for part in parts), *parts]).reshape(batch, width, width)
        # Equal diagonals keep the ridge from swamping the directions that happen to be small.
        scale = np.sqrt(np.abs(np.diagonal(gram, axis1=1, axis2=2)))[:, :, None]
        scale = np.where(scale > 1e-100, scale, np.inf)
        system = gram / scale / scale.transpose(0, 2, 1) + _RIDGE * width * np.eye(width)
        solved = np.linalg.solve(system, moved.reshape(batch, width, -1) / scale) / scale
        return np.moveaxis(solved.reshape(moved.shape), range(len(places)), places)


class Alternating:
    """A solver for a graph in which no label is twice on a node, or on one node alone unless it is an output.

    A node's normal equations are a Kronecker product over the parts that the other nodes fall into without it.
    """

    def __init__(self, array: np.ndarray, graph: Network) -> None:
        self.array, self.graph, self.square = array, graph, float(np.vdot(array, array).real)
        terms, sizes = [node.labels for node in graph.nodes], graph.sizes
        self.targets = [
            compile_plan([graph.output, *terms[:k], *terms[k + 1 :]], terms[k], sizes, optimize=QUICK)
            for k in range(len(terms))
        ]
        self.grams = [[self._gram(k, part) for part in _parts_without(terms, k)] for k in range(len(terms))]
        self.flops = sum(plan.flops for plan in self.targets)
        self.flops += sum(gram.plan.flops + gram.plan.peak_size**1.5 for grams in self.grams for gram in grams)

    def fit(self, start: Network, sweeps: int, patience: float, enough: float = 0.0) -> tuple[Network, float]:
        """Sweep from `start`, and return the network and its relative error.

        It stops once the error is at most `enough`, or when a sweep gains less than the share `patience`. Each sweep
        starts a little beyond the last one's end, which crosses flat stretches sooner. A sweep that loses is thrown
        away.
        """
        arrays = previous = [np.asarray(node.array) for node in start.nodes]
        errors, reach = [math.inf], 0.5
        for sweep in range(sweeps):
            trial = [a + reach * (a - b) for a, b in zip(arrays, previous, strict=True)]
            error = self._sweep(trial)
            if error < errors[-1]:
                previous, arrays, reach = arrays if sweep else trial, trial, min(1.0, 1.15 * reach)
                errors.append(error)
            elif previous is arrays:
                break
            else:
                previous, reach = arrays, reach / 1.5
            window = min(_WINDOW, len(errors) - 2)
            gain = (errors[-1 - window] - errors[-1]) / window if window > 0 else math.inf
            hopeless = enough > 0 and window == _WINDOW and errors[-1] - gain * (sweeps - sweep) > enough
            if errors[-1] <= max(enough, 1e-14) or gain < patience * errors[-1] or hopeless:
                break
        return self._network(arrays), errors[-1]

    def _sweep(self, arrays: list[np.ndarray]) -> float:
        """Solve for each node in turn, in place, and return the relative error."""
        for k, (plan, grams) in enumerate(zip(self.targets, self.grams, strict=True)):
            solved = target = plan.execute([self.array, *(a.conj() for i, a in enumerate(arrays) if i != k)])
            for gram in grams:
                solved = gram.solve(arrays, solved)
            arrays[k] = np.ascontiguousarray(solved).reshape(target.shape)
        error = math.sqrt(max(1 - float(np.vdot(target, arrays[-1]).real) / self.square, 0.0))
        return error if error > _BLURRED else relative_error(self.array, self._network(arrays))

    def _network(self, arrays: Sequence[np.ndarray]) -> Network:
        pairs = zip(self.graph.nodes, arrays, strict=True)
        return Network([Node(node.name, node.labels, array) for node, array in pairs], self.graph.output)

    def _gram(self, k: int, members: list[int]) -> _Gram:
        graph, own = self.graph, self.graph.nodes[k].labels
        terms = [graph.nodes[i].labels for i in members]

        def primed(label: str) -> Hashable:
            return label if label in graph.output else (label,)

        met = [axis for axis, label in enumerate(own) if any(label in term for term in terms)]
        shared, inner = ([axis for axis in met if (own[axis] in graph.output) == wanted] for wanted in (True, False))
        output = [*(own[axis] for axis in shared + inner), *(primed(own[axis]) for axis in inner)]
        sizes = dict(graph.sizes) | {primed(label): size for label, size in graph.sizes.items()}
        both = [*terms, *([primed(label) for label in term] for term in terms)]
        return _Gram(members, compile_plan(both, output, sizes, optimize=QUICK), shared, inner)


def relative_error(array: np.ndarray, network: Network) -> float:
    """Return the Frobenius norm of the network's difference from the array, over the array's own."""
    residual = network.contract()
    residual -= array
    return float(np.linalg.norm(residual) / np.linalg.norm(array))


def _parts_without(terms: Sequence[Sequence[str]], k: int) -> list[list[int]]:
    """Return the connected parts that the nodes fall into once node `k` is taken out."""
    graph = nx.Graph([(i, label) for i, labels in enumerate(terms) for label in labels if i != k])
    graph.add_nodes_from(i for i in range(len(terms)) if i != k)
    return [sorted(i for i in part if isinstance(i, int)) for part in nx.connected_components(graph)]
