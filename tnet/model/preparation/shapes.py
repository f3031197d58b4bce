"""Steps that change only a sample's shape."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tnet._checks import dims, sizes
from tnet.model.data.labelled import Labelled
from tnet.model.preparation.step import Shape, Step
from tnet.model.writer import Value, Writer


@dataclass(frozen=True, eq=False)
class Reshape(Step):
    """Gives flat rows the shape that the later steps speak of."""

    name = "shape"
    place = 10
    shape: Shape

    @classmethod
    def shape_after(cls, shape: Shape, setting: Any) -> Shape:
        wanted = sizes("prepare['shape']", setting)
        if math.prod(wanted) != math.prod(shape):
            raise ValueError(f"prepare['shape'] is {dims(wanted)}, but samples are {dims(shape)}; give the same size.")
        return wanted

    @classmethod
    def fit(cls, data: Labelled, setting: Any) -> Self:
        return cls(cls.shape_after(data.samples.shape, setting))

    def apply(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(len(x), *self.shape)

    def write(self, out: Writer, x: Any) -> Value:
        return out.reshape(x, self.shape)


@dataclass(frozen=True, eq=False)
class Pad(Step):
    """Adds zeros at the ends of the modes, up to `shape`, so that a prime length can be split."""

    name = "pad"
    place = 90
    shape: Shape

    @classmethod
    def shape_after(cls, shape: Shape, setting: Any) -> Shape:
        wanted = sizes("prepare['pad']", setting)
        if len(wanted) != len(shape) or any(new < old for new, old in zip(wanted, shape, strict=True)):
            raise ValueError(f"prepare['pad'] is {dims(wanted)}; give a shape that holds a sample of {dims(shape)}.")
        return wanted

    @classmethod
    def fit(cls, data: Labelled, setting: Any) -> Self:
        return cls(cls.shape_after(data.samples.shape, setting))

    def apply(self, x: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(x), *self.shape), x.dtype)
        padded[tuple(map(slice, x.shape))] = x
        return padded

    def write(self, out: Writer, x: Any) -> Value:
        return out.pad(x, self.shape)
