"""Keeping track of what takes room in a scene, and finding clear places for labels."""

from collections.abc import Sequence

import numpy as np

from tnet.viz.diagrams.scene import Box, Label, Wire
from tnet.viz.diagrams.text import Text

OVERLAP = 1000
"""The cost of covering a shape or a label. Covering a point of a wire costs 1."""
_GAP = 3.0
"""The room between a label and what it names, in points."""
_CLEARANCE = 5 + 1j
"""A label needs this much more width and height than its text takes."""
_STEP = 4.0
"""Wires are kept as points this far apart, which is less than a label's height."""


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
