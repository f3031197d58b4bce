"""Distances among a set of points, some rows at a time."""

from typing import Any

import numpy as np
from scipy import sparse

from tnet.model.rules.distances import row_blocks


class Pairs:
    """A set of points, whose distances from one another are computed a block of rows at a time."""

    def __init__(self, points: np.ndarray, dtype: type = np.float64) -> None:
        # Distances come from inner products, which lose their digits unless the points are centred.
        self.points = (points - points.mean(axis=0, dtype=float)).astype(dtype, copy=False)
        self.squares = np.einsum("ij,ij->i", self.points, self.points)
        self.blocks = row_blocks(len(points), len(points))

    def squared_distances(self, rows: slice | np.ndarray) -> np.ndarray:
        """Return those from some of the points to all of them. A point is infinitely far from itself."""
        distances = (-2 * self.points[rows]) @ self.points.T + self.squares + self.squares[rows, None]
        distances[np.arange(len(distances)), np.arange(len(self.points))[rows]] = np.inf
        return distances

    def distances_from_some(self, most: int) -> np.ndarray:
        """Return the squared distances from at most `most` of the points to all. A copy is infinitely far."""
        distances = self.squared_distances(np.arange(0, len(self.points), -(-len(self.points) // most)))
        return np.where(distances > 1e-9 * self.squares.mean(), distances, np.inf)


def row_matrix(values: np.ndarray, columns: np.ndarray, n_columns: int) -> Any:
    """Build the sparse matrix that has, in each row, these values in these columns."""
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(columns), n_columns))
