"""Reshapings and products of single tensors. Modes count from 0, and reshaping is row-major."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tnet._checks import is_axis_number, is_int, listed, sizes
from tnet.network.graph import Network
from tnet.network.node import Node

__all__ = ["fold", "left_fold", "left_unfold", "merge", "right_fold", "right_unfold", "trace", "unfold", "vectorize"]


def vectorize(tensor: ArrayLike) -> np.ndarray:
    """Flatten a tensor to one vector, in row-major order.

    Parameters
    ----------
    tensor : array_like

    Returns
    -------
    ndarray

    Examples
    --------
    >>> tnet.ops.vectorize([[1, 2], [3, 4]]).tolist()
    [1, 2, 3, 4]
    """
    return np.reshape(tensor, -1)


def unfold(tensor: ArrayLike, n: int) -> np.ndarray:
    """Reshape a tensor to the matrix whose rows are its first `n` modes, and whose columns are the rest.

    Parameters
    ----------
    tensor : array_like
    n : int
        From 0 to the number of modes.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> tnet.ops.unfold(np.zeros((2, 3, 4)), 2).shape
    (6, 4)
    """
    return np.reshape(tensor, _matrix_shape(np.shape(tensor), n))


def fold(matrix: ArrayLike, shape: Sequence[int], n: int | None = None) -> np.ndarray:
    """Undo `unfold` or `vectorize`.

    Parameters
    ----------
    matrix : array_like
    shape : sequence of int
        The tensor's shape.
    n : int, optional
        If given, the matrix must be the unfolding after this many modes.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> tnet.ops.fold(np.zeros((6, 4)), (2, 3, 4)).shape
    (2, 3, 4)
    """
    shape, matrix = sizes("shape", shape), np.asanyarray(matrix)
    cuts = range(len(shape) + 1) if n is None else [n]
    fitting: list[tuple[int, ...]] = [_matrix_shape(shape, cut) for cut in cuts]
    if matrix.shape not in fitting and (n is not None or matrix.shape != (math.prod(shape),)):
        raise ValueError(f"An array of {matrix.shape} is no such unfolding of {shape}; expected one of {fitting}.")
    return matrix.reshape(shape)


def left_unfold(tensor: ArrayLike) -> np.ndarray:
    """Reshape a tensor to the matrix whose columns are its last mode.

    Parameters
    ----------
    tensor : array_like

    Returns
    -------
    ndarray

    Examples
    --------
    >>> tnet.ops.left_unfold(np.zeros((2, 3, 4))).shape
    (6, 4)
    """
    return unfold(tensor, np.ndim(tensor) - 1)


def left_fold(matrix: ArrayLike, shape: Sequence[int]) -> np.ndarray:
    """Undo `left_unfold`.

    Parameters
    ----------
    matrix : array_like
    shape : sequence of int
        The tensor's shape.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> tnet.ops.left_fold(np.zeros((6, 4)), (2, 3, 4)).shape
    (2, 3, 4)
    """
    return fold(matrix, shape, len(shape) - 1)


def right_unfold(tensor: ArrayLike) -> np.ndarray:
    """Reshape a tensor to the matrix whose rows are its first mode.

    Parameters
    ----------
    tensor : array_like

    Returns
    -------
    ndarray

    Examples
    --------
    >>> tnet.ops.right_unfold(np.zeros((2, 3, 4))).shape
    (2, 12)
    """
    return unfold(tensor, 1)


def right_fold(matrix: ArrayLike, shape: Sequence[int]) -> np.ndarray:
    """Undo `right_unfold`.

    Parameters
    ----------
    matrix : array_like
    shape : sequence of int
        The tensor's shape.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> tnet.ops.right_fold(np.zeros((2, 12)), (2, 3, 4)).shape
    (2, 3, 4)
    """
    return fold(matrix, shape, 1)


def trace(tensor: ArrayLike, first: int, second: int) -> np.ndarray:
    """Sum a tensor over equal indices of two modes.

    Parameters
    ----------
    tensor : array_like
    first, second : int
        Two modes of the same length.

    Returns
    -------
    ndarray
        It has the other modes, in order.

    Examples
    --------
    >>> tnet.ops.trace(np.ones((2, 3, 2)), 0, 2).tolist()
    [2.0, 2.0, 2.0]
    """
    labels = [f"mode {i}" for i in range(np.ndim(tensor))]
    first, second = _modes((first, second), len(labels))
    labels[second] = labels[first]
    return Network([Node("tensor", labels, tensor)]).contract()


def merge(a: ArrayLike, b: ArrayLike, a_modes: Sequence[int] | int, b_modes: Sequence[int] | int) -> np.ndarray:
    """Multiply two tensors, and sum over pairs of their modes.

    Parameters
    ----------
    a, b : array_like
    a_modes, b_modes : int or sequence of int
        The modes to pair, in order.

    Returns
    -------
    ndarray
        It has the other modes of `a`, and then those of `b`.

    Examples
    --------
    >>> tnet.ops.merge(np.ones((2, 3)), np.ones((4, 3)), 1, 1).shape
    (2, 4)
    """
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
        if not is_axis_number(mode, ndim):
            raise ValueError(f"A tensor of {ndim} modes has no mode {mode!r}; modes count from 0.")
    if len({mode % ndim for mode in modes}) < len(modes):
        raise ValueError(f"Modes {modes} name one mode twice; each can be used once.")
    return [mode % ndim for mode in modes]
