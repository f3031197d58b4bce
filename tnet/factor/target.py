"""What networks are fitted to, and what a fit is to achieve."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from tnet._cached import cached_property
from tnet.network.contraction import plan_effort
from tnet.network.cut import over_parts, padded_shape
from tnet.network.graph import Network
from tnet.network.node import values_of
from tnet.network.plan import compile_plan

BLURRED = 1e-4
"""Below this a relative error is measured on the residual itself, as its square is lost beside the array's."""
_LONGEST_AXIS = 2048
"""A longer axis gets no informed start, as its singular vectors would take longer than the fit."""

Terms = Sequence[Sequence[Hashable]]


class Fitted(NamedTuple):
    """A network, and its relative error on the known entries."""

    network: Network
    error: float


class Contraction(NamedTuple):
    """A function that `run`s a contraction, and the flops of one call."""

    run: Callable[..., np.ndarray]
    flops: float


@dataclass(frozen=True, eq=False)
class Target:
    """The `values` to fit, in double precision, and the terms on which they are fitted. A subclass says where they lie.

    Attributes
    ----------
    nonnegative : bool
        Whether no node may hold a negative number.
    shrinkage : float
        The strength of the ridge on the nodes, where there are gaps. At 1 it suits nodes of independent normal numbers.
    max_iter : int or None
        The most sweeps that the user allows a fit.
    fixed : frozenset of str
        The names of the nodes that keep their arrays.
    """

    most_unknowns: ClassVar[int] = 12
    """With gaps, each slice of a node gets equations of its own if it has at most so many numbers."""

    values: np.ndarray
    random: np.random.Generator
    _: KW_ONLY
    nonnegative: bool = False
    shrinkage: float = 0.0
    max_iter: int | None = None
    fixed: frozenset[str] = frozenset()

    @cached_property
    def square(self) -> float:
        """Return the sum of the squares of the known entries."""
        return float(np.vdot(self.known_values, self.known_values).real)

    @property
    def n_known(self) -> int:
        """Count the entries in `known_values`."""
        return self.known_values.size

    def fitted(self, network: Network) -> Fitted:
        """Measure a network's error. Without gaps, a large one comes from inner products, which need no copy."""
        arrays = list(map(values_of, network))
        if not self.has_gaps:
            project = self.projection(network, [node.labels for node in network], (), network.sizes).run
            product = float(project(self.known_values, [array.conj() for array in arrays]).real)
            if (square := 1 + (network.norm() ** 2 - 2 * product) / self.square) > BLURRED**2:
                return Fitted(network, math.sqrt(square))
        return Fitted(network, self._distance(network, self.evaluation(network).run(arrays)) / math.sqrt(self.square))

    def _distance(self, network: Network, found: np.ndarray) -> float:
        """Return the norm of a network's error, given a copy of its values at the known entries."""
        found = found.astype(np.result_type(found, self.values), copy=False)
        found -= self.known_values
        return float(np.linalg.norm(found))

    # What a subclass says.

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the array's shape."""
        raise NotImplementedError

    @property
    def has_gaps(self) -> bool:
        """Tell whether some entries are missing."""
        raise NotImplementedError

    @property
    def known_values(self) -> np.ndarray:
        """Return the known entries, but perhaps not those that are known to be zero."""
        return self.values

    @property
    def most_numbers(self) -> int:
        """Return the numbers beyond which a network is not worth trying."""
        return 4 * math.prod(self.shape) + 100

    def evaluation(self, graph: Network) -> Contraction:
        """Return the function from arrays for a graph's nodes to its values, laid out as `known_values`."""
        raise NotImplementedError

    def projection(
        self, graph: Network, terms: Terms, wanted: Sequence[Hashable], sizes: Mapping[Any, int]
    ) -> Contraction:
        """Return the function that contracts values, laid out as `known_values`, with arrays of these labels."""
        raise NotImplementedError

    def leading(self, axis: int, count: int) -> np.ndarray | None:
        """Return at most so many leading singular vectors along an axis, or None if they would take too long."""
        raise NotImplementedError

    def guessed(self, max_iter: int) -> Self:
        """Return a target with gaps in the form in which a rough start is best fitted to it."""
        raise NotImplementedError

    def keeping(self, kept: np.ndarray) -> Self:
        """Return a target with gaps in which only those of the known entries are left that this mask keeps."""
        raise NotImplementedError

    def filled_by(self, network: Network) -> Self:
        """Return the target with the network's values as its guess of the gaps, if it holds such a guess."""
        return self

    def in_modes_of(self, network: Network) -> Self:
        """Return the target as the parts of a network that cuts its axes see it."""
        return self


