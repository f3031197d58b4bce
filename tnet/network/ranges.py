"""Keeping intermediates within the range of their number type."""

import math
from collections.abc import Sequence

import numpy as np


def safe_exponent(dtype: np.dtype) -> int:
    """Return the power of two, up or down, within which two arrays can be multiplied and summed safely."""
    return int(np.finfo(dtype).maxexp) // 4


def log_norm(array: np.ndarray) -> float:
    """Return the base-2 log of the array's norm. It is infinite, with either sign, if the squares leave the range."""
    flat = array.ravel(order="K")
    with np.errstate(all="ignore"):
        square = float(np.vdot(flat, flat).real)
    return math.log2(square) / 2 if square > 0 else -math.inf if square == 0 else math.inf


def peak(array: np.ndarray) -> float:
    """Return the largest magnitude among the real and imaginary parts."""
    parts = (array.real, array.imag) if array.dtype.kind == "c" else (array,)
    return float(max(max(part.max(), -part.min()) for part in parts))


def times_power_of_two(array: np.ndarray, exponent: int) -> np.ndarray:
    """Multiply by `2**exponent`, which is exact unless the result leaves the type's range."""
    exponent = max(min(exponent, 2**20), -(2**20))
    if not exponent:
        return array
    if array.dtype.kind != "c":
        return np.asarray(np.ldexp(array, exponent))
    result = np.empty_like(array)
    result.real, result.imag = np.ldexp(array.real, exponent), np.ldexp(array.imag, exponent)
    return result


def split_exponent(array: np.ndarray, always: bool = False) -> tuple[np.ndarray, int]:
    """Return `scaled` and `exponent` such that the array is `scaled × 2**exponent`.

    An array that is safe as it is gets the exponent 0, unless `always`.
    """
    exponent = math.frexp(peak(array))[1]
    if not always and abs(exponent) <= safe_exponent(array.dtype):
        return array, 0
    return times_power_of_two(array, -exponent), exponent


def growth(arrays: Sequence[np.ndarray]) -> float:
    """Return the log of a bound on the factor by which these arrays can multiply any intermediate."""
    return sum(max(log_norm(array), 0.0) for array in arrays)
