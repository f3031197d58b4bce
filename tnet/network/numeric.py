"""The number type that a contraction runs in."""

import math
from collections.abc import Callable, Sequence

import numpy as np


class Promotion:
    """Runs floats in their common type, and integers in a type that holds the true result."""

    def __init__(self, arrays: Sequence[np.ndarray], summed_sizes: Sequence[int]) -> None:
        self.arrays = arrays
        self.summed_sizes = summed_sizes
        dtypes = {array.dtype for array in arrays}
        self.integral = all(dtype.kind in "biu" for dtype in dtypes)
        self.dtype = np.result_type(*dtypes, np.float32)

    def run(self, execute: Callable[[list[np.ndarray]], np.ndarray]) -> np.ndarray:
        if not self.integral:
            result = execute([a if a.dtype == self.dtype else a.astype(self.dtype) for a in self.arrays])
            return result if len(self.arrays) > 1 else np.array(result)
        largest = (max(int(a.max()), -int(a.min()), 1) for a in self.arrays)
        bound = math.prod(largest) * math.prod(self.summed_sizes)
        # BLAS is exact on whole numbers up to 2**53.
        if bound < 2**53:
            return execute([a.astype(np.float64) for a in self.arrays]).astype(np.int64)
        # int64 sums and products are right modulo 2**64, so they are exact whenever the result fits.
        exact = execute([a.astype(np.int64) for a in self.arrays])
        if bound < 2**63:
            return exact
        rounded = execute([a.astype(np.float64) for a in self.arrays])
        return exact if np.abs(rounded).max() < 2.0**62 else rounded
