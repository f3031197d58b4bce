"""The flops that a fitted estimator takes to classify one sample.

A flop is an addition, a subtraction, a multiplication, a division or a function such as `exp`. Comparisons are free.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from tnet.layouts.costs import DISTANCE_FLOPS
from tnet.model.model import Model
from tnet.model.rules.neighbours import SEGMENT_ENDS
from tnet.model.writer import Operation, Points, Shape

_COMPARISONS = ("max", "clip", "fill")
_SEGMENT_FLOPS, _SEGMENT_READS = 12, 6
"""For each feature, the distance to a segment takes so many flops, and reads so many stored numbers."""


def sample_flops(model: Any, classifies: bool = True) -> int | None:
    """Count a fitted estimator's flops for one sample, or return None unless it is ours or one of the usual peers.

    Unless it `classifies`, only the way to its features counts.
    """
    model = getattr(model, "best_estimator_", model)
    if isinstance(model, Pipeline):
        steps = [step for _, step in model.steps if step not in (None, "passthrough")]
        counts = [sample_flops(step, classifies and step is steps[-1]) for step in steps]
        return None if None in counts else sum(filter(None, counts))
    if isinstance(stages := getattr(model, "model_", None), Model):
        return _model_flops(stages, classifies and stages.rule is not None)
    if isinstance(model, KNeighborsClassifier):
        return int(DISTANCE_FLOPS * model.n_samples_fit_ * model.n_features_in_)
    if isinstance(model, PCA):
        return int(2 * model.components_.size + model.n_features_in_)
    if isinstance(model, StandardScaler):
        return int(2 * model.n_features_in_)
    if isinstance(model, LinearDiscriminantAnalysis) and not classifies:
        return int((2 * len(model.get_feature_names_out()) + 1) * model.n_features_in_)
    if isinstance(model, LinearDiscriminantAnalysis) or type(model).__module__.startswith("sklearn.linear_model."):
        return int(2 * model.coef_.size) if hasattr(model, "coef_") else None
    return None


def _model_flops(model: Model, with_rule: bool) -> int:
    counter, x = _Counter(), _Value(model.shape)
    if with_rule:
        x = model.write(counter, x)[0]  # type: ignore[assignment]
    for stage in () if with_rule else (*model.preparation, model.projection, model.head):
        x = stage.write(counter, x)
    return round(counter.flops + x.total)


@dataclass(frozen=True)
class _Value:
    """An array whose elements each take `each` flops to work out, every time that they are read."""

    shape: Shape
    each: float = 0.0

    @property
    def total(self) -> float:
        return self.each * math.prod(self.shape)


class _Counter:
    """A `Writer` that only counts. As in the exported C, sums are stored, and the rest is worked out when read."""

    def __init__(self) -> None:
        self.flops = 0.0

    def table(self, array: np.ndarray) -> _Value:
        return _Value(array.shape)

    def nibbles(self, packed: np.ndarray, shape: Shape) -> _Value:
        return _Value(shape)

    def lookup(self, array: np.ndarray, index: np.ndarray) -> _Value:
        return _Value(index.shape)

    def waves(self, length: int) -> tuple[_Value, _Value]:
        wave = _Value((length, length // 2 + 1), 2)
        return wave, wave

    def map(self, operation: Operation, *operands: Any) -> _Value:
        each = sum(operand.each for operand in operands if isinstance(operand, _Value))
        return _Value(operands[0].shape, each + (operation not in _COMPARISONS))

    def contract(self, a: Any, a_axes: Sequence[int], b: Any, b_axes: Sequence[int], axes: Sequence[int]) -> _Value:
        size = dict(zip([*a_axes, *b_axes], [*a.shape, *b.shape], strict=True))
        self.flops += 2 * math.prod(size.values()) + a.total + b.total
        return _Value(tuple(size[label] for label in axes))

    def reshape(self, x: Any, shape: Shape) -> _Value:
        return _Value(shape, x.each)

    def transpose(self, x: Any, axes: Sequence[int]) -> _Value:
        return _Value(tuple(x.shape[axis] for axis in axes), x.each)

    def part(self, x: Any, axis: int, start: int, stop: int) -> _Value:
        return _Value((*x.shape[:axis], stop - start, *x.shape[axis + 1 :]), x.each)

    def pad(self, x: Any, shape: Shape) -> _Value:
        return _Value(shape, x.total / math.prod(shape))

    def shrink(self, x: Any, grid: Shape) -> _Value:
        self.flops += x.total + math.prod(x.shape) + math.prod(grid)
        return _Value(grid)

    def expand(self, x: Any, shape: Shape) -> _Value:
        return _Value(shape, x.each)

    def mixture(self, features: Any, points: Points, unit: float) -> _Value:
        # Beside its distance, a point takes a division, a difference, an exponential and a sum.
        self.flops += self._distances(features, points) + 4 * points.values.shape[0] + 2 * points.n_classes
        return _Value((points.n_classes,))

    def neighbours(self, features: Any, points: Points, segments: bool) -> tuple[_Value, _Value]:
        count, width = points.values.shape
        weighing = 1 + (0 if points.weights is None else 1 + points.weights.each)
        self.flops += self._distances(features, points) + weighing * count + 2 * width + points.n_classes
        if segments:
            self.flops += (
                _n_segments(count, points.n_classes) * width * (_SEGMENT_FLOPS + _SEGMENT_READS * points.values.each)
            )
        return _Value((points.n_classes,)), _Value((points.n_classes,))

    def _distances(self, features: _Value, points: Points) -> float:
        return float(features.total + points.values.total + DISTANCE_FLOPS * math.prod(points.values.shape))


def _n_segments(n_points: int, n_classes: int) -> int:
    """Return the most segments that the segment rule measures: two for each near point, unless its class has one."""
    return min(SEGMENT_ENDS, n_points) * min(2, -(-n_points // n_classes))
