"""Bringing values in different units to one spread."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tnet._checks import is_axis_number
from tnet.data.labelled import Labelled
from tnet.data.moments import column_sums, measure
from tnet.model.preparation.pool import Pool
from tnet.model.recipe import Context, Preparation, Recipe
from tnet.model.stage import Step
from tnet.model.training import Prepared
from tnet.model.writer import Shape, Value, Writer

_UNEVEN = 5.0
"""Spreads that differ by more than this factor count as uneven."""
_CLEAR_GAIN = 1.15
"""Scaling is worth a trial if it raises the share of variance that lies between the classes by this factor."""
_PROBED = 2**20
"""About this many values are read to decide whether scaling is worth a trial."""
_HEAVY_TAILS = 9
"""A value of more kurtosis than this, three times the normal one, is scaled by its rare large moves."""


class Scale(Preparation):
    """Divide values by their spread. The setting is True for a factor a value, or axes for a factor a slice."""

    name = "scale"
    after = Pool
    is_routine = True

    def shape_after(self, shape: Shape) -> Shape:
        if not all(is_axis_number(axis, len(shape)) for axis in self._axes(len(shape))):
            raise ValueError(
                f"prepare['scale'] must be True, or axes from 0 to {len(shape) - 1}; got {self.setting!r}."
            )
        return shape

    def steps(self, prepared: Prepared) -> list[Step]:
        samples, weights = prepared.data.samples, prepared.data.weights
        mean = measure(samples, dtype=np.dtype(float)).mean
        powers = column_sums(samples, np.square, _fourth_powers, mean=mean) / weights.sum()
        second, fourth, level = (self._by_slice(values.reshape(samples.shape)) for values in (*powers, mean**2))
        varies = second > np.finfo(samples.dtype).eps ** 2 * level
        variance = np.maximum(second, fourth / np.where(varies, _HEAVY_TAILS * second, 1))
        return [ScaleStep((np.where(varies, variance, np.inf) ** -0.5).astype(samples.dtype))]

    def describe(self, recipe: Recipe) -> str:
        return "brings values to one spread"

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        """Scale by default where a few slices drown the rest. Try it where quiet slices part the classes best."""
        data = context.data_before(cls, recipe)
        shape, count = data.samples.shape, int(np.clip(_PROBED // data.samples.size, 32, 1000))
        total, signal = (v.reshape(shape) for v in _variances(data.take(data.subset(count, np.random.RandomState(0)))))
        needed, promising = [], []
        for option in (cls(True), *(cls((axis,)) for axis, length in enumerate(shape) if 1 < length < total.size)):
            variance, between = option._by_slice(total), option._by_slice(signal)
            if variance.size > context.step_room or np.count_nonzero(varies := variance > 0) < 2:
                continue
            variance, between = variance[varies], between[varies]
            gain = np.mean(between / variance) - _CLEAR_GAIN * max(between.sum() / variance.sum(), 0)
            if variance.max() > _UNEVEN**2 * np.quantile(variance, 0.5, method="lower"):
                needed.append(recipe.with_option(option))
            elif variance.max() > _UNEVEN**2 * variance.min() and gain > 1e-3:
                promising.append(recipe.with_option(option))
        return [*needed, recipe, *promising]

    def _axes(self, ndim: int) -> tuple[Any, ...]:
        if self.setting is True:
            return tuple(range(ndim))
        return self.setting if isinstance(self.setting, tuple) else (self.setting,)

    def _by_slice(self, values: np.ndarray) -> np.ndarray:
        """Average an array of a sample's shape over the axes along which one factor serves."""
        kept = {axis % values.ndim for axis in self._axes(values.ndim)}
        return values.mean(axis=tuple(set(range(values.ndim)) - kept), keepdims=True)


@dataclass(frozen=True, eq=False)
class ScaleStep(Step):
    """Multiply each sample by `factors`."""

    name = "scale"
    factors: np.ndarray

    def apply(self, x: np.ndarray) -> np.ndarray:
        return x * self.factors.astype(x.dtype)

    def undo(self, change: np.ndarray, shape: Shape) -> np.ndarray:
        return change / np.where(self.factors == 0, np.inf, self.factors).astype(change.dtype)

    def write(self, out: Writer[Value], x: Value) -> Value:
        return out.map("mul", x, out.table(self.factors))


def _variances(data: Labelled) -> tuple[np.ndarray, np.ndarray]:
    """Return each value's variance, and the part of it between the classes, less what chance would put there."""
    samples = data.samples.changed(weights=None)
    present, codes = np.unique(data.codes, return_inverse=True)
    moments, n_classes = measure(samples, codes, np.dtype(float)), len(present)
    [total] = column_sums(samples, np.square, mean=moments.mean)
    within = (total - np.einsum("ij,ij->j", moments.between, moments.between)) / max(samples.n - n_classes, 1)
    total = np.where(total > 1e-24 * samples.n * moments.mean**2, total, 0) / max(samples.n - 1, 1)
    return total, total - within


def _fourth_powers(x: np.ndarray) -> np.ndarray:
    return np.square(x * x)
