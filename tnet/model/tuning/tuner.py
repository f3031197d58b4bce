"""The one tuner: it lowers any loss of the features, with any optimiser, by moving the cores and the head."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import minimize

from tnet._progress import Advance
from tnet.data.threads import in_order
from tnet.layouts import contractions, schedule
from tnet.layouts.wiring import Wiring
from tnet.model.quantization import round_to_int8
from tnet.solver.cyclic import Basis, with_factors
from tnet.solver.project import reconstruct
from tnet.solver.sweep import sizes_of

Arrays = list[np.ndarray]
_BLOCK = 2**20
"""A thread takes this many values of samples at a time, which is enough to hide the cost of the calls."""
_PULL = 0.02
"""L-BFGS adds this many times the squared change of the arrays to the loss, which keeps it from overfitting."""
_WALL = 1e16
"""The loss that is reported where the real one would overflow, so that the line search turns back."""
_RATE = 0.04
"""Adam's first steps move each array by about this share of its root mean square."""
_WARM_UP = 50
"""Adam's rate rises over this many steps, while its estimates of the gradients' sizes settle."""
_MEAN_DECAY, _SQUARE_DECAY = 0.9, 0.99
"""How slowly Adam forgets the gradients and their squares. The second is low for Adam, as runs are short."""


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
        operands = with_factors(self.wiring, self.cores, sizes_of(self.wiring, self.cores, 1))
        return reconstruct(self.wiring, operands, gradient)

    def core_gradients(self, X: np.ndarray, gradient: np.ndarray, wanted: list[int]) -> Arrays:
        """Return the gradients by the `wanted` cores, given the `gradient` by the network's features.

        The gradient by one node is the contraction of all the others, so no automatic differentiation is needed.
        """
        wiring, sizes = self.wiring, sizes_of(self.wiring, self.cores, len(X))
        forward, operands = contractions.features(wiring), with_factors(wiring, self.cores, sizes)

        def by_node(node: int) -> np.ndarray:
            stream = contractions.sample_gradient(wiring, forward, node).stream(sizes, operands, X.dtype)
            by_block = in_order(lambda rows: stream(X[rows], gradient[rows]), _blocks(X))
            return stream.close(np.sum(list(by_block), axis=0))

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
            gradients = [wide.T @ gradient, *gradients]
            gradient = gradient @ linear.matrix.T.astype(X.dtype, copy=False)
        return value, [*linear.core_gradients(X, gradient, self.free), *gradients], gradient


def _blocks(X: np.ndarray) -> list[slice]:
    step = max(1, _BLOCK // X.shape[1])
    return [slice(start, start + step) for start in range(0, len(X), step)]


def lbfgs(tuner: Tuner, X: np.ndarray, steps: int, advance: Advance, pull: float = _PULL) -> Arrays:
    """Take L-BFGS steps on all the samples `X`, with a `pull` toward the start, and return the arrays."""
    start = np.concatenate([array.ravel() for array in tuner.start], dtype=float)
    ends = np.cumsum([array.size for array in tuner.start])[:-1]

    def unflatten(vector: np.ndarray) -> Arrays:
        return [part.reshape(like.shape) for part, like in zip(np.split(vector, ends), tuner.start, strict=True)]

    def penalised(vector: np.ndarray) -> tuple[float, np.ndarray]:
        advance("refining")
        away = vector - start
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                value, gradients = tuner(unflatten(vector), X, np.arange(len(X)))
        except OverflowError:
            return _WALL * (1 + away @ away), 2 * _WALL * away
        return value + pull * away @ away, np.concatenate([each.ravel() for each in gradients]) + 2 * pull * away

    options = {"maxiter": steps, "maxfun": 2 * steps}
    found = minimize(penalised, start, jac=True, method="L-BFGS-B", options=options)
    return unflatten(found.x if np.isfinite(found.fun) else start)


def adam(
    tuner: Tuner, batches: Iterator[tuple[np.ndarray, ...]], steps: int, rounded: bool, advance: Advance
) -> Arrays:
    """Take a step of Adam on each batch of samples and their rows, at a rate that falls to 0, and return the arrays.

    For a model that is to be `rounded`, the loss sees each array rounded, and its gradient moves the array itself.
    """
    arrays = [array.astype(np.float32) for array in tuner.start]
    rates = [_RATE * math.sqrt(float(np.square(array).mean())) for array in arrays]
    means, squares = ([np.zeros_like(array) for array in arrays] for _ in range(2))
    for done, batch in zip(range(1, steps + 1), batches, strict=False):
        value, gradients = tuner([round_to_int8(array) if rounded else array for array in arrays], *batch)
        pace = min(1.0, done / _WARM_UP) * (1 - done / steps)
        pace *= math.sqrt(1 - _SQUARE_DECAY**done) / (1 - _MEAN_DECAY**done)
        for array, rate, mean, square, gradient in zip(arrays, rates, means, squares, gradients, strict=True):
            gradient = gradient * rate  # It is now free of units, so that one floor suits all arrays.
            mean += (1 - _MEAN_DECAY) * (gradient - mean)
            square += (1 - _SQUARE_DECAY) * (gradient * gradient + 1e-20 - square)
            array -= pace * rate * mean / np.sqrt(square)
        if done % 1000 == 1:
            advance(f"step {done} of {steps}, loss {value:.3f}")
    return arrays
