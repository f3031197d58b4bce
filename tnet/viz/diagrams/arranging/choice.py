"""Choosing an arrangement from a graph's properties, and applying the positions that a user gives."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace

import networkx as nx
import numpy as np

from tnet.viz.diagrams.arranging import layers, regular
from tnet.viz.diagrams.arranging.arrangement import Arrangement, nearest_distances
from tnet.viz.diagrams.skeleton import Skeleton

ARRANGEMENTS = ("auto", "layers", "circle", "grid", "spring")
_BETWEEN_PARTS = 2.0
"""The room between parts of a network that no edge joins, which is enough for the legs of both."""
_ROOM = 0.4
"""A vertex whose place was not given makes way for any that is nearer than this share of the usual spacing."""
_STARTS, _FEW = 8, 80
"""A graph of up to so few vertices is placed from this many starts, and the one with the fewest crossings is kept."""
_NEAREST, _CLEAR = 0.95, 0.33
"""Vertices are pushed this far from each other, and this far from other links, as shares of a typical link."""
_PUSHES = 60


def arrange(skeleton: Skeleton, how: str) -> Arrangement:
    """Arrange each connected part in the way that `how` names, and put the parts in rows."""
    found, corner, height = Arrangement({}), 0j, 0.0
    widest = max(regular.LONGEST_ROW, 2 * math.sqrt(len(skeleton.vertices)))
    for part in sorted(map(sorted, nx.connected_components(skeleton.graph))):
        graph = nx.Graph()
        graph.add_nodes_from(part)
        graph.add_edges_from(skeleton.graph.edges(part))
        own = _suited(skeleton, graph) if how == "auto" else _asked_for(skeleton, graph, how)
        z = np.array(list(own.places.values()))
        if corner.real and corner.real + np.ptp(z.real) > widest:
            corner, height = complex(0, corner.imag - height - _BETWEEN_PARTS), 0.0
        found.add(own, corner - complex(z.real.min(), z.imag.max()))
        corner, height = corner + np.ptp(z.real) + _BETWEEN_PARTS, max(height, np.ptp(z.imag))
    lowest = 1j * min((place.imag for place in found.places.values()), default=0)
    return replace(found, places={vertex: _rounded(place - lowest) for vertex, place in found.places.items()})


def pinned(skeleton: Skeleton, found: Arrangement, given: Mapping[int, complex]) -> Arrangement:
    """Move some vertices to the places that a user gave. The others stay, unless they are in the way.

    If most nodes move, the arrangement's hints no longer apply, and a junction or the sample goes among its neighbours.
    """
    moved = {vertex: place for vertex, place in given.items() if place != found.places[vertex]}
    places, is_new = found.places | moved, 2 * len(moved) > sum(v.role == "node" for v in skeleton.vertices)
    free = [vertex for vertex in places if vertex not in given]
    for vertex in free:
        neighbours = list(skeleton.graph[vertex])
        if skeleton.vertices[vertex].role != "node" and is_new:
            places[vertex] = complex(np.mean([places[each] for each in neighbours]))
    unit = float(np.median(nearest_distances(np.array(list(given.values()))))) if is_new else 1.0
    for vertex in free if moved else ():
        others = np.array([place for other, place in places.items() if other != vertex])
        steps = (unit * reach * way for reach in itertools.count() for way in (1j, -1j, 1, -1))
        places[vertex] += next(step for step in steps if np.abs(others - places[vertex] - step).min() >= _ROOM * unit)
    return Arrangement(places, forms=found.forms) if is_new else replace(found, places=places)


def _suited(skeleton: Skeleton, graph: nx.Graph) -> Arrangement:
    """Arrange a connected graph as the literature draws graphs of its kind."""
    if nx.is_tree(graph):
        return _of_tree(skeleton, graph)
    levels, is_layered = layers.peeled_levels(skeleton, graph)
    if is_layered:
        return layers.layers(skeleton, graph, levels)
    if all(degree == 2 for _, degree in graph.degree):
        return regular.circle(skeleton, graph)
    places = regular.lattice_places(graph)
    return regular.lattice(skeleton, places) if places else Arrangement(spring_places(graph))


def _of_tree(skeleton: Skeleton, graph: nx.Graph) -> Arrangement:
    """Arrange a tree as a chain, as a star of short chains, or in layers."""
    outlet, forks = skeleton.outlet, [vertex for vertex, degree in graph.degree if degree > 2]
    # A root that takes nothing but other nodes stands above them. The sample stands among its branches.
    has_top = outlet is not None and skeleton.vertices[outlet].role != "sample" and not skeleton.modes[outlet]
    if not forks and not has_top:
        return regular.chain(skeleton, graph)
    is_star = len(forks) == 1 and not has_top and outlet in (None, forks[0])
    if is_star and nx.eccentricity(graph, forks[0]) <= regular.LONGEST_ROW // 2:
        return regular.star(skeleton, graph, forks[0])
    return layers.layers(skeleton, graph, layers.tree_levels(skeleton, graph))


def _asked_for(skeleton: Skeleton, graph: nx.Graph, how: str) -> Arrangement:
    if how == "layers":
        levels = layers.tree_levels(skeleton, graph) if nx.is_tree(graph) else layers.peeled_levels(skeleton, graph)[0]
        return layers.layers(skeleton, graph, levels)
    if how == "grid":
        return regular.lattice(skeleton, regular.lattice_places(graph) or regular.nearest_lattice(spring_places(graph)))
    return regular.circle(skeleton, graph) if how == "circle" else Arrangement(spring_places(graph))


def _rounded(place: complex) -> complex:
    """Round a place to what a person would type, so that positions which are passed back change nothing."""
    return complex(round(float(place.real), 3) + 0.0, round(float(place.imag), 3) + 0.0)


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
