"""An array that networks are fitted to, and what a fit is to achieve."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tnet._cached import cached_property
from tnet.network.graph import Network
from tnet.network.orders import QUICK
from tnet.network.plan import compile_plan

BLURRED = 1e-4
"""Below this a relative error is measured on the residual itself, as its square is lost beside the array's."""


class Fitted(NamedTuple):
    """A network, and its relative error on the known entries."""

    network: Network
    error: float


@dataclass(frozen=True, eq=False)
class Target:
    """The `values` to fit, in double precision, and the terms on which they are fitted.

    Attributes
    ----------
    known : ndarray of bool, or None
        Where there are gaps, the entries that count. In the others, `values` holds a guess.
    nonnegative : bool
        Whether no node may hold a negative number.
    shrinkage : float
        The strength of the ridge on the nodes, where there are gaps. At 1 it suits nodes of independent normal numbers.
    max_iter : int or None
        The most sweeps that the user allows a fit.
    """

    values: np.ndarray
    random: np.random.Generator
    known: np.ndarray | None = None
    nonnegative: bool = False
    shrinkage: float = 0.0
    max_iter: int | None = None

    @cached_property
    def known_places(self) -> np.ndarray:
        """Return the flat indices of the known entries, where there are gaps."""
        return np.flatnonzero(np.asarray(self.known))

    @cached_property
    def known_values(self) -> np.ndarray:
        """Return the known entries."""
        return self.values if self.known is None else self.values.take(self.known_places)

    @cached_property
    def square(self) -> float:
        """Return the sum of the squares of the known entries."""
        return float(np.vdot(self.known_values, self.known_values).real)

    @property
    def n_known(self) -> int:
        """Count the known entries."""
        return self.known_values.size

    def fitted(self, network: Network) -> Fitted:
        """Measure a network's error. A large one comes from inner products, which need no second array."""
        if self.known is None:
            terms, arrays = [node.labels for node in network], [np.asarray(node.array).conj() for node in network]
            plan = compile_plan([network.output, *terms], (), network.sizes, optimize=plan_effort(network))
            product = float(plan.execute([self.values, *arrays]).real)
            if (square := 1 + (network.norm() ** 2 - 2 * product) / self.square) > BLURRED**2:
                return Fitted(network, math.sqrt(square))
        residual = network.contract(optimize=plan_effort(network))
        residual = residual if self.known is None else residual.take(self.known_places)
        residual -= self.known_values
        return Fitted(network, float(np.linalg.norm(residual)) / math.sqrt(self.square))

    def filled_by(self, network: Network) -> "Target":
        """Return the target with the network's values as the guess in its gaps."""
        if self.known is None:
            return self
        guess = network.contract().reshape(self.values.shape)
        return replace(self, values=np.where(self.known, self.values, guess))

    def reshaped(self, shape: tuple[int, ...]) -> "Target":
        """Return the same entries in another shape."""
        known = None if self.known is None else self.known.reshape(shape)
        return replace(self, values=self.values.reshape(shape), known=known)

    def padded(self, shape: tuple[int, ...]) -> "Target":
        """Return the target with its axes lengthened to this shape, by repeating their last slices."""
        if shape == self.values.shape:
            return self
        widths = [(0, new - old) for new, old in zip(shape, self.values.shape, strict=True)]
        known = None if self.known is None else np.pad(self.known, widths)
        return replace(self, values=np.pad(self.values, widths, mode="edge"), known=known)


def plan_effort(graph: Network) -> Any:
    """Return the planner's `optimize` for a graph. A tree needs no search, which would take longer than its fit."""
    n_ends, n_bonds = sum(len(node.labels) for node in graph) - len(graph.output), len(graph.sizes) - len(graph.output)
    return "greedy" if n_ends == 2 * n_bonds and n_bonds < len(graph) else QUICK


class Goal(NamedTuple):
    """The relative error `tol` to reach with the fewest numbers, or else the `max_parameters` to spend."""

    tol: float | None = None
    max_parameters: int | None = None

    def rank(self, fitted: Fitted) -> tuple[float, ...]:
        """Return a key by which the fit that serves the goal best is the least."""
        numbers = fitted.network.n_parameters
        if self.tol is None:
            return max(numbers, self.max_parameters or 0), fitted.error, numbers
        return max(fitted.error, self.tol), numbers, fitted.error
