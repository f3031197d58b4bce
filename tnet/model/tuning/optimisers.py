"""The optimisers that the tuner can use: L-BFGS on all samples at once, and Adam on batches."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from tnet._progress import Advance
from tnet.model.quantization import round_to_int8
from tnet.model.tuning.tuner import Arrays, Tuner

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


def lbfgs(tuner: Tuner, X: np.ndarray, steps: int, advance: Advance) -> Arrays:
    """Take L-BFGS steps on all the samples `X`, with a pull toward the start, and return the arrays."""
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
        return value + _PULL * away @ away, np.concatenate([each.ravel() for each in gradients]) + 2 * _PULL * away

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
