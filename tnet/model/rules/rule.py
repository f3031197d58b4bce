"""The rule: labelled prototypes, a distance and a temperature."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.model import quantization
from tnet.model.model import Model
from tnet.model.rules import packing
from tnet.model.rules.calibration import UNTESTED, Evidence
from tnet.model.rules.distances import Means, Neighbours
from tnet.model.rules.nearness import VOTE, Nearness
from tnet.model.rules.pairs import Pairs
from tnet.model.rules.thinning import n_kept, thin
from tnet.model.stage import SCALAR_BYTES, Predictor
from tnet.model.writer import Choice, Value, Writer

_LEFT_OUT = 1000
"""Without folds, the temperature comes from leaving out this many points, one at a time."""
_PROBES, _PROBED, _REACH = 200, 5000, 10
"""The dimension is estimated at so many points, among so many, from so many neighbours each."""


@dataclass(frozen=True, eq=False)
class Rule(Predictor):
    """The last stage, by which a class is as likely as `exp(−class distance / temperature)`.

    Attributes
    ----------
    points, codes : ndarray
        The stored features, and the class of each.
    distance : {"nearest", "segment", "mean"}
        How a class distance follows from the class's points. Learnt prototypes go by "mean" too.
    weights, grades : ndarray or None
        Point `i` has the weight `weights[grades[i]]`.
    dimension : float or None
        That of `Neighbours`. Where it is given, equal points of a class count as one of their summed weight.
    temperature : float or None
        If it is None, one is found by leaving out each point in turn.
    biases : ndarray or None
        What calibration adds to each class's distance, for being rare.
    offsets, unit
        Those of `Means`.
    bits, steps
        Points of 8 or 4 bits are whole multiples of `steps`, and lie in the order of their classes.
    """

    name = "rule"
    points: np.ndarray
    codes: np.ndarray
    n_classes: int
    distance: str = "nearest"
    weights: np.ndarray | None = None
    grades: np.ndarray | None = None
    dimension: float | None = None
    temperature: float | None = None
    offsets: np.ndarray | None = None
    unit: float = 1.0
    bits: int | None = None
    steps: np.ndarray | None = None
    biases: np.ndarray | None = None

    @classmethod
    def of_samples(cls, features: np.ndarray, data: Labelled, distance: str = "nearest", keep: float = 1.0) -> "Rule":
        """Return the rule that stores the features of `data`, or the share `keep` of them."""
        if data.duplicates is not None:  # Rounding must not tell duplicates apart, or they would not vote.
            _, first, duplicate = np.unique(data.duplicates, return_index=True, return_inverse=True)
            features = features[first[duplicate]]
        count, order = n_kept(keep, len(features), data.n_classes), data.samples.order
        stored: slice | np.ndarray = slice(None)
        if count < len(features):
            stored = np.sort(order[thin(features[order], data.codes[order], data.weights[order], count)])
        points, codes = features[stored], data.codes[stored].astype(np.min_scalar_type(data.n_classes))
        if data.samples.weights is None:
            return cls(points, codes, data.n_classes, distance)
        weights, grades = np.unique(data.weights[stored], return_inverse=True)
        dimension = _dimension(features[order] if data.duplicates is None else features[first])
        if len(weights) == 1:
            return cls(points, codes, data.n_classes, distance, dimension=dimension)
        grades = grades.astype(np.min_scalar_type(len(weights)))
        return cls(points, codes, data.n_classes, distance, weights, grades, dimension)

    @property
    def dtype(self) -> np.dtype:
        return self.points.dtype

    @property
    def holds_samples(self) -> bool:
        """Tell whether the points are training samples' features exactly, in the samples' order."""
        return self.distance != "mean" and not self.bits

    def rounded(self, bits: int, dtype: np.dtype) -> "Rule":
        """Return the rule with points of so many bits. `dtype` is that of the steps, and so of the points."""
        order, steps = np.argsort(self.codes, kind="stable"), quantization.point_steps(self.points, bits).astype(dtype)
        points = quantization.point_levels(self.points[order], steps, bits) * steps
        offsets = None if self.offsets is None else self.offsets.astype(dtype)
        rule = replace(self, points=points, codes=self.codes[order], offsets=offsets, bits=bits, steps=steps)
        if self.weights is None:
            return rule
        log_weights = np.log(self.weights.max() / self.weights[self.grades][order]) / quantization.LOG_WEIGHT_STEP
        return replace(rule, **packing.weights_and_grades(np.minimum(np.rint(log_weights), 255).astype(np.uint8)))

    @property
    def stored(self) -> dict[str, Any]:
        return packing.pack(self.contents) if self.bits else self.contents

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        return cls(**packing.unpack(stored) if stored["bits"] else stored)

    @property
    def n_bytes(self) -> int:
        """Count the arrays' bytes, with the temperature and the unit or the dimension."""
        return super().n_bytes + SCALAR_BYTES * (1 + (self.distance == "mean" or self.dimension is not None))

    @property
    def n_numbers(self) -> int:
        """Count the points' values, the weights and the offsets. A point's class and grade are labels, and are free."""
        return self.points.size + sum(each.size for each in (self.weights, self.offsets) if each is not None)

    def index(self, dtype: type = np.float64) -> Means | Neighbours:
        """Build the object that measures distances to the points, in this type."""
        if self.distance == "mean":
            return Means(self.points, self.codes, self.n_classes, self.offsets, self.unit)
        points, codes, weights = self._merged()
        return Neighbours(points, codes, self.n_classes, weights, self.dimension, dtype)

    def write(self, out: Writer, features: Any) -> Choice:
        distances, votes = self._write_distances(out, features)
        biased = distances if self.biases is None else out.map("add", distances, out.table(self.biases))
        return Choice(biased, votes, self.calibrated)

    def write_blend(self, out: Writer, members: Sequence[tuple[float, Choice]]) -> Choice:
        total: Any = 0.0
        for share, (distances, votes, _) in members:
            flat = distances if votes is None else out.map("sub", distances, out.map("mul", votes, VOTE))
            total = out.map("add", out.map("mul", flat, share), total)
        return Choice(total, None, self.calibrated)

    def _write_distances(self, out: Writer, features: Any) -> tuple[Value, Value | None]:
        points = packing.write_points(out, self.stored, *self._merged())
        if self.distance != "mean":
            return out.neighbours(features, points, self.distance == "segment")
        distances = out.mixture(features, points, self.unit)
        if self.offsets is None:
            return distances, None
        offsets = np.zeros(self.n_classes, self.offsets.dtype)
        offsets[self.codes] = self.offsets / self.unit
        return out.map("add", distances, out.table(offsets)), None

    def _merged(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return the points, their classes and their weights, with equal points of a class merged."""
        points, codes = self.points, self.codes
        weights = None if self.weights is None else self.weights[self.grades]
        if self.dimension is not None and not self.bits:
            rows = np.ascontiguousarray(np.column_stack([codes.astype(points.dtype), points]))
            _, first, same = np.unique(rows.view(f"V{rows[0].nbytes}")[:, 0], return_index=True, return_inverse=True)
            points, codes, weights = points[first], codes[first], np.bincount(same, weights)
        return points, codes, weights

    def classify(self, features: np.ndarray) -> np.ndarray:
        """Return the number of the nearest class for each row of features."""
        return self._index.classify(features, self.distance) if self.biases is None else self.nearness(features).winners

    def nearness(self, features: np.ndarray) -> Nearness:
        """Return how near each class is to each row of features."""
        found = self._index.nearness(features, self.distance)
        return found if self.biases is None else replace(found, distances=found.distances + self.biases)

    def with_cautious_temperature(self) -> "Rule":
        """Return the rule with a temperature of at least 1 over the points' dimension, about the least that folds find.

        It is for points that were tuned to lie apart, so that each one that is left out looks easier than a new sample.
        """
        return replace(self, temperature=max(self.calibrated, 1 / _dimension(self.points)))

    @cached_property
    def _index(self) -> Means | Neighbours:
        return self.index()

    @cached_property
    def calibrated(self) -> float:
        """Return the temperature, which is found by leaving out points if the rule has none."""
        if self.temperature is not None:
            return self.temperature
        if isinstance(index := self._index, Means):
            return UNTESTED
        by_value = np.lexsort((index.points[:, 0], index.codes))
        some = by_value[:: -(-len(by_value) // _LEFT_OUT)]
        distances = index.nearness(index.points[some] + index.centre, self.distance, leave_out=True).distances
        known = np.isfinite(distances[np.arange(len(some)), index.codes[some]])
        if not known.any():
            return UNTESTED
        return Evidence.of(
            Nearness(distances[known]), index.codes[some[known]], index.weights[some[known]]
        ).temperature()


def rule_of(model: Model) -> Rule:
    """Return the rule of a model that is known to classify."""
    assert isinstance(model.rule, Rule)
    return model.rule


def nearness(model: Model, samples: Samples) -> Nearness:
    """Return how near each class is to each sample, summed over the networks of a blend."""
    own = rule_of(model).nearness(model.features(samples))
    return (
        Nearness(sum((share * nearness(m, samples).flat for share, m in model.blend), own.flat)) if model.blend else own
    )


def classify(model: Model, samples: Samples) -> np.ndarray:
    """Return the number of each sample's nearest class."""
    return nearness(model, samples).winners if model.blend else rule_of(model).classify(model.features(samples))


def _dimension(points: np.ndarray) -> float:
    """Estimate the dimension of the points' neighbourhoods, as Levina and Bickel (2004) do."""
    distances = Pairs(Samples(points).spread(_PROBED).gathered()).distances_from_some(_PROBES)
    reach = min(_REACH, int(np.isfinite(distances).sum(axis=1).min()))
    if reach < 2:
        return float(points.shape[1])
    logs = np.log(np.sort(distances, axis=1)[:, :reach]) / 2
    growth = float(np.mean(logs[:, -1:] - logs[:, :-1]))
    return float(f"{np.clip(1 / max(growth, 1e-9), 1, points.shape[1]):.2g}")
