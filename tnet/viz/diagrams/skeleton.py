"""What a diagram of a network shows, before anything has a place."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import networkx as nx

from tnet._cached import cached_property
from tnet.layouts.layout import Layout
from tnet.network.graph import Network

SAMPLE, HEAD = "X", "head"
"""The names of the projected sample, where several feature axes meet, and of a fitted model's head."""


class Edge(NamedTuple):
    """An edge's label and size."""

    name: str
    size: int


class Vertex(NamedTuple):
    """A node of the network, the junction of a hyperedge, or the projected sample. Only a layout has branches."""

    name: str
    role: Literal["node", "junction", "sample"]
    branch: int = 0


class Link(NamedTuple):
    """A line between two vertices. Of the lines that make up a hyperedge, only one shows the `edge`."""

    tail: int
    head: int
    edge: Edge | None
    is_feature: bool


class Leg(NamedTuple):
    """An edge with one vertex. `order` is its place among the open edges. `kept` leaves the head that it leads to."""

    vertex: int
    edge: Edge
    kind: Literal["mode", "feature", "summed", "trace"]
    order: int = 0
    kept: Edge | None = None


@dataclass
class Skeleton:
    """The vertices of a diagram, the links between them, and the legs that hang from them.

    In a plain network every open edge counts as a mode.
    """

    vertices: list[Vertex]
    links: list[Link] = field(default_factory=list)
    legs: list[Leg] = field(default_factory=list)

    @classmethod
    def of(cls, what: Network | Layout, head: tuple[int, ...] | None = None) -> "Skeleton":
        """Read a network or a layout. `head` is the shape of the matrix that a fitted model has behind it."""
        network, features = (what.network, what.features) if isinstance(what, Layout) else (what, ())
        branches = _branches(what) if isinstance(what, Layout) else {}
        found = cls([Vertex(node.name, "node", branches.get(node.name, 0)) for node in network.nodes])
        owners, order = defaultdict(list), {label: i for i, label in enumerate(network.output)}
        for number, node in enumerate(network.nodes):
            for label in node.labels:
                owners[label].append(number)
        sample = found._add(Vertex(SAMPLE, "sample")) if len(features) > 1 else None
        kept = None if head is None else Edge("kept", head[1])
        for label, ends in owners.items():
            edge, is_feature = Edge(label, network.sizes[label]), label in features
            if label not in order:
                found._add_closed(edge, ends)
                continue
            end = found._junction(ends, None, is_feature) if ends[1:] else ends[0]
            if not is_feature:
                found.legs.append(Leg(end, edge, "mode", order[label]))
            elif sample is None:
                found.legs.append(Leg(end, edge, "feature", order[label], kept))
            else:
                found.links.append(Link(end, sample, edge, True))
        if sample is not None and head is not None:
            found.legs.append(Leg(sample, Edge("features", head[0]), "feature", len(order), kept))
        return found

    @cached_property
    def graph(self) -> nx.Graph:
        """Return the vertices and the links as a simple graph."""
        graph = nx.Graph()
        graph.add_nodes_from(range(len(self.vertices)))
        graph.add_edges_from(link[:2] for link in self.links)
        return graph

    @cached_property
    def outlet(self) -> int | None:
        """Return the vertex at which a layout's features come out, or None for a plain network."""
        samples = [number for number, vertex in enumerate(self.vertices) if vertex.role == "sample"]
        return next(iter(samples + [leg.vertex for leg in self.legs if leg.kind == "feature"]), None)

    @cached_property
    def modes(self) -> list[list[int]]:
        """Return for each vertex the numbers of its legs that are modes."""
        found: list[list[int]] = [[] for _ in self.vertices]
        for number, leg in enumerate(self.legs):
            if leg.kind == "mode":
                found[leg.vertex].append(number)
        return found

    def _add(self, vertex: Vertex) -> int:
        self.vertices.append(vertex)
        return len(self.vertices) - 1

    def _add_closed(self, edge: Edge, ends: list[int]) -> None:
        if len(ends) > 2:
            self._junction(ends, edge, False)
        elif len(set(ends)) == 2:
            self.links.append(Link(ends[0], ends[1], edge, False))
        else:
            self.legs.append(Leg(ends[0], edge, "trace" if ends[1:] else "summed"))

    def _junction(self, ends: list[int], edge: Edge | None, is_feature: bool) -> int:
        junction = self._add(Vertex("", "junction", self.vertices[ends[0]].branch))
        self.links += [Link(end, junction, None if i else edge, is_feature) for i, end in enumerate(ends)]
        return junction


def _branches(layout: Layout) -> dict[str, int]:
    """Return the number of each node's branch, by the node's name."""
    wiring, names = layout.numbered.wiring, layout.numbered.names
    cores = ((core, i) for i, last in enumerate(wiring.branches) for core in wiring.subtrees[last])
    return {names[core]: branch for core, branch in cores if core < wiring.n_cores}
