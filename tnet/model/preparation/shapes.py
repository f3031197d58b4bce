"""Preparation that changes only a sample's shape: reshaping flat rows, and padding lengths that split badly."""

import math
from dataclasses import dataclass

import numpy as np

from tnet._checks import dims, sizes
from tnet.layouts.tensorize import padded
from tnet.model.recipe import Context, Preparation, Recipe
from tnet.model.stage import Step
from tnet.model.writer import Shape, Value, Writer


class Reshape(Preparation):
    """Give flat rows the shape that later options speak of. The setting is that shape."""

    name = "shape"
    phase = "shape"

    def shape_after(self, shape: Shape) -> Shape:
        wanted = sizes("prepare['shape']", self.setting)
        if math.prod(wanted) != math.prod(shape):
            raise ValueError(f"prepare['shape'] is {dims(wanted)}, but samples are {dims(shape)}; give the same size.")
        return wanted


@dataclass(frozen=True, eq=False)
class ReshapeStep(Step):
    """Reshape each sample to `shape`."""

    name = "shape"
    shape: Shape

    def apply(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(len(x), *self.shape)

    def write(self, out: Writer[Value], x: Value) -> Value:
        return out.reshape(x, self.shape)


class Pad(Preparation):
    """Add zeros at the ends of the modes, so that a prime length can be split. The setting is the new shape."""

    name = "pad"
    phase = "pad"
    is_padding = True

    def shape_after(self, shape: Shape) -> Shape:
        wanted = sizes("prepare['pad']", self.setting)
        if len(wanted) != len(shape) or any(new < old for new, old in zip(wanted, shape, strict=True)):
            raise ValueError(f"prepare['pad'] is {dims(wanted)}; give a shape that holds a sample of {dims(shape)}.")
        return wanted

    def describe(self, recipe: Recipe) -> str:
        return f"pads samples to {dims(self.setting)}"

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        """Pad the samples exactly where the layout was made for their padded shape."""
        if cls.from_arguments(context.arguments):
            return recipe
        shape = recipe.prepared_shape(context.data.samples.shape, padded=False)
        is_short = math.prod(shape) < math.prod(recipe.layout.shape) == math.prod(padded(shape))
        return recipe.with_option(cls(padded(shape))) if is_short else recipe.without(cls)


@dataclass(frozen=True, eq=False)
class PadStep(Step):
    """Add zeros at the ends of each sample's axes, up to `shape`."""

    name = "pad"
    shape: Shape

    def apply(self, x: np.ndarray) -> np.ndarray:
        result = np.zeros((len(x), *self.shape), x.dtype)
        result[tuple(map(slice, x.shape))] = x
        return result

    def undo(self, change: np.ndarray, shape: Shape) -> np.ndarray:
        return change[(slice(None), *map(slice, shape))]

    def write(self, out: Writer[Value], x: Value) -> Value:
        return out.pad(x, self.shape)
