"""The last stage of a regressor, which turns features into values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tnet.data.samples import Samples
from tnet.model import quantization
from tnet.model.model import Model
from tnet.model.rules.distances import row_blocks
from tnet.model.stage import SCALAR_BYTES, Fields, Predictor
from tnet.model.writer import Numbers, Value, Writer

_TINY = float(np.finfo(np.float32).tiny)


@dataclass(frozen=True, eq=False)
class Readout(Predictor):
    """Compute `terms @ coefficients + intercept`, with a column for each target.

    Attributes
    ----------
    points : ndarray or None
        Without points, the terms are the features. With them, they are `exp(−|(features − point) / width|²)`.
    step : float or None
        In a rounded model the points are whole multiples of this, which take 8 bits.
    errors : ndarray or None
        The sizes of held-out residuals in rising order, which give the intervals. No value needs them, so they are not
        counted as storage.
    """

    name = "readout"
    coefficients: np.ndarray
    intercept: np.ndarray
    points: np.ndarray | None = None
    width: float = 1.0
    step: float | None = None
    errors: np.ndarray | None = None

    @classmethod
    def blank(cls, n_points: int, n_features: int, n_targets: int, dtype: np.dtype) -> "Readout":
        """Return a readout of these sizes that means nothing. With no points it is linear."""
        points = np.ones((n_points, n_features), dtype) if n_points else None
        return cls(np.ones((n_points or n_features, n_targets), dtype), np.ones(n_targets), points)

    @property
    def kind(self) -> str:
        return "linear" if self.points is None else "kernel"

    @property
    def title(self) -> str:
        return "linear rule" if self.points is None else f"kernel on {len(self.points):,} samples"

    @property
    def dtype(self) -> np.dtype:
        return self.coefficients.dtype

    @property
    def n_numbers(self) -> int:
        return self.coefficients.size + self.intercept.size + (0 if self.points is None else self.points.size + 1)

    @property
    def n_bytes(self) -> int:
        return super().n_bytes - getattr(self.errors, "nbytes", 0) + SCALAR_BYTES * (self.points is not None)

    @property
    def stored(self) -> Fields:
        if self.points is None or self.step is None:
            return self.contents
        return self.contents | {"points": quantization.point_levels(self.points, np.array(self.step), 8)}

    @classmethod
    def restored(cls, stored: Fields) -> Self:
        stage = cls(**stored)
        return stage if stage.step is None else replace(stage, points=stored["points"] * stage.step)

    def terms(self, features: np.ndarray) -> np.ndarray:
        """Return what the coefficients multiply, with a row for each row of features."""
        if self.points is None:
            return features.astype(float)
        z, points = features.astype(float) / self.width, self.points.astype(float) / self.width
        squares = np.square(z).sum(axis=1)[:, None] + np.square(points).sum(axis=1) - 2 * z @ points.T
        return np.exp(-np.maximum(squares, 0))

    def values(self, features: np.ndarray) -> np.ndarray:
        """Return a row of values for each row of features."""
        blocks = row_blocks(len(features), len(self.coefficients))
        return np.concatenate([self.terms(features[rows]) @ self.coefficients for rows in blocks]) + self.intercept

    answers = values

    def emphasis(self, answers: np.ndarray) -> np.ndarray:
        """Weigh each value by how far it lies from its mean, in units of its own variance."""
        return np.asarray((answers - answers.mean(axis=0)) / np.where(np.ptp(answers, axis=0), answers.var(axis=0), 1))

    def gradient(self, features: np.ndarray, emphasis: np.ndarray) -> np.ndarray:
        by_terms = emphasis @ self.coefficients.T
        if self.points is None:
            return np.asarray(by_terms)
        by_terms = by_terms * self.terms(features) * 2 / self.width**2
        return np.asarray(by_terms @ self.points - by_terms.sum(axis=1, keepdims=True) * features)

    def remoteness(self, features: np.ndarray) -> np.ndarray:
        """Go by the distance from the training samples' mean, which the head has subtracted."""
        return np.asarray(np.log(np.square(features, dtype=float).sum(axis=1, keepdims=True) + _TINY))

    def write(self, out: Writer[Value], z: Value) -> Numbers:
        square = out.reshape(out.contract(z, [0], z, [0], []), (1,))
        if self.points is not None:
            z = out.map("div", z, self.width)
            points = out.map("mul", out.table(self.stored["points"]), (self.step or 1.0) / self.width)
            twice = out.map("mul", out.contract(z, [0], points, [1, 0], [1]), 2.0)
            exponents = out.map("sub", twice, out.contract(points, [1, 0], points, [1, 0], [1]))
            z = out.map("exp", out.map("sub", exponents, out.map("div", square, self.width**2)))
        values = out.contract(z, [0], out.table(self.coefficients), [0, 1], [1])
        remoteness = (out.map("log", out.map("add", square, _TINY)),)
        return Numbers(out.map("add", values, out.table(self.intercept)), "value", "predict", remoteness)

    def write_blend(self, out: Writer[Value], members: Sequence[tuple[float, Numbers]]) -> Numbers:
        total: Any = 0.0
        for share, answer in members:
            total = out.map("add", out.map("mul", answer.values, share / sum(each for each, _ in members)), total)
        return Numbers(total, "value", "predict")


def readout_of(model: Model) -> Readout:
    """Return the last stage of a model that is known to be a regressor."""
    assert isinstance(model.rule, Readout)
    return model.rule


def in_units(model: Model, units: np.ndarray) -> Model:
    """Return the regressor whose values are this one's, each divided by its target's unit."""
    rule = replace(rule := readout_of(model), coefficients=rule.coefficients / units, intercept=rule.intercept / units)
    return replace(model, rule=rule, blend=tuple((share, in_units(other, units)) for share, other in model.blend))


def predicted(model: Model, samples: Samples) -> np.ndarray:
    """Return a row of values for each sample, averaged over the networks of a blend by their shares."""
    own = readout_of(model).values(model.features(samples))
    total = sum((share * predicted(other, samples) for share, other in model.blend), own)
    return total / (1 + sum(share for share, _ in model.blend))
