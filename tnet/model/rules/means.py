"""Measuring how near each class is to a query, by its mean or by its learnt prototypes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tnet.model.rules.nearness import Nearness
from tnet.model.rules.neighbours import row_blocks


@dataclass(frozen=True)
class Means:
    """An index of one or more points a class, with as many for each class and in the order of the classes.

    A class's energy is `−log Σ exp(−(distance² + offset) / unit)` over its points.
    """

    points: np.ndarray
    codes: np.ndarray
    n_classes: int
    offsets: np.ndarray | None
    unit: float

    def nearness(self, queries: np.ndarray, rule: str) -> Nearness:
        """Return each class's energy for each query. A class with no point is infinitely far."""
        energies = np.full((len(queries), self.n_classes), np.inf)
        for rows in row_blocks(len(queries), len(self.points)):
            energies[rows, self._present] = self._energies(queries[rows])
        return Nearness(energies)

    def classify(self, queries: np.ndarray, rule: str) -> np.ndarray:
        """Return the class of the least energy for each query."""
        parts = [self._energies(queries[rows]).argmin(axis=1) for rows in row_blocks(len(queries), len(self.points))]
        return self._present[parts[0] if len(parts) == 1 else np.concatenate(parts)]

    def _energies(self, queries: np.ndarray) -> np.ndarray:
        """Return the energies of the classes that have points, less a constant for each query."""
        centre, slopes, bias = self._linear
        with np.errstate(over="ignore"):
            each = np.minimum(np.maximum((queries - centre) @ slopes + bias, -1e30), 1e30)
        if len(self.points) == len(self._present):
            return each
        each = each.reshape(len(queries), len(self._present), -1)
        least = each.min(axis=2, keepdims=True)
        return least[:, :, 0] - np.log(np.exp(least - each).sum(axis=2))

    @cached_property
    def _present(self) -> np.ndarray:
        return np.unique(self.codes)

    @cached_property
    def _linear(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a centre, slopes and a bias that give each point's term of the energy as a linear function."""
        centre = self.points.mean(axis=0, dtype=float)
        points = self.points - centre
        bias = np.einsum("ij,ij->i", points, points) + (0.0 if self.offsets is None else self.offsets)
        return centre, -2 * points.T / self.unit, bias / self.unit
