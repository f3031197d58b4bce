"""The rule: labelled prototypes, a distance and a temperature."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tnet._cached import cached_property
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.model import quantization
from tnet.model.model import Model
from tnet.model.rules.distances import SEGMENT_ENDS, Means, Neighbours, row_blocks
from tnet.model.rules.pairs import Pairs, n_kept, thin
from tnet.model.rules.probabilities import UNTESTED, VOTE, Evidence, Nearness
from tnet.model.stage import SCALAR_BYTES, Fields, Predictor
from tnet.model.writer import Choice, Points, Value, Writer

_LEFT_OUT = 1000
"""Without folds, the temperature comes from leaving out this many points, one at a time."""
_PROBES, _PROBED, _REACH = 200, 5000, 10
"""The dimension is estimated at so many points, among so many, from so many neighbours each."""
_ROUGH_POINTS = 400
"""So many stored samples are enough to show what a rule depends on."""
_ON_A_POINT = 1e-8
"""A squared distance below this share of the features' usual squared length is only rounding."""

_NEAR_A_MEAN = 0.1
"""A squared distance from a mean that is less than this share of the rule's unit says no more of a sample."""

_LOG_WEIGHTS = "falls"
"""The name that model files give to the points' log weights."""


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

    @classmethod
    def blank(cls, distance: str, n_points: int, n_features: int, n_classes: int, dtype: np.dtype) -> "Rule":
        """Return a rule that means nothing, and takes the working memory of one with so many points."""
        count = min(n_points, 2**15 if n_points >= 2**15 else max(n_classes, SEGMENT_ENDS))
        codes = np.sort(np.arange(count) % n_classes)
        return cls(np.ones((len(codes), n_features), dtype), codes, n_classes, distance, temperature=1.0)

    @property
    def kind(self) -> str:
        return self.distance

    @property
    def title(self) -> str:
        kind = "means" if len(self.points) <= self.n_classes else "prototypes"
        things = kind if self.distance == "mean" else "samples"
        return f"nearest {'segment between' if self.distance == 'segment' else 'of'} {len(self.points):,} {things}"

    @property
    def dtype(self) -> np.dtype:
        return self.points.dtype

    @property
    def holds_samples(self) -> bool:
        """Tell whether the points are training samples' features exactly, in the samples' order."""
        return self.distance != "mean" and not self.bits

    def rounded(self, bits: int, dtype: np.dtype, steps: np.ndarray | None = None) -> "Rule":
        """Return the rule with points of so many bits. `dtype` is that of the steps, and so of the points."""
        steps = (quantization.point_steps(self.points, bits) if steps is None else steps).astype(dtype)
        order = np.argsort(self.codes, kind="stable")
        points = quantization.point_levels(self.points[order], steps, bits) * steps
        offsets = None if self.offsets is None else self.offsets.astype(dtype)
        rule = replace(self, points=points, codes=self.codes[order], offsets=offsets, bits=bits, steps=steps)
        if self.weights is None:
            return rule
        log_weights = np.log(self.weights.max() / self.weights[self.grades][order]) / quantization.LOG_WEIGHT_STEP
        return replace(rule, **weights_and_grades(np.minimum(np.rint(log_weights), 255).astype(np.uint8)))

    @property
    def stored(self) -> Fields:
        return pack(self.contents) if self.bits else self.contents

    @classmethod
    def restored(cls, stored: Fields) -> Self:
        return cls(**unpack(stored) if stored["bits"] else stored)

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

    def write(self, out: Writer[Value], features: Value) -> Choice:
        points, votes = write_points(out, self.stored, *self._merged()), None
        if self.distance == "mean":
            distances = out.mixture(features, points, self.unit)
            logs = out.map("log", out.map("mul", out.map("add", distances, self._floor), self.unit))
        else:
            distances, votes = out.neighbours(features, points, self.distance == "segment")
            logs = distances
        least = out.least(logs)
        remoteness = (least, out.map("sub", least, out.shrink(logs, (1,))))[: self.n_measures]
        if self.offsets is not None:
            offsets = np.zeros(self.n_classes, self.offsets.dtype)
            offsets[self.codes] = self.offsets / self.unit
            distances = out.map("add", distances, out.table(offsets))
        distances = distances if self.biases is None else out.map("add", distances, out.table(self.biases))
        costs = distances if votes is None else out.map("sub", distances, votes)
        return Choice(distances, votes, costs, self.calibrated, remoteness)

    def write_blend(self, out: Writer[Value], members: Sequence[tuple[float, Choice]]) -> Choice:
        total: Any = 0.0
        for share, (distances, votes, *_) in members:
            flat = distances if votes is None else out.map("sub", distances, out.map("mul", votes, VOTE))
            total = out.map("add", out.map("mul", flat, share), total)
        return Choice(total, None, total, self.calibrated)

    def answers(self, features: np.ndarray) -> np.ndarray:
        return self.nearness(features).flat

    def emphasis(self, answers: np.ndarray) -> np.ndarray:
        """Take the mean distance of the other classes less that of the nearest."""
        is_nearest = answers.argmin(axis=1)[:, None] == np.arange(self.n_classes)
        return np.where(is_nearest, -1.0, 1 / (self.n_classes - 1))

    def gradient(self, features: np.ndarray, emphasis: np.ndarray) -> np.ndarray:
        """Go by each class's nearest point. A stored sample is passed over, as it would lie on itself."""
        order, centre = np.argsort(self.codes, kind="stable"), self.points.mean(axis=0)
        z, points = features - centre, self.points[order] - centre
        present, starts, counts = np.unique(self.codes[order], return_index=True, return_counts=True)
        floor = -np.inf if self.distance == "mean" else _ON_A_POINT * np.median(np.vecdot(z, z))
        found, others = np.zeros_like(z), []
        for rows in row_blocks(len(z), len(points)):
            squared = np.vecdot(z[rows], z[rows])[:, None] + np.vecdot(points, points) - 2 * z[rows] @ points.T
            squared[squared < floor] = np.inf
            least, wanted = np.minimum.reduceat(squared, starts, axis=1), emphasis[rows, present].astype(z.dtype)
            is_nearest = (squared == least.repeat(counts, axis=1)).astype(z.dtype)
            shares = wanted / np.add.reduceat(is_nearest, starts, axis=1)
            found[rows] = -(is_nearest * shares.repeat(counts, axis=1)) @ points
            others.append(np.nan_to_num(least[wanted > 0], posinf=0))
        usual = sum(map(np.sum, others)) / max(sum(map(len, others)), 1)
        return found / (self.unit if self.distance == "mean" else usual or 1.0)

    def rough(self) -> "Rule":
        """Keep some hundreds of any stored samples, evenly from all classes."""
        step = 1 if self.distance == "mean" else len(self.points) // max(_ROUGH_POINTS, 2 * self.n_classes)
        some = np.argsort(self.codes, kind="stable")[::step] if step > 1 else None
        return self if some is None else Rule(self.points[some], self.codes[some], self.n_classes, biases=self.biases)

    def remoteness(self, features: np.ndarray, found: Nearness | None = None) -> np.ndarray:
        """Measure how far the nearest class is, and how far beside the others. `found` may give the distances."""
        if self.distance != "mean":
            logs = (found or self._index.nearness(features, self.distance)).distances
        else:
            plain = Means(self.points, self.codes, self.n_classes, None, self.unit)
            shared = np.square(features - plain.centre).sum(axis=1, keepdims=True) / self.unit + self._floor
            logs = np.log(np.maximum(plain.nearness(features, "mean").distances + shared, _NEAR_A_MEAN) * self.unit)
        known, least = np.isfinite(logs), logs.min(axis=1)
        return np.column_stack([least, least - logs.sum(axis=1, where=known) / np.maximum(known.sum(axis=1), 1)])

    @property
    def n_measures(self) -> int:
        """Leave the second measure out if a class has no point, as an export could not average over that."""
        return 1 + (len(np.unique(self.codes)) == self.n_classes)

    def gain_over(self, n_samples: float) -> float:
        """Go by the volume that each stored sample has to itself."""
        if self.distance == "mean" or n_samples >= len(self.points):
            return 0.0
        return 2 * math.log(len(self.points) / n_samples) / (self.dimension or _dimension(self.points))

    @property
    def _floor(self) -> float:
        """Return what makes a class distance of `Means` positive, however many points lie at the query."""
        return math.log(np.bincount(self.codes).max()) + _NEAR_A_MEAN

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
        scored = some[known]
        return Evidence.of(Nearness(distances[known]), index.codes[scored], index.weights[scored]).temperature()


