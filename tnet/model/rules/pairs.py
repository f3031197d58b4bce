"""Distances between all pairs of points, and the thinning out of points that lie near others of their class."""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse

from tnet.model.rules.distances import row_blocks

_PART = 1000
"""A larger class is thinned in parts of this many samples, so that the cost stays linear."""
_AT_ONCE = 2**22
"""At most this many distances are held at once."""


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


def row_matrix(values: np.ndarray, columns: np.ndarray, n_columns: int) -> sparse.csr_array:
    """Build the sparse matrix that has, in each row, these values in these columns."""
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(columns), n_columns))


def n_kept(share: float, n_samples: int, n_classes: int) -> int:
    """Count the samples that this share keeps, which is at least one a class."""
    return min(n_samples, max(n_classes, math.ceil(round(share * n_samples, 6))))


def thin(features: np.ndarray, codes: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of `count` samples, at least one a class, by dropping the lighter of each nearest two."""
    by_length, extra = defaultdict(list), []
    for members in np.split(np.argsort(codes, kind="stable"), np.flatnonzero(np.diff(np.sort(codes))) + 1):
        n_parts = -(-len(members) // _PART)  # large classes go in parts, so that the cost stays linear
        parts = [members[part::n_parts] for part in range(n_parts)]
        extra += parts[1:]
        for part in parts:
            by_length[len(part)].append(part)
    gaps = np.empty(len(codes))
    for length, parts in by_length.items():
        for stack in np.array_split(parts, -(-len(parts) // max(_AT_ONCE // length**2, 1))):
            gaps[stack] = _gaps_at_removal(features[stack].astype(float), weights[stack])
    for part in extra:
        gaps[part] = np.minimum(gaps[part], np.finfo(float).max)
    return np.sort(np.argsort(-gaps, kind="stable")[:count])


def _gaps_at_removal(z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each point's weight times its squared distance to the nearest other, at the time when it is dropped.

    `z` is a stack of sets of points. The last point of each set gets infinity.
    """
    z = z - z.mean(axis=1, keepdims=True)
    squares, sets, points = np.einsum("sij,sij->si", z, z), np.arange(len(z)), np.arange(z.shape[1])
    distances = (squares[:, :, None] + squares[:, None] - 2 * (z @ z.transpose(0, 2, 1))) * weights[:, :, None]
    distances[:, points, points] = np.inf
    nearest, gap, gaps = distances.argmin(axis=2), distances.min(axis=2), np.full(weights.shape, np.inf)
    gone = np.zeros(weights.shape)
    for _ in points[1:]:
        going = gap.argmin(axis=1)
        gaps[sets, going] = gap[sets, going]
        gap[sets, going], nearest[sets, going], gone[sets, going] = np.inf, -1, np.inf
        stale = np.nonzero(nearest == going[:, None])
        rows = distances[stale] + gone[stale[0]]
        nearest[stale], gap[stale] = rows.argmin(axis=1), rows.min(axis=1)
    return gaps
