"""Storing one number for each cell of a coarse grid, in place of one for each value of a sample."""

import math
import sys

import numpy as np

from tnet._checks import whole

Shape = tuple[int, ...]


def most_cells(name: str, setting: object) -> int:
    """Check a step's setting, which is True or the most numbers to store, and return that bound."""
    return sys.maxsize if setting is True else whole(f"prepare[{name!r}], unless True,", setting)


def setting_within(room: float, wanted: int) -> bool | int:
    """Return the setting True if `room` holds all the numbers that are wanted, and otherwise `room` itself."""
    return True if room >= wanted else int(room)


def grid_for(values: np.ndarray, most: int) -> Shape:
    """Choose a grid of at most `most` cells, by halving again and again the axis along which `values` change least."""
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
    """Return the mean of each cell of the grid, or its reduction by `reduce`."""
    for axis, (length, cells) in enumerate(zip(values.shape, grid, strict=True)):
        if cells < length and length % cells == 0 and length <= 8 * cells and reduce is None:
            # Adding a few strided slices is many times quicker than `reduceat`.
            width, before = length // cells, (slice(None),) * axis
            values = sum((values[*before, i::width] for i in range(1, width)), values[*before, ::width]) / width
        elif cells < length:
            edges = -(-np.arange(cells + 1) * length // cells)
            values = (reduce or np.add).reduceat(values, edges[:-1], axis)
            if reduce is None:
                values = values / np.diff(edges).astype(values.dtype).reshape(-1, *(1 for _ in grid[axis + 1 :]))
    return values


def expand(cells: np.ndarray, shape: Shape) -> np.ndarray:
    """Repeat each cell's number over the values that it covers, to give an array of this shape."""
    if cells.size == math.prod(shape):
        return cells
    for axis, length in enumerate(shape):
        if cells.shape[axis] < length:
            cells = cells.take(np.arange(length) * cells.shape[axis] // length, axis)
    return cells
