"""Values in different units are brought to one spread."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from tnet._checks import is_int
from tnet.model.data.labelled import Labelled
from tnet.model.preparation.step import Shape, Step
from tnet.model.writer import Value, Writer
from tnet.solver.moments import measure
from tnet.solver.reading import Reading

_UNEVEN = 5.0
_PROBED = 2**20


@dataclass(frozen=True, eq=False)
class Scale(Step):
    """The setting is True, for a factor for each value, or axes of a sample, for one for each slice of those."""

    name = "scale"
    place = 50
    factors: np.ndarray

    @classmethod
    def shape_after(cls, shape: Shape, setting: Any) -> Shape:
        if not all(is_int(axis) and -len(shape) <= axis < len(shape) for axis in _axes(setting, len(shape))):
            raise ValueError(f"prepare['scale'] must be True, or axes from 0 to {len(shape) - 1}; got {setting!r}.")
        return shape

    @classmethod
    def fit(cls, data: Labelled, setting: Any) -> Self:
        samples, mean = data.samples, measure(data.samples, dtype=np.dtype(float)).mean
        reading = Reading.plain(np.dtype(float), samples.size, mean)
        powers = samples.total(reading, partial(_add_powers, data.weights / data.weights.sum()), (2, samples.size))
        second, fourth, level = (_pooled(values.reshape(samples.shape), setting) for values in (*powers, mean**2))
        varies = second > np.finfo(samples.dtype).eps ** 2 * level
        # A value that is nearly always the same is measured by its rare moves, or they would dwarf all else.
        variance = np.maximum(second, fourth / np.where(varies, 9 * second, 1))
        return cls((np.where(varies, variance, np.inf) ** -0.5).astype(samples.dtype))

    @classmethod
    def worth_trying(cls, data: Labelled, room: int) -> list[Any]:
        """Where a few slices drown the rest, or the quiet ones tell the classes apart better than the loud."""
        shape = data.samples.shape
        probe = data.take(data.subset(int(np.clip(_PROBED // data.samples.size, 32, 1000)), np.random.RandomState(0)))
        total, signal = (values.reshape(shape) for values in _variances(probe))
        axes = [(axis,) for axis, length in enumerate(shape) if 1 < length < total.size]
        found = []
        for setting in (True, *axes):
            variance, between = _pooled(total, setting), _pooled(signal, setting)
            if variance.size > room or np.count_nonzero(varies := variance > 0) < 2:
                continue
            variance, between = variance[varies], between[varies]
            drowned = variance.max() > _UNEVEN**2 * np.quantile(variance, 0.5, method="lower")
            gain = np.mean(between / variance) - 1.15 * max(between.sum() / variance.sum(), 0)
            if drowned or (variance.max() > _UNEVEN**2 * variance.min() and gain > 1e-3):
                found.append(setting)
        return found

    def apply(self, x: np.ndarray) -> np.ndarray:
        return x * self.factors.astype(x.dtype)

    def write(self, out: Writer, x: Any) -> Value:
        return out.map("mul", x, out.table(self.factors))


def _axes(setting: Any, ndim: int) -> tuple[Any, ...]:
    return tuple(range(ndim)) if setting is True else setting if isinstance(setting, tuple) else (setting,)


def _pooled(values: np.ndarray, setting: Any) -> np.ndarray:
    kept = {axis % values.ndim for axis in _axes(setting, values.ndim)}
    return values.mean(axis=tuple(set(range(values.ndim)) - kept), keepdims=True)


def _variances(data: Labelled) -> tuple[np.ndarray, np.ndarray]:
    """Each value's variance, and the part of it that lies between the classes, less what chance would put there."""
    samples = data.samples.changed(weights=None)
    present, codes = np.unique(data.codes, return_inverse=True)
    moments, n_classes = measure(samples, codes, np.dtype(float)), len(present)
    total = samples.total(Reading.plain(np.dtype(float), samples.size, moments.mean), _add_squares, (samples.size,))
    within = (total - np.einsum("ij,ij->j", moments.between, moments.between)) / max(samples.n - n_classes, 1)
    total = np.where(total > 1e-24 * samples.n * moments.mean**2, total, 0) / max(samples.n - 1, 1)
    return total, total - within


def _add_squares(x: np.ndarray, first: int, total: np.ndarray) -> None:
    total += np.einsum("ij,ij->j", x, x)


def _add_powers(weights: np.ndarray, x: np.ndarray, first: int, total: np.ndarray) -> None:
    squares, own = x * x, weights[first : first + len(x)]
    total[0] += own @ squares
    total[1] += own @ (squares * squares)
