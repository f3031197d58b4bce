"""The result of arranging a skeleton."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree


@dataclass
class Arrangement:
    """A place for each vertex, and hints on how to draw what lies between them.

    Attributes
    ----------
    ways : dict
        The direction of a leg, by its number. A leg with no hint goes where there is most room.
    drops : dict
        The offset from its vertex to the end of a leg that curves and then falls straight down.
    turns : dict
        The direction in which the link between two vertices leaves both, where a chain folds.
    forms : dict
        The shape of a vertex, where its part in the arrangement calls for another than a circle.
    """

    places: dict[int, complex]
    ways: dict[int, complex] = field(default_factory=dict)
    drops: dict[int, complex] = field(default_factory=dict)
    turns: dict[frozenset[int], complex] = field(default_factory=dict)
    forms: dict[int, str] = field(default_factory=dict)

    def add(self, other: "Arrangement", shift: complex) -> None:
        """Add the arrangement of other vertices, moved by `shift`."""
        self.places |= {vertex: place + shift for vertex, place in other.places.items()}
        self.ways |= other.ways
        self.drops |= other.drops
        self.turns |= other.turns
        self.forms |= other.forms

    def turned(self) -> "Arrangement":
        """Return it turned by a right angle, so that what ran to the right runs down. Legs no longer curve."""
        ways = {leg: -1j * way for leg, way in (dict.fromkeys(self.drops, -1j) | self.ways).items()}
        turns = {ends: -1j * way for ends, way in self.turns.items()}
        return Arrangement({vertex: -1j * place for vertex, place in self.places.items()}, ways, {}, turns, self.forms)


def nearest_distances(places: np.ndarray) -> np.ndarray:
    """Return each place's distance from the nearest other one, which is taken to be 1 if there is none."""
    points = np.column_stack([places.real, places.imag])
    return KDTree(points).query(points, 2)[0][:, 1] if len(places) > 1 else np.ones(1)
