"""Drawing any network: loops for traces, bows for parallel edges, a dot for a hyperedge, and open edges that dangle."""

import cmath
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import networkx as nx
import numpy as np

from tnet.network.graph import Network
from tnet.viz.positions import positions
from tnet.viz.scene import INK, LABEL_SIZE, PALETTE, Box, Scene, Wire, edge_text, extent, leg, line, to_rim

_LEG = 28
"""The length of an open edge, in points."""
_BOW = 42
"""How far parallel edges bow apart, in points."""
# Down first, as tensor diagrams hang their open edges.
_DIRECTIONS = np.exp(1j * np.radians([-90, 180, 0, 90, -135, -45, 135, 45, *np.arange(7.5, 360, 15)]))


def network_scene(
    network: Network,
    features: Sequence[str] = (),
    colours: Mapping[str, str] | None = None,
    head: tuple[int, ...] | None = None,
) -> Scene:
    """Place a network, and enlarge the picture until every label has a clear place or that stops helping.

    A layout's `features` lead to the projected sample, and from there to any `head`. `colours` are by node.
    """
    wiring = _Links(network, features, colours or {}, head)
    places = positions(wiring.graph)
    label = max((extent(text, LABEL_SIZE).real for _, _, text, _ in wiring.links if text), default=0)
    spacing = max(box.size.real for box in wiring.boxes) + max(label + 16, 44)
    tries = []
    for attempt in range(6 if len(network) <= 200 else 1):
        scene = wiring.scene({i: z * spacing * 1.2**attempt for i, z in places.items()}, _LEG * 1.15**attempt)
        tries.append((place_labels(scene), attempt, scene))
        if not any(tries[-1][0]):
            break
    return min(tries)[2]


class _Links:
    """The boxes of a network's picture and what joins them, before they have places."""

    def __init__(
        self, network: Network, features: Sequence[str], colours: Mapping[str, str], head: tuple[int, ...] | None
    ) -> None:
        self.boxes = [Box(0j, node.name, colours.get(node.name, PALETTE[0])) for node in network.nodes]
        self.colours, self.head = [box.colour or INK if colours else INK for box in self.boxes], head
        self.links: list[tuple[int, int, str | None, str]] = []
        self.loose: list[tuple[int, str, str]] = []
        owners = defaultdict(list)
        for i, node in enumerate(network.nodes):
            for label in node.labels:
                owners[label].append(i)
        # With one feature edge the sample hangs from it, as an open edge would, and so bends no ring or grid.
        sample = self._add(Box(0j, "X", square=True), INK) if len(features) > 1 else None
        for label, ends in owners.items():
            text, is_open = edge_text(label, network.sizes[label]), label in network.output
            look, last = "feature" if label in features else "bond", ends[0]
            if len(ends) == 2 and not is_open and ends[0] == ends[1]:
                self.loose.append((last, text, "trace"))
            elif len(ends) == 2 and not is_open:
                self.links.append((last, ends[1], text, look))
            elif len(ends) > 1:
                last = self._add(Box(0j, None, self.colours[last], label in features), self.colours[last])
                self.links += [(end, last, None if is_open or i else text, look) for i, end in enumerate(ends)]
            elif not is_open:
                self.loose.append((last, text, "summed"))
            if label in features and sample is not None:
                self.links.append((last, sample, text, look))
            elif is_open:
                self.loose.append((last, text, "feature" if label in features else "open"))
        if sample is not None and head is not None:
            self.loose.append((sample, "", "head"))
        self.graph = nx.Graph()
        self.graph.add_nodes_from(range(len(self.boxes)))
        self.graph.add_edges_from(link[:2] for link in self.links)

    def scene(self, places: dict[int, complex], length: float) -> Scene:
        """Put the boxes at these places, and route the wires. Open edges get this `length`."""
        scene = Scene([Box(places[i], box.text, box.colour, box.square) for i, box in enumerate(self.boxes)])
        centres, sizes = np.array([box.at for box in scene.boxes]), np.array([box.size for box in scene.boxes])
        bundles = defaultdict(list)
        for tail, head, text, kind in self.links:
            bundles[tail, head].append((text, kind))
        taken: dict[int, list[complex]] = defaultdict(list)
        for (tail, head), texts in bundles.items():
            for k, (text, kind) in enumerate(texts):
                bow = _BOW * ((len(texts) - 1) / 2 - k)
                options = (
                    Wire(tail, head, line(places[tail], places[head], bow + more), kind, self.colours[tail], text)
                    for more in (0, _BOW, -_BOW)
                )
                others = np.delete(centres, [tail, head]), np.delete(sizes, [tail, head]) + (8 + 8j)
                wire = min(options, key=lambda w: int(_overlaps(w.points(24)[:, None], 0j, *others).sum()))
                scene.wires.append(wire)
                taken[tail].append(wire.path[1] - wire.path[0])
                taken[head].append(wire.path[2] - wire.path[3])
        loose = Counter(tail for tail, _, _ in self.loose)
        for tail, text, kind in sorted(self.loose, key=lambda loose: loose[2] not in ("open", "feature")):
            box = scene.boxes[tail]
            way = _free_direction(taken[tail], len(taken[tail]) == self.graph.degree[tail])
            if len(taken[tail]) == 1 and loose[tail] == 2 and taken[tail][0].imag == 0 < taken[tail][0].real:
                way = -1  # the first node of a chain: its first open edge carries the chain on
            reach = to_rim(box.size, way) + length
            if kind in ("feature", "head"):
                self._onward(scene, tail, way, text, kind == "feature")
            elif kind == "trace":
                sides = [way * cmath.exp(1j * angle) for angle in (0.55, -0.55)]
                path = [box.at, *(box.at + side * reach * 1.6 for side in sides), box.at]
                scene.wires.append(Wire(tail, tail, path, "bond", INK, text))
                taken[tail] += sides
            else:
                end = Box(box.at + way * reach, colour=INK if kind == "summed" else None)
                look = "mode" if kind == "open" else "bond"
                scene.wires.append(Wire(tail, scene.add(end), leg(box, end.at), look, INK, text))
            taken[tail].append(way)
        return scene

    def _add(self, box: Box, colour: str) -> int:
        self.boxes.append(box)
        self.colours.append(colour)
        return len(self.boxes) - 1

    def _onward(self, scene: Scene, tail: int, way: complex, text: str, to_sample: bool) -> None:
        """Add the projected sample and the head in a row, leading away from a box."""
        stops: list[tuple[str, str | None]] = [(text, "X")] if to_sample else []
        if self.head is not None:
            stops += [(edge_text("features", self.head[0]), "head"), (edge_text("kept", self.head[1]), None)]
        colour = self.colours[tail]
        for label, name in stops:
            start, box = scene.boxes[tail], Box(0j, name, square=True)
            length = max(abs(way.real) * extent(label, LABEL_SIZE).real + 16, 44)
            box.at = start.at + way * (to_rim(start.size, way) + length + to_rim(box.size, way))
            scene.wires.append(Wire(tail, scene.add(box), line(start.at, box.at), "feature", colour, label))
            tail, colour = len(scene.boxes) - 1, INK


