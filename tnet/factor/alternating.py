"""Alternating least squares on any graph: each node in turn is solved for, with the others held."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from tnet.factor.equations import NormalEquations, on_known_entries, parts_without
from tnet.factor.target import BLURRED, Fitted, Target
from tnet.network.canonical import leaves_first, pushed
from tnet.network.edits import ends_of
from tnet.network.graph import Network
from tnet.network.node import Node, values_of

_WINDOW = 4
"""The gain of a sweep is averaged over this many, since one alone may stall by chance."""
_MOST_SHRINKING = 0.05
"""The ridge never takes more than this share of a fit's squared norm, so that a poor start cannot shrink to nothing."""


def random_start(target: Target, graph: Network, informed: bool) -> Network:
    """Draw random nodes. If `informed`, one with an axis of the array starts near its leading singular vectors."""
    nodes = []
    for node in graph.nodes:
        values = _noise(node.shape, target.values.dtype, target.random)
        held = [axis for axis, label in enumerate(node.labels) if label in graph.output]
        if informed and len(held) == 1 and node.name not in target.fixed:
            moved = np.moveaxis(values, held[0], 0)
            columns = moved.reshape(len(moved), -1) / np.sqrt(len(moved))
            if (vectors := target.leading(graph.output.index(node.labels[held[0]]), min(columns.shape))) is not None:
                columns[:, : vectors.shape[1]] = vectors + 0.01 * columns[:, : vectors.shape[1]]
                values = np.moveaxis(columns.reshape(moved.shape), 0, held[0])
        values = np.abs(values) if target.nonnegative else values
        nodes.append(node if node.name in target.fixed else Node(node.name, node.labels, values))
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
        free = [k for k, node in enumerate(graph.nodes) if node.name not in target.fixed]
        self._projections = {k: target.projection(graph, terms[:k] + terms[k + 1 :], terms[k], sizes) for k in free}
        unknowns = {k: math.prod(sizes[label] for label in terms[k] if label not in graph.output) for k in free}
        self._exact = {k for k in free if target.has_gaps and unknowns[k] <= target.most_unknowns}
        self._parts = {
            k: [on_known_entries(target, graph, k)] if k in self._exact else parts_without(graph, k) for k in free
        }
        self.flops: float = sum(each.flops for each in self._projections.values())
        self.flops += sum(part.contraction.flops for parts in self._parts.values() for part in parts)
        self._upward = {} if target.nonnegative or target.fixed else _parents(graph)
        self._evaluate = cache(lambda: target.evaluation(graph).run)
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
            trial = [
                np.maximum(a, 0) if self.target.nonnegative and k in self._parts else a for k, a in enumerate(trial)
            ]
            reached = self._sweep_with_gaps(trial) if self.target.has_gaps else self._sweep(trial)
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
        """Solve for each node in turn, in place, and return the relative error.

        In a tree each node then becomes an isometry, which keeps the equations sound where ranks are to spare.
        """
        for k, parts in self._parts.items():
            right = self._project(self.target.values, arrays, k)
            equations = NormalEquations(parts, arrays, right.shape, 0.0)
            solved = (
                equations.solve_nonnegative(right, arrays[k]) if self.target.nonnegative else equations.solve(right)
            )
            arrays[k] = np.array(solved, order="C")
            if k in self._upward:
                parent, bond = self._upward[k]
                ends = (Node("", self.graph.nodes[i].labels, arrays[i]) for i in (k, parent))
                arrays[k], arrays[parent] = map(values_of, pushed(next(ends), next(ends), bond))
        kept = float(np.vdot(solved, 2 * right - equations.times(solved)).real)
        error = math.sqrt(max(1 - kept / self.target.square, 0.0))
        return error if error > BLURRED else self.target.fitted(self._network(arrays)).error

    def _sweep_with_gaps(self, arrays: list[np.ndarray]) -> float:
        """Move each node in turn, in place, and return the relative error on the known entries.

        For a node with large slices, the direction solves the equations as if the known entries were spread evenly. The
        step along it is exact.
        """
        target, evaluate = self.target, self._evaluate()
        residual = target.known_values - evaluate(arrays)
        for k, parts in self._parts.items():
            array, density = arrays[k], 1.0 if k in self._exact else target.n_known / math.prod(target.shape)
            weight = min(self._penalty * _square(residual), _MOST_SHRINKING * target.square)
            ridge = weight / (_square(array) or 1.0)
            descent = self._project(residual, arrays, k) - ridge * array
            equations = NormalEquations(parts, arrays, array.shape, ridge / density)
            if target.nonnegative:
                direction = equations.solve_nonnegative(equations.times(array) + descent / density, array) - array
            else:
                direction = equations.solve(descent / density)
            change = evaluate([*arrays[:k], direction, *arrays[k + 1 :]])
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

    def _project(self, values: np.ndarray, arrays: Sequence[np.ndarray], k: int) -> np.ndarray:
        """Contract values at the known entries with all nodes but one."""
        return self._projections[k].run(values, [a.conj() for i, a in enumerate(arrays) if i != k])

    def _network(self, arrays: Sequence[np.ndarray]) -> Network:
        pairs = zip(self.graph.nodes, arrays, strict=True)
        return Network([Node(node.name, node.labels, array) for node, array in pairs], self.graph.output)


def _parents(graph: Network) -> dict[int, tuple[int, str]]:
    """Return the parent and the bond of each node of a forest that can be an isometry toward its root."""
    ends, found = ends_of(node.labels for node in graph), {}
    for node, up in leaves_first(graph.nodes, graph.output) or ():
        if up is not None and math.prod(node.shape) >= graph.sizes[up] ** 2:
            k = next(end for end in ends[up] if graph.nodes[end] is node)
            found[k] = sum(ends[up]) - k, up
    return found


def _square(array: np.ndarray) -> float:
    return float(np.vdot(array, array).real)
