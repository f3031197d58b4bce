"""The number type that a contraction runs in, and the rescaling that keeps intermediates within its range."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tnet._cached import cached_property

Execute = Callable[..., np.ndarray]
"""A function `execute(arrays, rescaled=False)` that contracts arrays of one type."""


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


class Promotion:
    """The arrays of a contraction, with the type to run it in.

    Floats run in their common type, and integers in a type that holds the true result.
    """

    def __init__(self, arrays: Sequence[np.ndarray], summed_sizes: Sequence[int]) -> None:
        self.arrays = arrays
        self.summed_sizes = summed_sizes
        dtypes = {array.dtype for array in arrays}
        self.integral = all(dtype.kind in "biu" for dtype in dtypes)
        self.dtype = np.result_type(*dtypes, np.float64 if self.integral else np.float32)

    @property
    def floats(self) -> list[np.ndarray]:
        """Return the arrays in their common floating type."""
        return [a if a.dtype == self.dtype else a.astype(self.dtype) for a in self.arrays]

    def run(self, execute: Execute) -> np.ndarray:
        """Contract the arrays with `execute`. Integers give exact integers if the result fits in int64."""
        if not self.integral:
            return self._of_floats(execute)
        largest = (max(int(a.max()), -int(a.min()), 1) for a in self.arrays)
        bound = math.prod(largest) * math.prod(self.summed_sizes)
        # BLAS is exact on whole numbers up to 2**53.
        if bound < 2**53:
            return execute(self.floats).astype(np.int64)
        # int64 sums and products are right modulo 2**64, so they are exact whenever the result fits.
        exact = execute([a.astype(np.int64) for a in self.arrays])
        if bound < 2**63:
            return exact
        rounded = self._of_floats(execute)
        return exact if np.abs(rounded).max() < 2.0**62 else rounded

    def _of_floats(self, execute: Execute) -> np.ndarray:
        """Contract in floats, and rescale on the way only where the inputs' norms leave a risk of overflow."""
        if len(self.arrays) <= 2:
            return execute(self.floats) if len(self.arrays) > 1 else np.array(execute(self.floats))
        room = 3 * safe_exponent(self.dtype) - self._growth
        if room > 0:
            result = execute(self.floats)
            # An intermediate that underflowed cannot have grown back to matter beside a result this large.
            if log_norm(result) > -room:
                return result
        return execute(self.floats, rescaled=True)

    @cached_property
    def _growth(self) -> float:
        return growth(self.floats)
