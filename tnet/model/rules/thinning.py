"""Storing fewer training projections, by dropping those that a neighbour of the same class stands in for."""

import math
from collections import defaultdict

import numpy as np

_PART = 1000
"""A larger class is thinned in parts of this many samples, so that the cost stays linear."""
_AT_ONCE = 2**22
"""At most this many distances are held at once."""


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
