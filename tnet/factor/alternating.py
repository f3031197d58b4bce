"""Alternating least squares on any graph: each node in turn is solved for, with the others held."""

import math
from collections.abc import Sequence

import numpy as np

from tnet.factor.normal_equations import NormalEquations, parts_without
from tnet.factor.target import BLURRED, Fitted, Target, plan_effort
from tnet.network.graph import Network
from tnet.network.node import Node
from tnet.network.plan import compile_plan

_WINDOW = 4
"""The gain of a sweep is averaged over this many, since one alone may stall by chance."""
_MOST_SHRINKING = 0.05
"""The ridge never takes more than this share of a fit's squared norm, so that a poor start cannot shrink to nothing."""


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
