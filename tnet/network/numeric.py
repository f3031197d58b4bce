"""The number type that a contraction runs in, and whether it must be rescaled on the way."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from tnet.network import ranges

Execute = Callable[..., np.ndarray]
"""A function `execute(arrays, rescaled=False)` that contracts arrays of one type."""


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
        room = 3 * ranges.safe_exponent(self.dtype) - self._growth
        if room > 0:
            result = execute(self.floats)
            # An intermediate that underflowed cannot have grown back to matter beside a result this large.
            if ranges.log_norm(result) > -room:
                return result
        return execute(self.floats, rescaled=True)

    @cached_property
    def _growth(self) -> float:
        return ranges.growth(self.floats)
