"""How familiar a sample is: the share of held-out samples that look stranger than it does.

A sample is strange if the networks put it far from the nearest class, or hardly nearer to that than to the others.
A network discards most directions, and noise or silence may differ only in those. So a sample is also strange if its
texture is unusual, which is the mean size of its values' differences from the mean sample, and of their steps along
each axis.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Self

import numpy as np

from tnet.data.blocks import Reading
from tnet.data.samples import Samples
from tnet.model.preparation import coarse
from tnet.model.record import Recorded, Recorder
from tnet.model.stage import Stage, Step, through, without_spares
from tnet.model.writer import Shape

MOST_BYTES, BYTES_A_NETWORK = 83, 8
"""The most that it stores for a model of one network, and what each further network adds."""

FEWEST_SAMPLES = 4
"""Fewer held-out samples than this show nothing."""

_DROPS = np.array([30, 30, 30, 30, 25, 20, 15, 10, 6, 3, 1], np.uint8)
"""The familiarity falls by so many 200ths from one knot to the next. Knots are dense where thresholds are set."""

_STEP = 1 / 64
"""All numbers are stored as 16-bit multiples of this."""

_MOST_VALUES, _MOST_AXES = 1024, 3
"""The texture is that of so many values in the middle of a sample, along so many of its longest axes."""

_COARSE_MEAN = 4
"""The model's fill stands for the mean sample if it has more cells than this, as a rounded model's spare has not."""

_FLOOR, _RIDGE = 0.01, 4e-4
"""A size counts as at least this share of its mean, and its log is taken to vary by at least this variance."""

_LONG_TAIL = 30
"""The last drop runs so many deviations past the strangest held-out sample, so that stranger ones keep their order."""

_ALONE = 1.0
"""The first network of a blend counts as much as all do. One alone decides if it leads them by so many deviations."""

_HEAD_START = 0.3
"""The texture decides only where it is unusual by this much more than a distance is, as it tells less of the class."""


@dataclass(frozen=True, eq=False)
class Familiarity(Stage):
    """The numbers that turn a sample's texture, and its remoteness under each network, into a share.

    Attributes
    ----------
    floors, centre, whitening : ndarray
        The texture's strangeness is the length of `log(texture + exp(floors)) @ whitening − centre`.
    usual : ndarray
        The usual remoteness, and then 1 over its spread, each as networks × measures.
    knots : ndarray
        The strangeness at which the familiarity is 1, and then after each of its drops.
    """

    name = "familiarity"
    floors: np.ndarray
    centre: np.ndarray
    whitening: np.ndarray
    usual: np.ndarray
    knots: np.ndarray

    @classmethod
    def of(cls, textures: np.ndarray, remoteness: np.ndarray) -> Self:
        """Calibrate on held-out samples, given their textures as rows, and networks × samples × measures."""
        sizes = textures.mean(axis=0)
        floors = _levels(np.log(_FLOOR * (sizes + _FLOOR * sizes.max()) + np.finfo(np.float32).tiny))
        logs = np.log(textures + np.exp(floors * _STEP)) - floors * _STEP
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(logs.T)))
        whitening = _levels(axes / np.sqrt(np.maximum(variances, 0) + _RIDGE))
        middle, high = np.quantile(remoteness, (0.5, 0.84), axis=1)  # For a normal law, these are one deviation apart.
        usual = _levels(np.array([middle, 1 / np.maximum(high - middle, math.sqrt(_RIDGE))]))
        rough = cls(floors, _levels(logs.mean(axis=0) @ whitening * _STEP), whitening, usual, np.zeros(0))
        shares = np.cumsum([0, *_DROPS.tolist()]) / _DROPS.sum()
        knots = np.quantile(rough._strangeness(textures, remoteness), shares, method="weibull")
        knots = _levels(np.append(knots[:-1], knots[-1] + _LONG_TAIL))
        rise = np.arange(len(knots), dtype=np.int16)  # No two knots may be equal.
        return replace(rough, knots=np.maximum.accumulate(np.minimum(knots, 2**15 - 1 - len(rise)) - rise) + rise)

    @property
    def n_bytes(self) -> int:
        return super().n_bytes + _DROPS.nbytes

    def shares(self, textures: np.ndarray, remoteness: np.ndarray) -> np.ndarray:
        """Return each sample's familiarity."""
        left = np.append(np.cumsum(_DROPS[::-1])[::-1], 0) / _DROPS.sum()
        return np.asarray(np.interp(self._strangeness(textures, remoteness), self.knots * _STEP, left))

    def _strangeness(self, textures: np.ndarray, remoteness: np.ndarray) -> np.ndarray:
        logs = np.log(textures + np.exp(self.floors * _STEP)) - self.floors * _STEP
        by_texture = np.linalg.norm(logs @ self.whitening - self.centre, axis=1) * _STEP - self._usual_length
        middle, factor = self.usual[:, :, None] * _STEP
        each = ((remoteness - middle) * factor).max(axis=2)
        return np.asarray(np.max([by_texture, (each[0] + each.mean(axis=0)) / 2, each.max(axis=0) - _ALONE], axis=0))

    @property
    def _usual_length(self) -> float:
        return math.sqrt(len(self.floors)) + _HEAD_START

    def record(self, out: Recorder, x: Recorded, remoteness: Sequence[Sequence[Recorded]]) -> Recorded:
        """Take down what `shares` does, given the repaired sample and each network's remoteness.

        The least of a single number is that number, which the C then works out only once.
        """
        parts = [x, x]
        # A fill was written as a table, which is expanded to the sample's shape.
        if x.arguments[:1] == ("fill",) and math.prod(x.arguments[2].arguments[0].shape) > _COARSE_MEAN:
            parts[0] = out.map("sub", x, x.arguments[2])
        for axis, part in enumerate(_middle(x.shape)):
            parts = [out.part(each, axis, part.start, part.stop) for each in parts]
        x = parts.pop()
        parts += [out.map("sub", *(out.part(x, a, i, i + x.shape[a] - 1) for i in (1, 0))) for a in _axes(x.shape)]
        total = out.map("mul", out.table(-self.centre), _STEP)
        for each, floor, row in zip(parts, (self.floors * _STEP).tolist(), self.whitening, strict=True):
            size = out.reshape(out.shrink(out.map("abs", each), (1,) * len(x.shape)), (1,))
            log = out.least(out.map("log", out.map("add", out.map("mul", size, math.exp(-floor)), 1.0)))
            total = out.map("add", total, out.map("mul", out.map("mul", out.table(row), _STEP), log))
        length = out.map("sqrt", out.reshape(out.contract(total, [0], total, [0], []), (1,)))
        largest, far = partial(reduce, partial(out.map, "max")), []
        for measures, *usual in zip(remoteness, *(self.usual * _STEP).tolist(), strict=True):
            scaled = (out.map("mul", out.map("sub", x, a), b) for x, a, b in zip(measures, *usual, strict=False))
            far.append(largest(scaled))
        if far[1:]:
            mean = out.map("div", reduce(partial(out.map, "add"), far), len(far))
            far = [out.map("div", out.map("add", far[0], mean), 2), out.map("sub", largest(far), _ALONE)]
        strangeness = out.least(largest([*far, out.map("sub", length, self._usual_length)]))
        knots: Any = out.map("mul", out.table(self.knots), _STEP)
        later, earlier = (out.part(knots, 0, i, i + len(_DROPS)) for i in (1, 0))
        gaps = out.map("sub", later, earlier)
        left = out.map("div", out.map("clip", out.map("sub", later, strangeness), 0.0, gaps), gaps)
        return out.map("div", out.reshape(out.contract(left, [0], out.table(_DROPS), [0], []), (1,)), int(_DROPS.sum()))


