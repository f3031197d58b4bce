"""Places for any graph, by springs."""

import networkx as nx
import numpy as np

_STARTS, _FEW = 8, 80
"""A graph of up to so few vertices is placed from this many starts, and the one with the fewest crossings is kept."""
_NEAREST, _CLEAR = 0.95, 0.33
"""Vertices are pushed this far from each other, and this far from other links, as shares of a typical link."""
_PUSHES = 60


def spring_places(graph: nx.Graph) -> dict[int, complex]:
    """Place a connected graph so that distances on the page follow those along its links (Kamada and Kawai, 1989)."""
    vertices = sorted(graph)
    if len(vertices) < 3:
        return {vertex: complex(i) for i, vertex in enumerate(vertices)}
    lengths, ends = dict(nx.shortest_path_length(graph)), np.searchsorted(vertices, list(graph.edges)).T
    squares = np.array([[lengths[u][v] for v in vertices] for u in vertices], float) ** 2
    # Classical scaling starts the springs untangled. The noise parts vertices that it would put in one place.
    values, vectors = np.linalg.eigh(squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean())
    scaled, random, found = vectors[:, -2:] * np.sqrt(np.abs(values[-2:]) / 2), np.random.default_rng(0), []
    for attempt in range(_STARTS if len(vertices) <= _FEW else 1):
        start = scaled + random.normal(0, 0.05 + 0.4 * attempt, scaled.shape)
        places = nx.kamada_kawai_layout(graph, lengths, dict(zip(vertices, start, strict=True)))
        found.append(np.array([complex(*places[vertex]) for vertex in vertices]))
        if not _crossings(found[-1], ends):
            break
    z = min(found, key=lambda each: _crossings(each, ends))
    z = _upright(_pushed_apart(z / np.median(np.abs(z[ends[0]] - z[ends[1]])), ends), ends)
    return dict(zip(vertices, z / _NEAREST, strict=True))


def _crossings(z: np.ndarray, ends: np.ndarray) -> int:
    """Count the pairs of links that cross."""
    start, along = z[ends[0]][:, None], (z[ends[1]] - z[ends[0]])[:, None]
    parts = ((z[ends[0]] - start) / along).imag * ((z[ends[1]] - start) / along).imag < -1e-9
    return int((parts & parts.T).sum()) // 2


def _pushed_apart(z: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Push vertices away from each other, and from links that would pass through them."""
    is_own = (np.arange(len(z))[:, None] == ends[0]) | (np.arange(len(z))[:, None] == ends[1])

    def push(away: np.ndarray, wanted: float) -> np.ndarray:
        distance = np.abs(away)
        return (away / (distance + 1e-9) * np.maximum(wanted - distance, 0)).sum(axis=1)

    for _ in range(_PUSHES):
        start, along = z[ends[0]], z[ends[1]] - z[ends[0]]
        from_links = z[:, None] - (start + along * ((z[:, None] - start) / along).real.clip(0, 1))
        z = z + 0.35 * push(z[:, None] - z, _NEAREST) + 0.2 * push(np.where(is_own, 0, from_links), _CLEAR)
    return z


def _upright(z: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Turn the places so that they are wider than tall, with the first vertex toward the upper left.

    Where most links lie at right angles, they are laid along the axes.
    """
    z, links = z - z.mean(), z[ends[1]] - z[ends[0]]
    lean = np.mean((links / np.abs(links)) ** 4)
    z = z * np.exp(-1j * (np.angle(lean) / 4 if abs(lean) > 0.5 else np.angle(np.mean(z**2)) / 2))
    z = z * 1j if np.ptp(z.imag) > np.ptp(z.real) + 0.01 else z
    return z.real * (1 if z[0].real <= 0 else -1) + 1j * z.imag * (1 if z[0].imag >= 0 else -1)