def _free_direction(taken: list[complex], first: bool) -> complex:
    """Return the direction farthest from those that are taken. A right angle to all of them counts as far enough."""
    if not taken:
        return -1j
    room = np.abs(np.angle(_DIRECTIONS[:, None] / np.array(taken))).min(axis=1)
    if len(taken) == 2 and room.max() > np.pi / 2 + 0.05 and first:
        bisector = -sum(way / abs(way) for way in taken)
        return bisector / abs(bisector)
    return complex(_DIRECTIONS[np.argmax(np.minimum(room, np.pi / 2).round(2))])


def _overlaps(at: np.ndarray | complex, size: complex, centres: np.ndarray, sizes: np.ndarray | complex) -> np.ndarray:
    gap, reach = centres - at, (sizes + size) / 2
    return (np.abs(gap.real) < np.real(reach)) & (np.abs(gap.imag) < np.imag(reach))


def place_labels(scene: Scene) -> tuple[int, bool]:
    """Give each label the first clear place by its wire. Return how many found none, and whether any had to move."""
    centres, sizes = [box.at for box in scene.boxes], [box.size for box in scene.boxes]
    middle, ends = complex(np.mean(centres)), Counter(end for w in scene.wires for end in (w.tail, w.head))
    points = np.array([wire.points(40) for wire in scene.wires])
    crowded, moved = 0, False
    for i, wire in sorted(enumerate(scene.wires), key=lambda pair: pair[1].kind != "mode"):
        if wire.text is None:
            continue
        size, boxes = extent(wire.text, LABEL_SIZE), (np.array(centres), np.array(sizes))
        scored: list[tuple[int, int, complex]] = []
        for spot in _spots(wire, size, middle, scene.boxes[wire.head].text is None and ends[wire.head] == 1):
            # Other wires keep a wider berth than its own, or it would be unclear which the label names.
            near = _overlaps(spot, size, points, 16 + 16j)
            near[i] = _overlaps(spot, size, points[i], 2 + 2j)
            scored.append((int(50 * _overlaps(spot, size + (3 + 3j), *boxes).sum() + near.sum()), len(scored), spot))
            if not scored[-1][0]:
                break
        clashes, choice, wire.spot = min(scored)
        crowded, moved = crowded + (clashes > 0), moved or choice > 0
        centres.append(wire.spot)
        sizes.append(size)
    return crowded, moved


def _spots(wire: Wire, size: complex, middle: complex, dangles: bool) -> Iterator[complex]:
    """Yield the places that a wire's label could take, the best first."""

    def beside(point: complex, way: complex) -> complex:
        way /= abs(way)
        return point + way * ((abs(way.real) * size.real + abs(way.imag) * size.imag) / 2 + 4)

    points = wire.points(21)
    if wire.tail == wire.head:
        yield beside(points[10], points[10] - points[0])
    elif dangles:
        way = (points[-1] - points[0]) / abs(points[-1] - points[0])
        yield points[-1] + way * (to_rim(size, way) + 6)
        for way in (-1j, 1j, 1, -1):
            yield beside(points[-1], way)
    bulge = points[10] - (points[0] + points[-1]) / 2
    for i in (10, 8, 12, 6, 14, 4, 16):
        normal = 1j * (points[i + 1] - points[i - 1])
        level = min(abs(normal.real), abs(normal.imag)) < 1e-6
        preferred = bulge if abs(bulge) > 1 else 1 + 1j if level else points[10] - middle + 1e-3j
        normal *= 1 if (normal / preferred).real >= 0 else -1
        yield beside(points[i], normal)
        yield beside(points[i], -normal)