def n_repairs(steps: Sequence[Step]) -> int:
    """Count the first steps, after which every value is there and is safe to square."""
    names = [getattr(step, "name", None) for step in steps]
    count = names.index("fill") + 1 if "fill" in names else 0
    return count + (names[count : count + 1] == ["rescale"])


def textures(samples: Samples, steps: Sequence[Step], is_complete: bool = False) -> np.ndarray:
    """Return the sizes that make up each sample's texture, after the repairs among these steps."""
    repairs = steps[: n_repairs(steps)]
    samples = through(samples, without_spares(repairs) if is_complete else repairs)
    middle, held = _middle(samples.shape), getattr(repairs[-1], "values", np.zeros(0))
    mean = coarse.expand(held, samples.shape).reshape(samples.shape)[*middle] if held.size > _COARSE_MEAN else 0
    shape = tuple(part.stop - part.start for part in middle)
    strides = [math.prod(shape[axis + 1 :]) for axis in _axes(shape)]
    # Steps are taken along flat rows, which is quick however short the modes are. Those across an end have no weight.
    counted = (np.ones(shape), *(np.indices(shape)[axis] > 0 for axis in _axes(shape)))
    weights = [(each.ravel() / each.sum()).astype(samples.dtype) for each in counted]

    def measure(rows: np.ndarray) -> np.ndarray:
        x = rows.reshape(-1, *samples.shape)[:, *middle].reshape(len(rows), -1)
        parts = (x - np.ravel(mean).astype(x.dtype), *(x[:, stride:] - x[:, :-stride] for stride in strides))
        return np.column_stack([np.abs(p, out=p) @ w[-p.shape[1] :] for p, w in zip(parts, weights, strict=True)])

    reading = replace(Reading.plain(samples.dtype, samples.size), project=measure, shape=(len(weights),))
    return samples.gather(reading).astype(float)


def _middle(shape: Shape) -> list[slice]:
    """Return the ranges of a block in the middle of a sample, whose longest axis is halved until it is small."""
    lengths = list(shape)
    while math.prod(lengths) > _MOST_VALUES:
        lengths[lengths.index(max(lengths))] -= max(lengths) // 2
    return [slice((old - new) // 2, (old + new) // 2) for old, new in zip(shape, lengths, strict=True)]


def _axes(shape: Shape) -> list[int]:
    return sorted((axis for axis, length in enumerate(shape) if length > 1), key=lambda axis: -shape[axis])[:_MOST_AXES]


def _levels(values: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(values / _STEP), 1 - 2**15, 2**15 - 1).astype(np.int16)
