"""The one tuner: it lowers any loss of the features, with any optimiser, by moving the cores and the head."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tnet.data.threads import in_order
from tnet.layouts import contractions, schedule
from tnet.layouts.wiring import Wiring
from tnet.solver.cyclic import Basis, with_factors
from tnet.solver.project import reconstruct
from tnet.solver.sweep import sizes_of

Arrays = list[np.ndarray]

_BLOCK = 2**20
"""A thread takes this many values of samples at a time, which is enough to hide the cost of the calls."""


class Loss(Protocol):
    """A loss of the features, which may have arrays of its own to learn."""

    def __call__(self, features: np.ndarray, rows: np.ndarray, *own: np.ndarray) -> tuple[float, Arrays]:
        """Return the loss on the samples `rows`, and its gradients by their features and then by its own arrays."""


@dataclass(frozen=True)
class LinearMap:
    """A network and the matrix of its head, if it has one, for flat samples in memory."""

    wiring: Wiring
    cores: Arrays
    matrix: np.ndarray | None

    def forward(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the network's features and the head's, for each row of `X`."""
        sizes = sizes_of(self.wiring, self.cores, len(X))
        stream = contractions.features(self.wiring).stream(sizes, with_factors(self.wiring, self.cores, sizes), X.dtype)
        wide = np.vstack(list(in_order(lambda rows: stream(X[rows]).reshape(len(X[rows]), -1), _blocks(X))))
        return wide, wide if self.matrix is None else wide @ self.matrix.astype(X.dtype, copy=False)

    def sample_gradient(self, gradient: np.ndarray) -> np.ndarray:
        """Return the gradient by the samples, given the `gradient` by the network's features."""
        return reconstruct(
            self.wiring, with_factors(self.wiring, self.cores, sizes_of(self.wiring, self.cores, 1)), gradient
        )

    def core_gradients(self, X: np.ndarray, gradient: np.ndarray, wanted: list[int]) -> Arrays:
        """Return the gradients by the `wanted` cores, given the `gradient` by the network's features.

        The gradient by one node is the contraction of all the others, so no automatic differentiation is needed.
        """
        wiring, sizes = self.wiring, sizes_of(self.wiring, self.cores, len(X))
        forward, operands = contractions.features(wiring), with_factors(wiring, self.cores, sizes)

        def by_node(node: int) -> np.ndarray:
            stream = contractions.sample_gradient(wiring, forward, node).stream(sizes, operands, X.dtype)
            return stream.close(
                np.sum(list(in_order(lambda rows: stream(X[rows], gradient[rows]), _blocks(X))), axis=0)
            )

        gradients = {core: by_node(core) for core in wanted}
        for branch in wiring.cyclic:
            if branch.factor is not None:
                more = Basis(wiring, branch, (1, *sizes[1:])).through_factor(operands, by_node(branch.factor))
                gradients |= {core: gradients[core] + each for core, each in zip(branch.cores, more, strict=True)}
        return [gradients[core].reshape(self.cores[core].shape) for core in wanted]


class Tuner:
    """A loss as a function of a list of arrays: the cores that may move, the head's matrix, and the loss's own.

    An optimiser lowers it from `start`, and `unpack` gives the result. Square cores below a root stay fixed, as
    their parents can do all that they could.
    """

    def __init__(self, linear: LinearMap, loss: Loss, *own: np.ndarray) -> None:
        self.linear, self.loss = linear, loss
        sizes = sizes_of(linear.wiring, linear.cores, 1)
        self.free = [i for i in range(len(linear.cores)) if not schedule.is_square(linear.wiring, sizes, i)]
        self.start = [*(linear.cores[i] for i in self.free), *([] if linear.matrix is None else [linear.matrix]), *own]

    def unpack(self, arrays: Arrays) -> tuple[LinearMap, Arrays]:
        """Return the linear map and the loss's own arrays that this list stands for."""
        moved, rest = dict(zip(self.free, arrays, strict=False)), arrays[len(self.free) :]
        matrix = None if self.linear.matrix is None else rest.pop(0)
        return LinearMap(self.linear.wiring, [moved.get(i, c) for i, c in enumerate(self.linear.cores)], matrix), rest

    def __call__(self, arrays: Arrays, X: np.ndarray, rows: np.ndarray) -> tuple[float, Arrays]:
        """Return the loss on `X`, which holds the samples `rows`, and its gradient by each of the arrays."""
        return self.with_feature_gradient(arrays, X, rows)[:2]

    def with_feature_gradient(
        self, arrays: Arrays, X: np.ndarray, rows: np.ndarray
    ) -> tuple[float, Arrays, np.ndarray]:
        """Return the loss and its gradients, and also its gradient by the network's features."""
        linear, own = self.unpack(arrays)
        wide, features = linear.forward(X)
        value, (gradient, *gradients) = self.loss(features, rows, *own)
        if linear.matrix is not None:
            gradient, gradients = (
                gradient @ linear.matrix.T.astype(X.dtype, copy=False),
                [wide.T @ gradient, *gradients],
            )
        return value, [*linear.core_gradients(X, gradient, self.free), *gradients], gradient


def _blocks(X: np.ndarray) -> list[slice]:
    step = max(1, _BLOCK // X.shape[1])
    return [slice(start, start + step) for start in range(0, len(X), step)]
