"""Measuring how near each class is to a query, by its mean or by its learnt prototypes."""

from typing import Any

import numpy as np

from tnet.model.rules.nearness import Nearness
from tnet.model.rules.neighbours import row_blocks


class Means:
    """An index of one or more points a class, with as many for each class and in the order of the classes.

    A class's energy is `−log Σ exp(−(distance² + offset) / unit)` over its points.
    """

    def __init__(self, points: np.ndarray, codes: np.ndarray, n_classes: int, offsets: Any, unit: float) -> None:
        self.n_classes, self.present, self.centre = n_classes, np.unique(codes), points.mean(axis=0, dtype=float)
        # Less a constant for each query, a point's term of the energy is a linear function of the query.
        points = points - self.centre
        self.slopes = -2 * points.T / unit
        self.bias = (np.einsum("ij,ij->i", points, points) + (0.0 if offsets is None else offsets)) / unit

    def nearness(self, queries: np.ndarray, rule: str) -> Nearness:
        """Return each class's energy for each query. A class with no point is infinitely far."""
        energies = np.full((len(queries), self.n_classes), np.inf)
        for rows in row_blocks(len(queries), len(self.bias)):
            energies[rows, self.present] = self._energies(queries[rows])
        return Nearness(energies)

    def classify(self, queries: np.ndarray, rule: str) -> np.ndarray:
        """Return the class of the least energy for each query."""
        parts = [self._energies(queries[rows]).argmin(axis=1) for rows in row_blocks(len(queries), len(self.bias))]
        return self.present[parts[0] if len(parts) == 1 else np.concatenate(parts)]

    def _energies(self, queries: np.ndarray) -> np.ndarray:
        """Return the energies of the classes that have points, less a constant for each query."""
        with np.errstate(over="ignore"):
            each = np.minimum(np.maximum((queries - self.centre) @ self.slopes + self.bias, -1e30), 1e30)
        if len(self.bias) == len(self.present):
            return each
        each = each.reshape(len(queries), len(self.present), -1)
        least = each.min(axis=2, keepdims=True)
        return least[:, :, 0] - np.log(np.exp(least - each).sum(axis=2))
