"""Ridge regression at every penalty from one factorisation, with the penalty that leaving out each sample chooses."""

import math
from dataclasses import replace

import numpy as np

from tnet._cached import cached_property
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.data.threads import wide_blas
from tnet.model.training import MOST_LOADED, Prepared
from tnet.solver.eigen import fix_signs
from tnet.solver.scatter import Scatter, Term

_PENALTIES = np.geomspace(1e-8, 1e2, 31)
"""The penalties that are tried, as shares of the largest squared singular value."""
ONLY_TARGETS = 1e6
"""At this λ, a network that can hold the ridge regression's coefficients holds them to the last digit that matters."""
_WIDEST_GRAM = 2000
"""Ridge on all values reads fewer samples if there are more than this many of both, as its time grows by the cube."""


class Ridge:
    """The linear maps from rows of `terms` to the targets of `data`. Each target has a penalty of its own.

    The targets of classes are their indicators, which share one penalty.
    """

    def __init__(self, terms: np.ndarray, data: Labelled) -> None:
        self._has_classes, self._roots = data.n_classes > 1, np.sqrt(data.weights)[:, None]
        y = np.eye(data.n_classes)[data.codes] if self._has_classes else data.targets
        self.mean, self.level = (np.average(each, axis=0, weights=data.weights) for each in (terms, y))
        self._rows, self._targets = (terms - self.mean) * self._roots, (y - self.level) * self._roots
        rows, is_wide = self._rows, terms.shape[1] > len(terms)
        with wide_blas(min(rows.shape) > 500):
            values, vectors = np.linalg.eigh(rows @ rows.T if is_wide else rows.T @ rows)
        kept = values > 1e-12 * values[-1]
        self._values = values[kept]
        self._left = vectors[:, kept] if is_wide else rows @ vectors[:, kept] / np.sqrt(self._values)
        self._along = self._left.T @ self._targets

    @cached_property
    def penalties(self) -> np.ndarray:
        """Return for each target the penalty under which samples that are left out in turn are predicted best."""
        tried, squares = _PENALTIES * self._values.max(initial=0.0), self._left**2
        errors = []
        for penalty in tried:
            kept = self._values / (self._values + penalty)
            free = np.maximum(1 - squares @ kept - self._roots[:, 0] ** 2 / np.square(self._roots).sum(), 1e-12)
            residuals = self._targets - self._left @ (self._along * kept[:, None])
            errors.append(np.square(residuals / free[:, None]).sum(0))
        return tried[np.argmin(np.sum(errors, axis=1, keepdims=True) if self._has_classes else errors, axis=0)]

    def leading_directions(self) -> np.ndarray:
        """Return the directions of the terms, those first that vary most and covary most with the targets."""
        total, along = self._rows.T @ self._rows, self._rows.T @ self._targets
        along = along / np.where((lengths := np.linalg.norm(along, axis=0)) > 0, lengths, 1)
        return fix_signs(np.linalg.eigh(total / (np.trace(total) or 1.0) + along @ along.T / len(lengths))[1][:, ::-1])

    def solved(self, least: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficients and the intercept, under penalties of at least `least`."""
        dual = self._left @ (self._along / (self._values[:, None] + np.maximum(self.penalties, least)))
        coefficients = self._rows.T @ dual
        return coefficients, self.level - self.mean @ coefficients


def ridge_on_all_values(prepared: Prepared) -> tuple[np.ndarray, np.ndarray]:
    """Return the plain linear model of the prepared samples: a row of coefficients for each target, and its penalty."""

    def solve() -> tuple[np.ndarray, np.ndarray]:
        size = prepared.data.samples.size
        most = min(MOST_LOADED // size, _WIDEST_GRAM) if size > _WIDEST_GRAM else MOST_LOADED // size
        data = prepared.data.take(prepared.data.subset(max(most, 32), np.random.RandomState(0)))
        ridge = Ridge(data.loaded(np.dtype(float)).samples.data, data)
        return ridge.solved()[0].T, ridge.penalties

    return prepared.cache.fetch("ridge", solve)


def predictive_scatter(prepared: Prepared, lam: float) -> Scatter:
    """Return `−S_T − lam S_Y`, where each scatter is scaled to a trace of 1.

    `S_T` is the samples' total scatter. `S_Y` has a row for each target: the coefficients of its ridge regression.
    """
    moments, rows = prepared.overall, ridge_on_all_values(prepared)[0]
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    rows = (rows / np.where(lengths > 0, lengths, 1) / math.sqrt(len(rows))).astype(moments.dtype)
    [total] = Scatter.principal(moments).terms
    total = replace(total, weight=-1 / (moments.mass * moments.variance or 1.0))
    return Scatter((total, Term(Samples(rows), -lam)), moments.dtype)
