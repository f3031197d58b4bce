"""A picture as shapes, wires and labels at fixed places. Places are complex numbers, in points, with y upward."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tnet.viz.diagrams.lettering import Text
from tnet.viz.figures import INK

CORNERS = {
    "square": 0.47 * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]),
    "triangle": 0.76 * np.exp(1j * np.radians([90, 210, 330])),
    "diamond": 0.66 * np.array([1, 1j, -1, -1j]),
}
"""The corners of each polygon that holds the same text as a circle of diameter 1."""
FORMS = ("circle", *CORNERS)
WIRE_WIDTHS = {"mode": 1.0, "bond": 1.3, "feature": 2.8}
OUTLINE_WIDTH = 1.1
MARGIN = 4.0
_GAP, _WIDEST_ROW = 30.0, 1000.0
"""Panels stand this far apart. A row of two or more takes no further one that would make it wider than this."""


Box = tuple[complex, complex]
"""The centre of an upright rectangle, and its width and height."""


@dataclass(frozen=True)
class Label:
    """Text with its centre `at` a place. If it `covers` a wire, it is drawn on white."""

    at: complex
    text: Text
    covers: bool = False

    @property
    def box(self) -> Box:
        """Return the rectangle that the text takes."""
        return self.at, self.text.extent


@dataclass(frozen=True)
class Shape:
    """A node, whose `form` is one of `FORMS` or a "box". `name` is what an editable format calls it.

    `size` is the width and height of a box, and otherwise those of the circle that holds the same text.
    """

    name: str
    at: complex
    form: str
    size: complex
    outline: str
    fill: str
    text: Text | None = None

    @property
    def corners(self) -> np.ndarray:
        """Return the corners of the polygon, or of the square around a circle, as offsets from `at`."""
        if self.form in CORNERS:
            return CORNERS[self.form] * self.size.real
        return np.array([self.size, -self.size.conjugate(), -self.size, self.size.conjugate()]) / 2

    @property
    def box(self) -> Box:
        """Return the least rectangle around the shape."""
        return around(self.at + self.corners)

    def reach(self, way: complex) -> float:
        """Return how far from `at` the outline lies, in the direction of the unit `way`."""
        if self.form == "circle":
            return self.size.real / 2
        normals = -1j * (np.roll(self.corners, -1) - self.corners)
        facing = (way * normals.conj()).real
        return float(np.min((self.corners * normals.conj()).real[facing > 1e-9] / facing[facing > 1e-9]))


@dataclass(frozen=True)
class Wire:
    """An edge from the shape `tail` to the shape `head`, or into the open if that is None.

    `path` has the control points of cubic Bézier pieces, and `kind` is a key of `WIRE_WIDTHS`.
    """

    tail: int
    head: int | None
    path: tuple[complex, ...]
    kind: str
    color: str = INK
    label: Label | None = None

    def points(self, count: int) -> np.ndarray:
        """Return `count` points along each piece."""
        t = np.linspace(0, 1, count)[:, None]
        weights = np.array([1, 3, 3, 1]) * t ** np.arange(4) * (1 - t) ** np.arange(3, -1, -1)
        return np.concatenate([weights @ self.path[i : i + 4] for i in range(0, len(self.path) - 1, 3)])


@dataclass
class Scene:
    """A whole picture. Wires lie under shapes. `notes` are the labels of no wire, such as titles."""

    shapes: list[Shape] = field(default_factory=list)
    wires: list[Wire] = field(default_factory=list)
    notes: list[Label] = field(default_factory=list)

    @property
    def labels(self) -> list[Label]:
        """Return all text that is not inside a shape."""
        return [wire.label for wire in self.wires if wire.label] + self.notes

    @property
    def box(self) -> Box:
        """Return the rectangle around everything, with a margin."""
        boxes = [thing.box for thing in self.shapes] + [label.box for label in self.labels]
        corners = np.array([at + sign * size / 2 for at, size in boxes for sign in (-1, 1)] or [0j])
        at, size = around(np.concatenate([corners, *(wire.points(9) for wire in self.wires)]))
        return at, size + 2 * MARGIN * (1 + 1j)

    def add(self, other: "Scene", shift: complex) -> None:
        """Add all of another scene, moved by `shift`."""

        def moved(label: Label) -> Label:
            return replace(label, at=label.at + shift)

        first = len(self.shapes)
        self.shapes += [replace(shape, at=shape.at + shift) for shape in other.shapes]
        self.notes += map(moved, other.notes)
        for wire in other.wires:
            head, path = None if wire.head is None else wire.head + first, tuple(at + shift for at in wire.path)
            label = wire.label and moved(wire.label)
            self.wires.append(Wire(wire.tail + first, head, path, wire.kind, wire.color, label))


def around(points: np.ndarray) -> Box:
    """Return the least rectangle that holds the points."""
    low, high = complex(points.real.min(), points.imag.min()), complex(points.real.max(), points.imag.max())
    return (low + high) / 2, high - low


def line(start: complex, end: complex, bow: float = 0.0) -> tuple[complex, ...]:
    """Return a straight path, or one that bulges to the left by `bow`."""
    side = 1j * (end - start) / abs(end - start) * bow * 4 / 3 if bow else 0
    return start, start + (end - start) / 3 + side, end - (end - start) / 3 + side, end


def side_by_side(panels: Sequence[tuple[Text, Scene]], widest: float | None = None) -> Scene:
    """Combine scenes into one, each under its title and all at one scale, in rows of at most the `widest`."""
    whole, top, gap = Scene(), 0.0, 0.0 if widest else _GAP  # Within a given width, their margins part them.
    for row in _rows(panels, widest, gap):
        title_height = max(title.extent.imag for title, _ in row) + 2 * MARGIN
        height = max(scene.box[1].imag for _, scene in row)
        left = -sum(_width(*each) + gap for each in row) / 2 if widest else 0.0
        for title, scene in row:
            middle = left + _width(title, scene) / 2
            whole.notes.append(Label(complex(middle, top - title_height / 2), title))
            whole.add(scene, complex(middle, top - title_height - height / 2) - scene.box[0])
            left += _width(title, scene) + gap
        top -= title_height + height + gap / 2
    return whole


def _rows(panels: Sequence[tuple[Text, Scene]], widest: float | None, gap: float) -> Iterator[list[tuple[Text, Scene]]]:
    row: list[tuple[Text, Scene]] = []
    for panel in panels:
        is_too_wide = sum(_width(*each) + gap for each in (*row, panel)) > (widest or _WIDEST_ROW)
        if is_too_wide and len(row) >= (1 if widest else 2):
            yield row
            row = []
        row.append(panel)
    yield row


def _width(title: Text, scene: Scene) -> float:
    return max(title.extent.real, scene.box[1].real)