def rule_of(model: Model) -> Rule:
    """Return the rule of a model that is known to classify."""
    assert isinstance(model.rule, Rule)
    return model.rule


def nearness(model: Model, samples: Samples) -> Nearness:
    """Return how near each class is to each sample, summed over the networks of a blend."""
    own = rule_of(model).nearness(model.features(samples))
    others = (share * nearness(m, samples).flat for share, m in model.blend)
    return Nearness(sum(others, own.flat)) if model.blend else own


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


def pack(fields: Fields) -> Fields:
    """Return a rounded rule's fields with points as whole levels, classes as counts and weights as log steps."""
    rest = dict(fields)
    points, codes, weights, grades = (rest.pop(name) for name in ("points", "codes", "weights", "grades"))
    levels, log_weights = quantization.point_levels(points, rest["steps"], rest["bits"]), None
    if weights is not None:
        log_weights = np.rint(np.log(weights[grades]) / -quantization.LOG_WEIGHT_STEP).astype(np.uint8)
    levels = levels if rest["bits"] == 8 else quantization.to_nibbles(levels)
    return rest | {"levels": levels, "counts": _counts(codes, rest["n_classes"]), _LOG_WEIGHTS: log_weights}


def unpack(stored: Fields) -> Fields:
    """Undo `pack`."""
    rest = dict(stored)
    levels, counts, log_weights = (rest.pop(name) for name in ("levels", "counts", _LOG_WEIGHTS))
    codes = np.arange(rest["n_classes"], dtype=np.min_scalar_type(rest["n_classes"])).repeat(counts.astype(np.intp))
    if rest["bits"] == 4:
        levels = quantization.from_nibbles(levels, (len(codes), len(rest["steps"])))
    weights = {} if log_weights is None else weights_and_grades(log_weights)
    return rest | weights | {"points": levels * rest["steps"], "codes": codes}


