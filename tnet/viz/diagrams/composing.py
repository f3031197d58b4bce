"""Turning an arranged skeleton into a scene, at the smallest scale at which nothing overlaps."""

import cmath
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tnet.viz.diagrams import nodes
from tnet.viz.diagrams.arranging.arrangement import Arrangement, nearest_distances
from tnet.viz.diagrams.lettering import Text
from tnet.viz.diagrams.scene import Box, Label, Scene, Shape, Wire, line
from tnet.viz.diagrams.skeleton import HEAD, Leg, Link, Skeleton
from tnet.viz.diagrams.style import Style
from tnet.viz.figures import GREY, INK

OVERLAP = 1000
"""The cost of covering a shape or a label. Covering a point of a wire costs 1."""
_GAP = 3.0
"""The room between a label and what it names, in points."""
_CLEARANCE = 5 + 1j
"""A label needs this much more width and height than its text takes."""
_STEP = 4.0
"""Wires are kept as points this far apart, which is less than a label's height."""
_SHORTEST_LINK, _LEG, _BOW = 16.0, 14.0, 20.0
"""The least that shows of a link, the length of a leg, and the room between parallel links, in points."""
_PAGE = 740.0
"""A picture grows beyond this width only to part labels, and not to move them off wires, or its text would be tiny."""
_GROWTH, _MOST_TRIES = 1.07, 18
_WAYS = np.exp(1j * np.radians([-90, 90, 180, 0, -135, -45, 135, 45, *np.arange(7.5, 360, 15)]))
"""The directions that a leg may take. Down comes first, as tensor diagrams hang their open edges."""


class Room:
    """The shapes, labels and wires that have been placed so far."""

    def __init__(self, boxes: Sequence[Box]) -> None:
        self._boxes = np.array(boxes, complex).reshape(-1, 2)
        self._points, self._owners = np.zeros(0, complex), np.zeros(0, int)

    def take(self, box: Box) -> None:
        """Mark a rectangle as taken."""
        self._boxes = np.vstack([self._boxes, box])

    def lay(self, number: int, wire: Wire) -> None:
        """Mark the points along the wire of this number as taken."""
        points = wire.points(int(np.clip(np.abs(np.diff(wire.path)).sum() / _STEP, 4, 400)))
        self._points = np.concatenate([self._points, points])
        self._owners = np.concatenate([self._owners, np.full(len(points), number)])

    def costs(self, centres: np.ndarray, size: complex, beside: int | None = None) -> np.ndarray:
        """Return what a rectangle would cover at each of the centres, leaving out the wire `beside`."""
        middle = centres.mean()
        reach = np.abs(centres - middle).max() + abs(size)
        boxes = self._boxes[np.abs(self._boxes[:, 0] - middle) < reach + np.abs(self._boxes[:, 1])]
        points = self._points[(np.abs(self._points - middle) < reach) & (self._owners != beside)]
        covered = _overlap(centres[..., None] - boxes[:, 0], boxes[:, 1] + size).sum(axis=-1)
        return OVERLAP * covered + _overlap(centres[..., None] - points, size).sum(axis=-1)

    def label_wire(self, number: int, wire: Wire, text: Text, middle: complex) -> tuple[Label, int]:
        """Put a label in the best place along a wire, and return it with its cost.

        It stands beside the wire if it can: above a level one, right of an upright one, and otherwise on the side away
        from the `middle` of the picture. Where both sides are crowded, it covers its own wire.
        """
        points, spots, on_wire = wire.points(21)[:21], [], []
        bulge = points[10] - (points[0] + points[20]) / 2
        for i in (10, 9, 11, 8, 12, 7, 13, 6, 14, 5, 15, 4, 16, 3, 17):
            normal = 1j * (points[i + 1] - points[i - 1])
            is_level = min(abs(normal.real), abs(normal.imag)) < 1e-3
            preferred = bulge if abs(bulge) > 1 else 1 + 1j if is_level else points[10] - middle + 1e-3j
            normal *= 1 if (normal / preferred).real >= 0 else -1
            spots += [beside(points[i], side, text.extent) for side in (normal, -normal)]
            on_wire.append(points[i])
        centres, covers = np.array(spots + on_wire), np.arange(len(spots) + len(on_wire)) >= len(spots)
        costs = self.costs(centres, text.extent + _CLEARANCE, number)
        # A label that is nearly as close to another wire could be taken for that one's.
        doubts = ~covers & (self.costs(centres, text.extent + (10 + 10j), number) % OVERLAP > 0)
        best = int(np.argmin(4 * costs + 2 * doubts + covers))
        return self._taken(centres[best], text, costs[best] + covers[best])

    def label_point(self, starts: Sequence[complex], ways: Sequence[complex], text: Text) -> tuple[Label, int]:
        """Put a label beyond the first of the `starts` that has room in its direction, and return it with its cost."""
        centres = np.array([beside(start, way, text.extent) for start, way in zip(starts, ways, strict=True)])
        costs = self.costs(centres, text.extent + _CLEARANCE)
        return self._taken(centres[costs.argmin()], text, costs.min())

    def _taken(self, at: complex, text: Text, cost: int) -> tuple[Label, int]:
        """Take the room for a label. One that lies over a wire gets a white ground, so that it can still be read."""
        label = Label(complex(at), text, covers=bool(cost))
        self.take(label.box)
        return label, int(cost)


def beside(point: complex, way: complex, size: complex) -> complex:
    """Return the centre of a rectangle that lies wholly beyond a point in the direction `way`, and close to it."""
    way /= abs(way)
    corner = complex(np.clip(3 * way.real, -1, 1) * size.real, np.clip(3 * way.imag, -1, 1) * size.imag) / 2
    return point + way * _GAP + corner


def _overlap(gaps: np.ndarray, sizes: np.ndarray | complex) -> np.ndarray:
    return (np.abs(gaps.real) < np.real(sizes) / 2) & (np.abs(gaps.imag) < np.imag(sizes) / 2)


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
        radii = [np.abs(shape.corners).max() if shape.form != "circle" else shape.size.real / 2 for shape in shapes]
        self._radii = np.array(radii)
        self._taken: dict[int, list[complex]] = defaultdict(list)
        self._to_label: dict[int, Text | None] = {}
        self._n_legs = Counter(leg.vertex for leg in skeleton.legs)
        self._add_links()
        hinted = arrangement.ways.keys() | arrangement.drops.keys()
        for number, leg in sorted(enumerate(skeleton.legs), key=lambda p: (p[1].kind != "trace", p[0] not in hinted)):
            self._add_leg(number, leg)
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
            handle = (shape.at + 2 * bend) / 3 + 0.4j * self.scale
            path: tuple[complex, ...] = (shape.at, handle, bend + 0.35j * self.scale, bend)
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
