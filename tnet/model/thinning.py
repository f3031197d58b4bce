"""Storing fewer training projections, by dropping those that a neighbour of the same class stands in for."""

import math

import numpy as np

_PART = 1000


def n_kept(share: float, n_samples: int, n_classes: int) -> int:
    return min(n_samples, max(n_classes, math.ceil(round(share * n_samples, 6))))


def thin(features: np.ndarray, codes: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The positions of `count` samples, at least one of each class. The lighter of the nearest two goes, in turn."""
    gaps = np.empty(len(codes))
    for members in np.split(np.argsort(codes, kind="stable"), np.flatnonzero(np.diff(np.sort(codes))) + 1):
        parts = -(-len(members) // _PART)  # large classes go in parts, so that the cost stays linear
        for part in range(parts):
            some = members[part::parts]
            found = _gaps_at_removal(features[some].astype(float), weights[some])
            gaps[some] = np.minimum(found, np.finfo(float).max) if part else found
    return np.sort(np.argsort(-gaps, kind="stable")[:count])


def _gaps_at_removal(z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each point's weight times its squared distance to the nearest, when it goes; the last one's is infinite."""
    z = z - z.mean(axis=0)
    squares = np.einsum("ij,ij->i", z, z)
    distances = (squares[:, None] + squares - 2 * (z @ z.T)) * weights[:, None]
    np.fill_diagonal(distances, np.inf)
    nearest, gap, gaps = distances.argmin(axis=1), distances.min(axis=1), np.full(len(z), np.inf)
    for _ in range(len(z) - 1):
        i = gap.argmin()
        gaps[i], gap[i], nearest[i], distances[:, i] = gap[i], np.inf, -1, np.inf
        for j in np.flatnonzero(nearest == i):
            nearest[j] = distances[j].argmin()
            gap[j] = distances[j, nearest[j]]
    return gaps