def weights_and_grades(log_weights: np.ndarray) -> Fields:
    """Convert each point's log steps to the rule's distinct `weights`, and each point's place among them."""
    distinct, grades = np.unique(log_weights, return_inverse=True)
    return {"weights": np.exp(distinct * -quantization.LOG_WEIGHT_STEP), "grades": grades.astype(np.uint8)}


def write_points(
    out: Writer[Value], stored: Fields, points: np.ndarray, codes: np.ndarray, weights: np.ndarray | None
) -> Points:
    """Add a rule's tables to an export. `points`, `codes` and `weights` are as its distance sees them."""
    order, bits, relative = np.argsort(codes, kind="stable"), stored["bits"], None
    if bits:
        levels = out.table(stored["levels"]) if bits == 8 else out.nibbles(stored["levels"], points.shape)
        values = out.map("mul", levels, out.table(stored["steps"][None]))
        if stored[_LOG_WEIGHTS] is not None:
            relative = out.map("exp", out.map("mul", out.table(stored[_LOG_WEIGHTS]), -quantization.LOG_WEIGHT_STEP))
    else:
        values = out.table(points[order])
        if weights is not None and np.ptp(weights):
            distinct, grades = np.unique(weights[order] / weights.max(), return_inverse=True)
            relative = out.lookup(distinct.astype(np.float32), grades.astype(np.min_scalar_type(len(distinct))))
    return Points(
        values,
        _counts(codes, stored["n_classes"]),
        stored["n_classes"],
        relative,
        exponent=-2 / (stored["dimension"] or np.inf),
        eps=float(np.finfo(points.dtype).eps),
        level=float(np.median(np.square(points, dtype=float).sum(axis=1))),
    )


def _counts(codes: np.ndarray, n_classes: int) -> np.ndarray:
    """Count the points of each class, or return one number if all have as many."""
    counts = np.bincount(codes, minlength=n_classes)
    return (counts if np.ptp(counts) else counts[:1]).astype(np.min_scalar_type(counts.max()))