@dataclass(frozen=True, eq=False)
class Dense(Target):
    """A whole array. Where there are gaps, `known` marks the entries that count, and the others hold a guess."""

    known: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def has_gaps(self) -> bool:
        return self.known is not None

    @cached_property
    def known_places(self) -> np.ndarray:
        """Return the flat indices of the known entries, where there are gaps."""
        return np.flatnonzero(np.asarray(self.known))

    @cached_property
    def known_values(self) -> np.ndarray:
        return self.values if self.known is None else self.values.take(self.known_places)

    def evaluation(self, graph: Network) -> Contraction:
        plan = graph.plan(optimize=plan_effort(graph, graph.output))
        if self.known is None:
            return Contraction(lambda arrays: np.array(plan.execute(arrays), copy=len(graph) == 1 or None), plan.flops)
        return Contraction(lambda arrays: plan.execute(arrays).take(self.known_places), plan.flops)

    def projection(
        self, graph: Network, terms: Terms, wanted: Sequence[Hashable], sizes: Mapping[Any, int]
    ) -> Contraction:
        plan = compile_plan([graph.output, *terms], wanted, sizes, optimize=plan_effort(graph, graph.output))

        def run(values: np.ndarray, arrays: Sequence[np.ndarray]) -> np.ndarray:
            if self.known is not None:
                values, known = np.zeros_like(self.values), values
                values.reshape(-1)[self.known_places] = known
            return plan.execute([values, *arrays])

        return Contraction(run, plan.flops)

    def leading(self, axis: int, count: int) -> np.ndarray | None:
        if self.shape[axis] > _LONGEST_AXIS:
            return None
        unfolded = np.moveaxis(self.values, axis, 0).reshape(self.shape[axis], -1)
        return np.linalg.eigh(unfolded @ unfolded.conj().T)[1][:, ::-1][:, :count]

    def guessed(self, max_iter: int) -> Self:
        return replace(self, known=None, max_iter=max_iter)

    def keeping(self, kept: np.ndarray) -> Self:
        """Fill the gaps from the kept entries alone: with their mean, plus what each slice of each axis adds to it."""
        known, guess = np.zeros(self.shape, bool), np.zeros_like(self.values)
        known.flat[self.known_places[kept]] = True
        for axis in (None, *range(known.ndim)):
            others = tuple(other for other in range(known.ndim) if other != axis)
            left = np.sum(self.values - guess, others, where=known, keepdims=True)
            guess += left / (known.sum(others, keepdims=True) + (axis is not None))
        guess = np.maximum(guess, 0) if self.nonnegative else guess
        return replace(self, known=known, values=np.where(known, self.values, guess))

    def filled_by(self, network: Network) -> Self:
        if self.known is None:
            return self
        return replace(self, values=np.where(self.known, self.values, network.contract().reshape(self.shape)))

    def in_modes_of(self, network: Network) -> Self:
        return self.padded(padded_shape(network)).reshaped(over_parts(network).shape)

    def reshaped(self, shape: tuple[int, ...]) -> Self:
        """Return the same entries in another shape."""
        if shape == self.shape:
            return self
        known = None if self.known is None else self.known.reshape(shape)
        return replace(self, values=self.values.reshape(shape), known=known)

    def padded(self, shape: tuple[int, ...]) -> Self:
        """Return the target with its axes lengthened to this shape, by repeating their last slices."""
        if shape == self.shape:
            return self
        widths = [(0, new - old) for new, old in zip(shape, self.shape, strict=True)]
        known = None if self.known is None else np.pad(self.known, widths)
        return replace(self, values=np.pad(self.values, widths, mode="edge"), known=known)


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
