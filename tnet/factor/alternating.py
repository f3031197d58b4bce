"""Alternating least squares on any graph: each node in turn is solved for, with the others held."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from tnet.factor.target import BLURRED, Fitted, Target, plan_effort
from tnet.network.graph import Network
from tnet.network.node import Node
from tnet.network.plan import Plan, compile_plan

_LONGEST_AXIS = 2048
"""A longer axis gets no informed start, as its singular vectors would take longer than the fit."""
_WINDOW = 4
"""The gain of a sweep is averaged over this many, since one alone may stall by chance."""
_MOST_SHRINKING = 0.05
"""The ridge never takes more than this share of a fit's squared norm, so that a poor start cannot shrink to nothing."""
_JITTER = 1e-14
"""This much is added to the diagonal, for each unknown, so that the equations are never singular."""
_PROJECTED_STEPS = 25
"""A non-negative node takes this many steps of projected gradient in each sweep."""


def random_start(target: Target, graph: Network, informed: bool) -> Network:
    """Draw random nodes. If `informed`, one with an axis of the array starts near its leading singular vectors."""
    array, nodes = target.values, []
    for node in graph.nodes:
        values = _noise(node.shape, array.dtype, target.random)
        held = [axis for axis, label in enumerate(node.labels) if label in graph.output]
        if informed and len(held) == 1 and node.shape[held[0]] <= _LONGEST_AXIS:
            unfolded = np.moveaxis(array, graph.output.index(node.labels[held[0]]), 0).reshape(node.shape[held[0]], -1)
            vectors = np.linalg.eigh(unfolded @ unfolded.conj().T)[1][:, ::-1]
            moved = np.moveaxis(values, held[0], 0)
            columns = moved.reshape(len(moved), -1) / np.sqrt(len(moved))
            count = min(columns.shape)
            columns[:, :count] = vectors[:, :count] + 0.01 * columns[:, :count]
            values = np.moveaxis(columns.reshape(moved.shape), 0, held[0])
        nodes.append(Node(node.name, node.labels, np.abs(values) if target.nonnegative else values))
    return Network(nodes, graph.output)


def widen(target: Target, fitted: Network, graph: Network) -> Network:
    """Embed the fitted nodes in the larger sizes of `graph`, with a little noise around them."""
    nodes = []
    for old, new in zip(fitted.nodes, graph.nodes, strict=True):
        kept = np.asarray(old.array)
        values = _noise(new.shape, kept.dtype, target.random) * (0.03 * np.linalg.norm(kept) / np.sqrt(kept.size))
        values = np.abs(values) if target.nonnegative else values
        values[tuple(map(slice, kept.shape))] = kept
        nodes.append(Node(new.name, new.labels, values))
    return Network(nodes, graph.output)


def _noise(shape: tuple[int, ...], dtype: np.dtype, random: np.random.Generator) -> np.ndarray:
    real = random.standard_normal(shape)
    return np.asarray(real + 1j * random.standard_normal(shape) if dtype.kind == "c" else real)


