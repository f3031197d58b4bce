"""Reshapings and products of single tensors. Modes count from 0, and reshaping is row-major."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tnet._checks import is_int, listed, sizes
from tnet.network.graph import Network
from tnet.network.node import Node

__all__ = [
    "fold",
    "left_fold",
    "left_unfold",
    "merge",
    "right_fold",
    "right_unfold",
    "trace",
    "unfold",
    "vectorize",
]


def vectorize(tensor: ArrayLike) -> np.ndarray:
    """`V`: all elements as one vector."""
    return np.reshape(tensor, -1)


def unfold(tensor: ArrayLike, n: int) -> np.ndarray:
    """`T_n`: the matrix whose rows are the first `n` modes, and whose columns are the rest."""
    return np.reshape(tensor, _matrix_shape(np.shape(tensor), n))


def fold(matrix: ArrayLike, shape: Sequence[int], n: int | None = None) -> np.ndarray:
    """The inverse of `unfold` and of `vectorize`. With `n`, it checks that `matrix` is that unfolding."""
    shape, matrix = sizes("shape", shape), np.asarray(matrix)
    cuts = range(len(shape) + 1) if n is None else [n]
    fitting: list[tuple[int, ...]] = [_matrix_shape(shape, cut) for cut in cuts]
    if matrix.shape not in fitting and (n is not None or matrix.shape != (math.prod(shape),)):
        raise ValueError(f"An array of {matrix.shape} is no such unfolding of {shape}; expected one of {fitting}.")
    return matrix.reshape(shape)


def left_unfold(tensor: ArrayLike) -> np.ndarray:
    """`L`: the last mode as columns."""
    return unfold(tensor, np.ndim(tensor) - 1)


def left_fold(matrix: ArrayLike, shape: Sequence[int]) -> np.ndarray:
    """The inverse of `left_unfold`."""
    return fold(matrix, shape, len(shape) - 1)


def right_unfold(tensor: ArrayLike) -> np.ndarray:
    """`R`: the first mode as rows."""
    return unfold(tensor, 1)


def right_fold(matrix: ArrayLike, shape: Sequence[int]) -> np.ndarray:
    """The inverse of `right_unfold`."""
    return fold(matrix, shape, 1)


def trace(tensor: ArrayLike, first: int, second: int) -> np.ndarray:
    """The sum over equal indices of two modes."""
    labels = [f"mode {i}" for i in range(np.ndim(tensor))]
    first, second = _modes((first, second), len(labels))
    labels[second] = labels[first]
    return Network([Node("tensor", labels, tensor)]).contract()


def merge(a: ArrayLike, b: ArrayLike, a_modes: Sequence[int] | int, b_modes: Sequence[int] | int) -> np.ndarray:
    """The merging product: sum over `a_modes` paired with `b_modes`. The other modes of `a` come first."""
    left, right = _modes(a_modes, np.ndim(a)), _modes(b_modes, np.ndim(b))
    if len(left) != len(right):
        raise ValueError(f"Modes merge in pairs; got {len(left)} of a and {len(right)} of b.")
    a_labels = [f"mode {i} of a" for i in range(np.ndim(a))]
    b_labels = [f"mode {i} of b" for i in range(np.ndim(b))]
    for i, j in zip(left, right, strict=True):
        b_labels[j] = a_labels[i]
    return Network([Node("a", a_labels, a), Node("b", b_labels, b)]).contract()


def _matrix_shape(shape: Sequence[int], n: int) -> tuple[int, int]:
    if not is_int(n) or not 0 <= n <= len(shape):
        raise ValueError(f"A tensor of {len(shape)} modes can be cut after 0 to {len(shape)} modes; got {n!r}.")
    return math.prod(shape[:n]), math.prod(shape[n:])


def _modes(given: Sequence[int] | int, ndim: int) -> list[int]:
    modes = listed("modes", [given] if is_int(given) else given, "(0, 1)")
    for mode in modes:
        if not is_int(mode) or not -ndim <= mode < ndim:
            raise ValueError(f"A tensor of {ndim} modes has no mode {mode!r}; modes count from 0.")
    if len({mode % ndim for mode in modes}) < len(modes):
        raise ValueError(f"Modes {modes} name one mode twice; each can be used once.")
    return [mode % ndim for mode in modes]
