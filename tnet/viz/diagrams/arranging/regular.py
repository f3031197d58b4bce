"""Chains, stars, rings and lattices. Each function takes a skeleton and one connected part of its graph."""

import cmath
import itertools
import math

import networkx as nx
import numpy as np
from scipy.optimize import linear_sum_assignment

from tnet.viz.diagrams.arranging.arrangement import Arrangement
from tnet.viz.diagrams.skeleton import Skeleton

LONGEST_ROW, _FOLDED_ROW = 10, 8
"""A longer chain could not be read across a page, so it is folded into rows of about this length."""
_ROW_PITCH = 1.45
"""The rows of a folded chain are this far apart, which leaves room for the legs that hang between them."""
_DIAGONAL = cmath.exp(-0.75j * math.pi)


def chain(skeleton: Skeleton, graph: nx.Graph) -> Arrangement:
    """Lay a path on a line, and fold a long one into rows that run in turn to the right and to the left."""
    ends = [vertex for vertex in graph if graph.degree[vertex] < 2]
    path = list(nx.dfs_preorder_nodes(graph, min(ends, key=lambda end: (end == skeleton.outlet, end))))
    rows = 1 if len(path) <= LONGEST_ROW else math.ceil(len(path) / max(_FOLDED_ROW, math.sqrt(1.5 * len(path))))
    across = math.ceil(len(path) / rows)
    found = Arrangement({})
    for step, vertex in enumerate(path):
        row, column = divmod(step, across)
        found.places[vertex] = complex(across - 1 - column if row % 2 else column, -row * _ROW_PITCH)
        if row and not column:
            found.turns[frozenset(path[step - 1 : step + 1])] = 1 if row % 2 else -1
    # An end with more modes than the nodes between has one that carries the chain on, as does a feature axis.
    onward = -1 if (len(path) - 1) // across % 2 else 1
    counts = [len(skeleton.modes[vertex]) for vertex in path]
    usual = max(counts[1:-1], default=int(skeleton.outlet is not None or max(counts) > 1))
    for vertex, which, way in ((path[0], 0, -1), (path[-1], -1, onward)) if path[1:] else ():
        if len(skeleton.modes[vertex]) > usual and vertex != skeleton.outlet:
            found.ways[skeleton.modes[vertex][which]] = way
    for number, leg in enumerate(skeleton.legs):
        if leg.kind == "feature":
            found.ways[number] = onward if leg.vertex == path[-1] else 1j
    return found


def star(skeleton: Skeleton, graph: nx.Graph, centre: int) -> Arrangement:
    """Lay the chains that leave one vertex on straight arms, clockwise from the left.

    Three arms make a T, so that two of them lie level. A leg of the centre takes the place of an arm.
    """
    arms, legs = sorted(graph[centre]), [number for number, leg in enumerate(skeleton.legs) if leg.vertex == centre]
    count = max(len(arms) + len(legs), 4)
    ways = -np.exp(-2j * np.pi * np.arange(count) / count)
    first = max(1.0, 0.5 / math.sin(math.pi / count))
    found, rest = Arrangement({centre: 0j}), graph.subgraph(set(graph) - {centre})
    for arm, way in zip(arms, ways, strict=False):
        found.places |= {vertex: way * (first + steps) for vertex, steps in nx.shortest_path_length(rest, arm).items()}
        if graph.degree[arm] == 1 and len(skeleton.modes[arm]) == 1:  # A Tucker factor's mode carries its arm on.
            found.ways[skeleton.modes[arm][0]] = way
    found.ways |= dict(zip(legs, ways[len(arms) :], strict=False))
    return found


def circle(skeleton: Skeleton, graph: nx.Graph) -> Arrangement:
    """Lay the vertices round a circle, anticlockwise from the top, with neighbours next to each other."""
    start = skeleton.outlet if skeleton.outlet in graph else min(graph)
    order = list(nx.dfs_preorder_nodes(graph, start, sort_neighbors=sorted))
    angle = 2 * math.pi / len(order)
    radius = 0.5 / math.sin(angle / 2) if order[1:] else 0.0
    first = math.pi / 2 + (angle / 2 if len(order) in (2, 4) else 0)  # Four make an upright square.
    return Arrangement({vertex: cmath.rect(radius, first + i * angle) for i, vertex in enumerate(order)})


def lattice_places(graph: nx.Graph) -> dict[int, complex] | None:
    """Return each vertex's column and row if the graph is a whole rectangular lattice, and otherwise None.

    A vertex's distances from the two upper corners give its place.
    """
    corners = sorted(vertex for vertex, degree in graph.degree if degree == 2)
    if len(corners) != 4:
        return None
    from_first = nx.shortest_path_length(graph, corners[0])
    for second in corners[1:]:
        from_second = nx.shortest_path_length(graph, second)
        columns = {vertex: (from_first[vertex] - from_second[vertex] + from_first[second]) / 2 for vertex in graph}
        places = {vertex: complex(column, column - from_first[vertex]) for vertex, column in columns.items()}
        if len(set(places.values())) == len(graph) and all(abs(places[a] - places[b]) == 1 for a, b in graph.edges):
            return places
    return None


def nearest_lattice(places: dict[int, complex]) -> dict[int, complex]:
    """Move each vertex to a cell of its own in a square lattice, by the least total distance."""
    across = math.ceil(math.sqrt(len(places)))
    cells = np.array([complex(x, -y) for y, x in itertools.product(range(-(-len(places) // across)), range(across))])
    given = np.array(list(places.values()))
    given = (given - given.mean()) * cells.std() / (given.std() or 1) + cells.mean()
    return dict(zip(places, cells[linear_sum_assignment(np.abs(given[:, None] - cells) ** 2)[1]], strict=True))


def lattice(skeleton: Skeleton, places: dict[int, complex]) -> Arrangement:
    """Arrange vertices at these places, with their modes all slanting down to the left, as a PEPS is drawn."""
    found = Arrangement(places)
    found.ways |= {skeleton.modes[vertex][0]: _DIAGONAL for vertex in places if skeleton.modes[vertex]}
    return found