class Alternating:
    """A solver for a graph in which no label is twice on a node, or on one node alone unless it is an output."""

    def __init__(self, target: Target, graph: Network) -> None:
        self.target, self.graph = target, graph
        terms, sizes = [node.labels for node in graph.nodes], graph.sizes
        self._projections = [
            compile_plan([graph.output, *terms[:k], *terms[k + 1 :]], terms[k], sizes, optimize=plan_effort(graph))
            for k in range(len(terms))
        ]
        self._parts = [parts_without(graph, k) for k in range(len(terms))]
        self.flops: float = sum(plan.flops for plan in self._projections)
        self.flops += sum(part.plan.flops + part.plan.peak_size**1.5 for parts in self._parts for part in parts)
        self._penalty = target.shrinkage * graph.n_parameters / len(graph) / target.n_known

    def fit(self, start: Network, sweeps: int, patience: float, enough: float = 0.0) -> Fitted:
        """Sweep from `start`, until the error is at most `enough` or a sweep gains less than the share `patience`.

        Each sweep starts a little beyond the last one's end, which crosses flat stretches sooner. A sweep that loses is
        thrown away.
        """
        arrays = previous = [np.asarray(node.array) for node in start.nodes]
        losses, error, reach = [math.inf], math.inf, 0.5
        for sweep in range(sweeps):
            trial = [a + reach * (a - b) for a, b in zip(arrays, previous, strict=True)]
            trial = [np.maximum(array, 0) for array in trial] if self.target.nonnegative else trial
            reached = self._sweep(trial) if self.target.known is None else self._sweep_with_gaps(trial)
            if (loss := reached * self._penalised(trial)) < losses[-1]:
                previous, arrays, reach = arrays if sweep else trial, trial, min(1.0, 1.15 * reach)
                losses, error = [*losses[-_WINDOW - 1 :], loss], reached
            elif previous is arrays:
                break
            else:
                previous, reach = arrays, reach / 1.5
            window = min(_WINDOW, len(losses) - 2)
            gain = (losses[-1 - window] / (losses[-1] or 1.0) - 1) / window if window > 0 else math.inf
            hopeless = enough > 0 and window == _WINDOW and error * (1 - gain * (sweeps - sweep)) > enough
            if error <= max(enough, 1e-14) or gain < patience or hopeless:
                break
        return Fitted(self._network(arrays), error)

    def _sweep(self, arrays: list[np.ndarray]) -> float:
        """Solve for each node in turn, in place, and return the relative error."""
        for k, array in enumerate(arrays):
            right = self._project(self.target.values, arrays, k)
            equations = NormalEquations(self._parts[k], arrays, array.shape, 0.0)
            solved = equations.solve_nonnegative(right, array) if self.target.nonnegative else equations.solve(right)
            arrays[k] = np.array(solved, order="C")
        kept = float(np.vdot(arrays[-1], 2 * right - equations.times(arrays[-1])).real)
        error = math.sqrt(max(1 - kept / self.target.square, 0.0))
        return error if error > BLURRED else self.target.fitted(self._network(arrays)).error

    def _sweep_with_gaps(self, arrays: list[np.ndarray]) -> float:
        """Move each node in turn, in place, and return the relative error on the known entries.

        The direction solves the equations as if the known entries were spread evenly. The step along it is exact.
        """
        target, whole = self.target, self.graph.plan(optimize=plan_effort(self.graph))
        places, density = target.known_places, target.n_known / target.values.size
        residual, spread = target.known_values - whole.execute(arrays).take(places), np.zeros_like(target.values)
        for k, array in enumerate(arrays):
            weight = min(self._penalty * _square(residual), _MOST_SHRINKING * target.square)
            ridge = weight / (_square(array) or 1.0)
            spread.reshape(-1)[places] = residual
            descent = self._project(spread, arrays, k) - ridge * array
            equations = NormalEquations(self._parts[k], arrays, array.shape, ridge / density)
            if target.nonnegative:
                direction = equations.solve_nonnegative(equations.times(array) + descent / density, array) - array
            else:
                direction = equations.solve(descent / density)
            change = whole.execute([*arrays[:k], direction, *arrays[k + 1 :]]).take(places)
            step = float(np.vdot(direction, descent).real) / (_square(change) + ridge * _square(direction) or 1.0)
            step = min(max(step, 0.0), 1.0) if target.nonnegative else step
            arrays[k] = array + step * direction
            residual -= step * change
        return math.sqrt(_square(residual) / target.square)

    def _penalised(self, arrays: Sequence[np.ndarray]) -> float:
        """Return the factor on the error whose logarithm the ridge stands for. It ignores how nodes share the scale."""
        if not self._penalty:
            return 1.0
        size = sum(math.log(_square(array) or 1e-300) for array in arrays) - math.log(self.target.square)
        return math.exp(min(max(self._penalty * size / 2, -600), 600))

    def _project(self, array: np.ndarray, arrays: Sequence[np.ndarray], k: int) -> np.ndarray:
        """Contract an array with all nodes but one."""
        return self._projections[k].execute([array, *(a.conj() for i, a in enumerate(arrays) if i != k)])

    def _network(self, arrays: Sequence[np.ndarray]) -> Network:
        pairs = zip(self.graph.nodes, arrays, strict=True)
        return Network([Node(node.name, node.labels, array) for node, array in pairs], self.graph.output)


def _square(array: np.ndarray) -> float:
    return float(np.vdot(array, array).real)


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
