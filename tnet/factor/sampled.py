"""A user's function of indices, whose answers are checked, counted and remembered."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

Function = Callable[[np.ndarray], ArrayLike]
"""Takes integers of shape `(m, ndim)`, and gives the `m` values at those entries."""


class OutOfEvaluations(Exception):
    """Some entries cannot be had within the number of evaluations that is left."""


class Sampled:
    """A function on a grid of this `shape`. It is never asked for an entry twice, nor for more than `limit` in all."""

    def __init__(self, function: Function, shape: tuple[int, ...], limit: int, random: np.random.Generator) -> None:
        self.function, self.shape, self.limit, self.random = function, shape, limit, random
        self.index_type, self.dtype, self.largest = np.min_scalar_type(max(shape) - 1), np.dtype(np.float32), 0.0
        self._known: dict[bytes, complex] = {}

    def __len__(self) -> int:
        return len(self._known)

    @property
    def is_exhausted(self) -> bool:
        """Tell whether every entry of the grid has been evaluated."""
        return len(self) == math.prod(self.shape)

    @property
    def rounding(self) -> float:
        """Return the relative error that rounding alone may leave in a network of the function's values."""
        return 1e3 * float(np.finfo(self.dtype).eps)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return the values at points, whose last axis has their indices, or raise `OutOfEvaluations`."""
        rows = np.ascontiguousarray(points, self.index_type).reshape(-1, len(self.shape))
        keys = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()
        if new := {key: i for i, key in enumerate(keys) if key not in self._known}:
            if len(self) + len(new) > self.limit:
                raise OutOfEvaluations
            self._known.update(zip(new, self._checked(rows[list(new.values())]).tolist(), strict=True))
        values = np.fromiter(map(self._known.__getitem__, keys), np.result_type(self.dtype, float), len(keys))
        return values.reshape(points.shape[:-1])

    def on_grid(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the matrix of values at each row plus each column, which are 0 in each other's axes."""
        if len(rows) * len(columns) > self.limit:
            raise OutOfEvaluations
        return self(rows[:, None] + columns)

    def random_points(self, count: int, is_tilted: bool = False) -> np.ndarray:
        """Draw points uniformly from the grid. If `is_tilted`, each leans to one end of all the axes."""
        points = self.random.integers(self.shape, size=(count, len(self.shape)))
        if is_tilted:
            points = (points * self.random.random((count, 1))).round().astype(int)
            points[::2] = np.subtract(self.shape, 1) - points[::2]
        return points.astype(self.index_type)

    def _checked(self, rows: np.ndarray) -> np.ndarray:
        """Call the function, and raise `ValueError` unless it gives a finite number for each row."""
        values = np.asanyarray(self.function(rows.astype(np.int64)))
        if values.shape != (len(rows),) or values.dtype.kind not in "biufc":
            raise ValueError(
                f"The function must give one number for each row of indices, but for {len(rows)} rows, from the index "
                f"{tuple(rows[0].tolist())} on, it gave {values.dtype} of shape {values.shape}."
            )
        if len(wrong := np.flatnonzero(~np.isfinite(np.asarray(values)) | np.ma.getmaskarray(values))):
            raise ValueError(
                f"The function gave {values[wrong[0]]} at the index {tuple(rows[wrong[0]].tolist())}; it must give a "
                "finite number at every entry, and never NaN. For an array with gaps, give (indices, values)."
            )
        self.dtype = np.result_type(self.dtype, values.dtype if values.dtype.kind in "fc" else float)
        self.largest = max(self.largest, float(np.abs(values.astype(complex)).max()))
        return np.asarray(values)
