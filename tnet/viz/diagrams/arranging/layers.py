"""Layers, with the modes at the bottom and the features at the top: trees, and networks such as a MERA."""

from collections import defaultdict
from itertools import pairwise
from statistics import fmean

import networkx as nx

from tnet.viz.diagrams.arranging.arrangement import Arrangement
from tnet.viz.diagrams.skeleton import Skeleton

_PITCH, _DROP = 1.2, 0.8
"""Layers are this far apart, and the modes end this far below the lowest."""

Levels = dict[int, int]


def tree_levels(skeleton: Skeleton, graph: nx.Graph) -> Levels:
    """Return each vertex's height in a tree. Its root gives the features, or else lies in the middle."""
    root = skeleton.outlet if skeleton.outlet in graph else min(nx.center(graph), key=lambda v: (graph.degree[v], -v))
    levels = dict.fromkeys(graph, 0)
    for parent, child in reversed(list(nx.bfs_edges(graph, root))):
        levels[parent] = max(levels[parent], levels[child] + 1)
    return levels


def peeled_levels(skeleton: Skeleton, graph: nx.Graph) -> tuple[Levels, bool]:
    """Give vertices levels from the modes up, and tell whether the graph falls into layers by itself.

    A vertex joins the next layer once at least half of its edges come from below. A graph falls into layers if some
    vertex always does, and no link lies within a layer. Otherwise those that come nearest make the layer.
    """
    below = {vertex: len(skeleton.modes[vertex]) for vertex in graph}
    total = {vertex: max(below[vertex] + graph.degree[vertex], 1) for vertex in graph}
    levels, is_layered, level = Levels(), True, 0
    while waiting := [vertex for vertex in graph if vertex not in levels]:
        shares = {vertex: below[vertex] / total[vertex] for vertex in waiting if vertex != skeleton.outlet}
        needed = min(max(shares.values(), default=0.0), 0.5)
        ready = [vertex for vertex in shares if shares[vertex] >= needed] or waiting
        is_layered &= (needed == 0.5 or not shares) and not graph.subgraph(ready).number_of_edges()
        for vertex in ready:
            levels[vertex] = level
            for neighbour in graph[vertex]:
                below[neighbour] += 1
        level += 1
    return levels, is_layered


def layers(skeleton: Skeleton, graph: nx.Graph, levels: Levels) -> Arrangement:
    """Put each vertex above the middle of what it takes in. Modes stand in the order that spares crossings."""
    children = {vertex: [other for other in graph[vertex] if levels[other] < levels[vertex]] for vertex in graph}
    upward = sorted(graph, key=lambda vertex: (levels[vertex], vertex))
    # In a plain network, an open edge of the top is the one that a layout would give its features on.
    top = upward[-1]
    modes = {vertex: skeleton.modes[vertex] for vertex in graph}
    if skeleton.outlet is None and len(children[top]) > 1:
        modes[top] = []
    slots, own_slots = _slots(skeleton, upward, children, modes)
    x: dict[int, float] = {}
    rows = defaultdict(list)
    for vertex in upward:
        rows[levels[vertex]].append(vertex)
    for row in rows.values():
        for vertex in row:
            inputs = [x[child] for child in children[vertex]] + [slots[leg] for leg in modes[vertex]]
            x[vertex] = fmean(inputs) if inputs else own_slots[vertex]
        _part(sorted(row, key=x.__getitem__), x)
    found = Arrangement({vertex: complex(x[vertex], _PITCH * levels[vertex]) for vertex in graph})
    found.drops = {leg: complex(slot, -_DROP) - found.places[skeleton.legs[leg].vertex] for leg, slot in slots.items()}
    found.ways = {number: 1j for number, leg in enumerate(skeleton.legs) if leg.kind == "feature"}
    found.ways |= {leg: 1j for leg in skeleton.modes[top][:1] if leg not in slots}
    if not nx.is_tree(graph):  # A square marks a place in the graph, and says nothing of a node's values.
        found.forms = {v: "square" if graph.degree[v] - len(children[v]) > 1 else "circle" for v in graph}
    return found


def _slots(
    skeleton: Skeleton, upward: list[int], children: dict[int, list[int]], modes: dict[int, list[int]]
) -> tuple[dict[int, int], dict[int, int]]:
    """Walk down from the top, and give a column to each mode, and to each vertex that has nothing below it."""
    middle: dict[int, float] = {}
    for vertex in upward:
        orders = [skeleton.legs[leg].order for leg in modes[vertex]]
        middle[vertex] = fmean(orders + [middle[child] for child in children[vertex]] or [vertex])
    slots, own_slots, seen = dict[int, int](), dict[int, int](), set[int]()
    waiting = [(False, vertex) for vertex in upward]
    while waiting:
        is_leg, number = waiting.pop()
        if is_leg:
            slots[number] = len(slots) + len(own_slots)
        elif number not in seen:
            seen.add(number)
            below = [(middle[child], False, child) for child in children[number]]
            below += [(skeleton.legs[leg].order, True, leg) for leg in modes[number]]
            waiting += [entry[1:] for entry in sorted(below, reverse=True)]
            if not below:
                own_slots[number] = len(slots) + len(own_slots)
    return slots, own_slots


def _part(row: list[int], x: dict[int, float]) -> None:
    """Move the vertices of one layer at least 1 apart, and keep their mean."""
    before = fmean(x[vertex] for vertex in row)
    for left, right in pairwise(row):
        x[right] = max(x[right], x[left] + 1)
    shift = before - fmean(x[vertex] for vertex in row)
    x |= {vertex: x[vertex] + shift for vertex in row}
