"""One number for each value of a sample, held in less room: one for each cell of a coarser grid."""

import math
import sys
from typing import Any

import numpy as np

from tnet._checks import whole

Shape = tuple[int, ...]


def room_of(name: str, setting: Any) -> int:
    """A setting is True, or the most numbers to hold."""
    return sys.maxsize if setting is True else whole(f"prepare[{name!r}], unless True,", setting)


def grid_for(values: np.ndarray, most: int) -> Shape:
    """At most `most` cells. Again and again, the axis along which `values` change least is halved."""
    while values.size > max(most, 1):
        trials = []
        for axis in np.flatnonzero(np.array(values.shape) > 1):
            length = values.shape[axis]
            cells = max(-(-length // 2), most * length // values.size)
            shrunk = shrink(values, (*values.shape[:axis], cells, *values.shape[axis + 1 :]))
            trials.append((float(np.abs(expand(shrunk, values.shape) - values).sum()), shrunk))
        values = min(trials, key=lambda trial: trial[0])[1]
    return values.shape


def shrink(values: np.ndarray, grid: Shape, reduce: np.ufunc | None = None) -> np.ndarray:
    """Each cell's mean, or its reduction by `reduce`."""
    for axis, (length, cells) in enumerate(zip(values.shape, grid, strict=True)):
        if cells < length:
            edges = -(-np.arange(cells + 1) * length // cells)
            values = (reduce or np.add).reduceat(values, edges[:-1], axis)
            if reduce is None:
                values = values / np.diff(edges).astype(values.dtype).reshape(-1, *(1 for _ in grid[axis + 1 :]))
    return values


def expand(cells: np.ndarray, shape: Shape) -> np.ndarray:
    if cells.size == math.prod(shape):
        return cells
    for axis, length in enumerate(shape):
        if cells.shape[axis] < length:
            cells = cells.take(np.arange(length) * cells.shape[axis] // length, axis)
    return cells
