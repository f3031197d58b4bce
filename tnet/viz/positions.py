"""Placing the vertices of any graph, so that chains come out straight, rings round and grids square."""

import networkx as nx
import numpy as np


def positions(graph: nx.Graph) -> dict[int, complex]:
    """Return a place for each vertex, no two nearer than 1. Parts with no edge between them lie in rows."""
    placed: dict[int, complex] = {}
    corner, row_height = 0j, 0.0
    for part in sorted(map(sorted, nx.connected_components(graph))):
        z = _connected(graph.subgraph(part), part)
        z -= complex(z.real.min(), z.imag.max())
        if corner.real and corner.real + z.real.max() > max(8, len(graph) ** 0.5):
            corner, row_height = complex(0, corner.imag - row_height - 1.6), 0.0
        placed.update(zip(part, (z + corner).tolist(), strict=True))
        corner, row_height = corner + z.real.max() + 1.6, max(row_height, -z.imag.min())
    return placed


def _connected(graph: nx.Graph, vertices: list[int]) -> np.ndarray:
    """Place one connected part: a chain on a line, and anything else by springs."""
    n = len(vertices)
    if graph.number_of_edges() == n - 1 and all(degree <= 2 for _, degree in graph.degree):
        steps = nx.shortest_path_length(graph, next(v for v in vertices if graph.degree[v] < 2))
        return np.array([steps[v] for v in vertices], complex)
    lengths = dict(nx.shortest_path_length(graph))
    squares = np.array([[lengths[u][v] for v in vertices] for u in vertices], float) ** 2
    # Classical scaling starts the springs untangled; the jitter parts twins, which it would put in one place.
    values, vectors = np.linalg.eigh(squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean())
    start = vectors[:, -2:] * np.sqrt(np.abs(values[-2:]) / 2) + np.random.default_rng(0).normal(0, 0.05, (n, 2))
    found = nx.kamada_kawai_layout(graph, lengths, dict(zip(vertices, start, strict=True)))
    z = np.array([complex(*found[v]) for v in vertices])
    ends = np.searchsorted(vertices, list(graph.edges)).T
    z = _squared_up(z, ends)
    gaps = np.abs(z[:, None] - z) + np.diag(np.full(n, np.inf))
    return np.round(z / max(gaps.min(), 0.2), 2)


def _squared_up(z: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Turn the places so that edges lie along the axes, wider than tall, with the first vertex at the upper left."""
    edges = z[ends[1]] - z[ends[0]]
    z, edges = (a / np.median(np.abs(edges)) for a in (z, edges))
    lean = np.mean((edges / np.abs(edges)) ** 4)
    turn = np.exp(-1j * np.angle(lean) / 4) if abs(lean) > 0.1 else np.exp(-1j * np.angle(edges[0]))
    z = (z - z[0]) * turn
    lattice = np.round(z)
    if len(set(lattice.tolist())) == len(z) and (np.abs(lattice[ends[1]] - lattice[ends[0]]) == 1).all():
        z = lattice
    tall = np.ptp(z.imag) - np.ptp(z.real)
    if tall > 0.5 or (abs(tall) <= 0.5 and abs(z[1].imag) > abs(z[1].real)):
        z = z * 1j
    return z.real * (1 if z.real.mean() >= 0 else -1) + 1j * z.imag * (1 if z.imag.mean() <= 0 else -1)
