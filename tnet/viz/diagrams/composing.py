"""Turning an arranged skeleton into a scene, at the smallest scale at which nothing overlaps."""

import cmath
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from tnet.viz.colors import GREY, INK
from tnet.viz.diagrams import nodes
from tnet.viz.diagrams.arranging.arrangement import Arrangement, nearest_distances
from tnet.viz.diagrams.room import OVERLAP, Room, beside
from tnet.viz.diagrams.scene import Scene, Shape, Wire, line
from tnet.viz.diagrams.skeleton import HEAD, Leg, Link, Skeleton
from tnet.viz.diagrams.style import Style
from tnet.viz.diagrams.text import Text

_SHORTEST_LINK, _LEG, _BOW = 16.0, 14.0, 20.0
"""The least that shows of a link, the length of a leg, and the room between parallel links, in points."""
_PAGE = 740.0
"""A picture grows beyond this width only to part labels, and not to move them off wires, or its text would be tiny."""
_GROWTH, _MOST_TRIES = 1.07, 18
_WAYS = np.exp(1j * np.radians([-90, 90, 180, 0, -135, -45, 135, 45, *np.arange(7.5, 360, 15)]))
"""The directions that a leg may take. Down comes first, as tensor diagrams hang their open edges."""


def compose(skeleton: Skeleton, arrangement: Arrangement, style: Style, diameter: float) -> Scene:
    """Return the scene at the first scale at which all labels are clear, or else at the best that was tried."""
    shapes = nodes.vertex_shapes(skeleton, arrangement, style, diameter)
    places = np.array([arrangement.places[vertex] for vertex in range(len(shapes))], complex)
    if not shapes:
        return Scene()
    widest = max(diameter, *(shape.box[1].real for shape in shapes))
    scale, tries = (widest + _SHORTEST_LINK) / _spacing(places, arrangement), []
    for attempt in range(_MOST_TRIES):
        drawing = _Drawing(skeleton, arrangement, style, shapes, places, scale)
        tries.append((drawing.cost, attempt, drawing.scene))
        if not drawing.cost or (drawing.cost < OVERLAP and drawing.scene.box[1].real > _PAGE):
            break
        scale *= _GROWTH ** (1 + attempt // 6 + len(shapes) // 100)
    return min(tries)[2]


def _spacing(places: np.ndarray, arrangement: Arrangement) -> float:
    """Return the distance between the nearest two vertices. Two that nearly coincide must not blow the picture up."""
    nearest = nearest_distances(places)
    spacing = max(float(nearest.min()), float(np.median(nearest)) / 10)
    return min(spacing, 1.25) if arrangement.drops else spacing  # Modes that drop stand 1 apart.


class _Drawing:
    """One attempt at a scene. Its `cost` adds up what its labels and legs cover."""

    def __init__(
        self,
        skeleton: Skeleton,
        arrangement: Arrangement,
        style: Style,
        shapes: list[Shape],
        places: np.ndarray,
        scale: float,
    ) -> None:
        self.skeleton, self.arrangement, self.style, self.scale = skeleton, arrangement, style, scale
        self.scene = Scene([replace(shape, at=complex(at)) for shape, at in zip(shapes, scale * places, strict=True)])
        self.room, self.cost = Room([shape.box for shape in self.scene.shapes]), 0
        self._centres = scale * places
        self._radii = np.array(
            [np.abs(shape.corners).max() if shape.form != "circle" else shape.size.real / 2 for shape in shapes]
        )
        self._taken: dict[int, list[complex]] = defaultdict(list)
        self._to_label: dict[int, Text | None] = {}
        self._n_legs = Counter(leg.vertex for leg in skeleton.legs)
        self._add_links()
        hinted = arrangement.ways.keys() | arrangement.drops.keys()
        for number in sorted(
            range(len(skeleton.legs)), key=lambda i: (skeleton.legs[i].kind != "trace", i not in hinted)
        ):
            self._add_leg(number, skeleton.legs[number])
        self._add_labels()

    def _add_links(self) -> None:
        bundles: dict[frozenset[int], list[Link]] = defaultdict(list)
        for link in self.skeleton.links:
            bundles[frozenset(link[:2])].append(link)
        for ends, links in bundles.items():
            tail, head = links[0][:2]
            start, end = complex(self._centres[tail]), complex(self._centres[head])
            for k, link in enumerate(links):
                bow = 0.5 * max(self.scale, 2 * _BOW) * ((len(links) - 1) / 2 - k) if links[1:] else 0.0
                if ends in self.arrangement.turns:
                    side = self.arrangement.turns[ends] * (0.85 * self.scale + k * _BOW)
                    paths: list[tuple[complex, ...]] = [(start, start + side, end + side, end)]
                else:
                    paths = [line(start, end, bow + _BOW * more) for more in (0, 0.7, -0.7, 1.4, -1.4, 2.1, -2.1)]
                kind, color = "feature" if link.is_feature else "bond", nodes.wire_color(self.skeleton, tail)
                wires = [Wire(tail, head, path, kind, color) for path in paths]
                wire = next((wire for wire in wires if not self._passes_a_node(wire)), wires[0])
                self.cost += self._passes_a_node(wire)
                self._lay(wire, self.style.edge_text(link.edge))

    def _passes_a_node(self, wire: Wire) -> bool:
        """Tell whether a link runs through a node that is not one of its ends, and so would seem to join it."""
        start, end = wire.path[0], wire.path[-1]
        near = np.flatnonzero(np.abs(self._centres - (start + end) / 2) < abs(end - start) / 2 + 3 * _BOW)
        near = near[(near != wire.tail) & (near != wire.head)]
        points = wire.points(8 + int(abs(end - start) / 8))
        return bool((np.abs(points[:, None] - self._centres[near]) < self._radii[near] + 3).any())

    def _add_leg(self, number: int, leg: Leg) -> None:
        shape, text = self.scene.shapes[leg.vertex], self.style.edge_text(leg.edge)
        if number in self.arrangement.drops:
            end = shape.at + self.scale * self.arrangement.drops[number]
            bend = complex(end.real, max(end.imag, shape.at.imag - 0.8 * self.scale))
            path: tuple[complex, ...] = (
                shape.at,
                (shape.at + 2 * bend) / 3 + 0.4j * self.scale,
                bend + 0.35j * self.scale,
                bend,
            )
            path += line(bend, end)[1:] if abs(bend - end) > 0.1 else ()
            return self._end_open(Wire(leg.vertex, None, path, "mode"), -1j, text)
        way = self.arrangement.ways.get(number) or self._free_way(leg, text)
        # Where a vertex has many legs they grow with the picture, so that their labels clear each other.
        end = shape.at + way * (shape.reach(way) + _LEG * max(1.0, (self._n_legs[leg.vertex] - 1) * self.scale / 140))
        if leg.kind == "trace":
            sides = [shape.at + 1.9 * (end - shape.at) * cmath.exp(1j * angle) for angle in (0.6, -0.6)]
            self._lay(Wire(leg.vertex, leg.vertex, (shape.at, *sides, shape.at), "bond"), text)
        elif leg.kept:
            self._add_head(leg, way, text)
        elif leg.kind == "summed":
            dot = self._add_shape(Shape("", end, "circle", nodes.DOT, INK, INK))
            self._end_open(Wire(leg.vertex, dot, line(shape.at, end), "bond"), way, text, nodes.DOT.real / 2)
        else:
            self._end_open(Wire(leg.vertex, None, line(shape.at, end), leg.kind), way, text)

    def _add_head(self, leg: Leg, way: complex, text: Text | None) -> None:
        """Add a fitted model's head at the end of its features, and the edge of the features that it keeps."""
        start, name = self.scene.shapes[leg.vertex], self.style.node_text(HEAD)
        head = nodes.styled(HEAD, "box", name.extent + (10 + 10j), GREY, self.style)
        length = max(_SHORTEST_LINK + 8, abs(way.real) * (text.extent.real if text else 0) + 8)
        head = replace(head, at=start.at + way * (start.reach(way) + length + head.reach(-way)))
        self.cost += int(self.room.costs(np.array([head.box[0]]), head.box[1])[0])
        number = self._add_shape(head)
        self._lay(Wire(leg.vertex, number, line(start.at, head.at), "feature"), text)
        onward = Wire(number, None, line(head.at, head.at + way * (head.reach(way) + _LEG)), "feature")
        self._end_open(onward, way, self.style.edge_text(leg.kept))

    def _free_way(self, leg: Leg, text: Text | None) -> complex:
        """Return the direction for a leg that covers least, and of those the farthest from the vertex's other edges.

        A right angle to all of them counts as far enough. Between just two links, the leg halves the outer angle.
        """
        shape, taken = self.scene.shapes[leg.vertex], self._taken[leg.vertex]
        ways = np.array([1j, *_WAYS] if leg.kind == "feature" else _WAYS)
        if len(taken) == 2 and abs(outward := -sum(taken)) > 0.05:
            ways = np.array([outward / abs(outward), *ways])
        angles = np.abs(np.angle(ways[:, None] / np.array(taken or [1]))).min(axis=1) if taken else np.pi
        crowding = (1 - np.minimum(angles, np.pi / 2) / (np.pi / 2)).round(2)
        ends = shape.at + ways * (self._radii[leg.vertex] + _LEG)
        size = (text.extent if text else 4 + 4j) + (60 + 60j if leg.kept else 0)
        covered = self.room.costs(np.array([beside(end, way, size) for end, way in zip(ends, ways, strict=True)]), size)
        return complex(ways[np.argmin(covered + 3 * (crowding > 0.75) + crowding)])

    def _end_open(self, wire: Wire, way: complex, text: Text | None, gap: float = 0.0) -> None:
        """Add a wire whose label stands beyond its end."""
        self._lay(wire, None)
        if text:
            ways = [way] if abs(way.imag) < 0.3 or abs(way.real) < 0.3 else [1j * np.sign(way.imag), way]
            label, cost = self.room.label_point([wire.path[-1] + way * gap] * len(ways), ways, text)
            self.scene.wires[-1], self.cost = replace(wire, label=label), self.cost + cost

    def _add_labels(self) -> None:
        """Add the names that are too long for their nodes, and then the links' labels, the shortest link first."""
        for vertex, shape in zip(self.skeleton.vertices, self.scene.shapes, strict=False):
            if vertex.role != "junction" and shape.text is None:
                ways, (at, size) = _WAYS[[1, 0, 2, 3]], shape.box
                starts = [at + complex(way.real * size.real, way.imag * size.imag) / 2 for way in ways]
                label, cost = self.room.label_point(starts, list(ways), self.style.node_text(vertex.name))
                self.scene.notes.append(label)
                self.cost += cost
        wires, middle = self.scene.wires, complex(self._centres.mean())
        for number in sorted(self._to_label, key=lambda i: round(abs(wires[i].path[-1] - wires[i].path[0]))):
            if text := self._to_label[number]:
                label, cost = self.room.label_wire(number, wires[number], text, middle)
                wires[number], self.cost = replace(wires[number], label=label), self.cost + cost

    def _add_shape(self, shape: Shape) -> int:
        self.room.take(shape.box)
        self.scene.shapes.append(shape)
        return len(self.scene.shapes) - 1

    def _lay(self, wire: Wire, text: Text | None) -> None:
        """Add a wire, and note the text to put along it once all wires are there."""
        self._to_label[len(self.scene.wires)] = text
        self.room.lay(len(self.scene.wires), wire)
        self.scene.wires.append(wire)
        for end, way in ((wire.tail, wire.path[1] - wire.path[0]), (wire.head, wire.path[-2] - wire.path[-1])):
            if end is not None:
                self._taken[end].append(way / abs(way))
