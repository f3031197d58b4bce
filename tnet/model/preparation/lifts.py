"""Lifts, which give a linear network access to motion and power along a mode, whatever their phase."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tnet._checks import is_axis_number, is_int
from tnet.model.costs import Size
from tnet.model.preparation import coarse
from tnet.model.preparation.order import axes_to_try
from tnet.model.recipe import Context, Preparation, Recipe
from tnet.model.stage import Step
from tnet.model.training import Prepared
from tnet.model.writer import Shape, Value, Writer

_MOST_AXES = 3
"""Each lift is tried along at most this many modes, which covers a video."""
_LONGEST_WINDOW = 128
"""A longer mode is cut into stretches for its spectrum, which would otherwise be finer than few samples can use."""
_WAVE_BYTES = 800
"""In integers a spectrum needs tables of its waves, and a routine to divide, which take about so much flash."""

_MOST_CHANNELS = 64
"""With more channels than this, their pairs would far outnumber the sample's values."""


@dataclass(frozen=True, eq=False)
class LiftStep(Step):
    """A step that cuts one `axis` of a sample into `stretches` of equal length, and sums up each."""

    axis: int
    stretches: int

    def cut(self, x: np.ndarray) -> np.ndarray:
        """Return the block with the axis moved to the end, and split into stretches and their steps."""
        moved = np.moveaxis(x, self.axis + 1, -1)
        length = moved.shape[-1] // self.stretches
        return moved[..., : length * self.stretches].reshape(*moved.shape[:-1], self.stretches, length)

    def write_cut(self, out: Writer[Value], x: Value) -> Value:
        """Add to an export the sample as four axes: those before, the stretches, their steps, and those after."""
        length, before, after = x.shape[self.axis] // self.stretches, x.shape[: self.axis], x.shape[self.axis + 1 :]
        whole = out.part(x, self.axis, 0, length * self.stretches)
        return out.reshape(whole, (math.prod(before), self.stretches, length, math.prod(after)))


@dataclass(frozen=True, eq=False)
class MotionStep(LiftStep):
    """Take the mean absolute difference between neighbours, in each stretch."""

    name = "motion"

    def apply(self, x: np.ndarray) -> np.ndarray:
        moves = np.abs(np.diff(x, axis=self.axis + 1))
        return coarse.shrink(moves, _with_length(moves.shape, self.axis + 1, self.stretches))

    def write(self, out: Writer[Value], x: Value) -> Value:
        later, earlier = (out.part(x, self.axis, start, start + x.shape[self.axis] - 1) for start in (1, 0))
        moves = out.map("abs", out.map("sub", later, earlier))
        return out.shrink(moves, _with_length(x.shape, self.axis, self.stretches))


@dataclass(frozen=True, eq=False)
class SpectrumStep(LiftStep):
    """Take the magnitudes of each stretch's Fourier transform, one stretch after another."""

    name = "spectrum"

    def apply(self, x: np.ndarray) -> np.ndarray:
        magnitudes = np.abs(np.fft.rfft(self.cut(x), norm="ortho"))
        magnitudes = magnitudes.reshape(*magnitudes.shape[:-2], -1)
        return np.moveaxis(magnitudes, -1, self.axis + 1).astype(x.dtype, copy=False)

    def write(self, out: Writer[Value], x: Value) -> Value:
        cut = self.write_cut(out, x)
        parts = [out.contract(cut, [0, 1, 2, 3], wave, [2, 4], [0, 1, 4, 3]) for wave in out.waves(cut.shape[2])]
        power = out.map("div", out.map("add", *(out.map("mul", part, part) for part in parts)), cut.shape[2])
        return out.reshape(out.map("sqrt", power), _with_length(x.shape, self.axis, self.stretches * power.shape[2]))


@dataclass(frozen=True, eq=False)
class PairsStep(LiftStep):
    """Take the signed root of the covariance of each pair of channels, in each stretch. All other axes are channels."""

    name = "pairs"

    def apply(self, x: np.ndarray) -> np.ndarray:
        cut = self.cut(x)
        cut = cut.reshape(len(x), -1, *cut.shape[-2:]).transpose(0, 2, 1, 3)
        cut = cut - cut.mean(axis=3, keepdims=True)
        products = np.moveaxis(cut @ cut.transpose(0, 1, 3, 2), 1, -1) / cut.shape[3]
        return np.sign(products) * np.sqrt(np.abs(products))

    def write(self, out: Writer[Value], x: Value) -> Value:
        cut = out.transpose(self.write_cut(out, x), (0, 3, 1, 2))
        cut = out.reshape(cut, (cut.shape[0] * cut.shape[1], *cut.shape[2:]))
        cut = out.map("sub", cut, out.shrink(cut, (*cut.shape[:2], 1)))
        products = out.contract(cut, [0, 2, 3], cut, [1, 2, 3], [0, 1, 2])
        return out.map("signed_root", out.map("div", products, cut.shape[2]))


class Lift(Preparation):
    """An option that shows the network something else of a sample. The setting is an axis and a count of stretches."""

    step: ClassVar[type[LiftStep]]
    clause: ClassVar[str]

    @classmethod
    def settings(cls, shape: Shape, axes: list[int]) -> list[tuple[int, int]]:
        """Return the settings that are worth a trial, given the axes with the likeliest first."""
        return []

    def shape_after(self, shape: Shape) -> Shape:
        setting = self.setting
        is_pair = isinstance(setting, tuple) and len(setting) == 2 and all(map(is_int, setting))
        if not (is_pair and is_axis_number(setting[0], len(shape)) and 1 <= setting[1] <= shape[setting[0]] // 2):
            raise ValueError(
                f"prepare[{self.name!r}] must be an axis of a sample and a number of stretches of two or more values, "
                f"such as (0, 4); got {setting!r} for samples of shape {shape}."
            )
        return self.step(setting[0] % len(shape), setting[1]).apply(np.zeros((1, *shape), np.float32)).shape[1:]

    def steps(self, prepared: Prepared) -> list[Step]:
        return [self.step(self.setting[0] % len(prepared.data.samples.shape), self.setting[1])]

    def describe(self, recipe: Recipe) -> str:
        return f"takes {self.clause} along mode {self.setting[0]}"

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        if recipe.find(Lift):
            return [recipe]
        data = context.data_before(cls, recipe)
        shape = data.samples.shape
        axes = [axis for group in axes_to_try(data) for axis in group][:_MOST_AXES]
        return [recipe, *(recipe.with_option(cls(setting)) for setting in cls.settings(shape, axes))]


class Motion(Lift):
    """Show the network how much values move. The search does not try it, as sliding filters see the same and more."""

    name, step, clause = "motion", MotionStep, "how much values move"
    phase = "lift"


class Spectrum(Lift):
    """Show the network the power at each frequency, for data in which phase does not matter."""

    name, step, clause = "spectrum", SpectrumStep, "the power at each frequency"
    after = Motion

    def size(self, size: Size, context: Context) -> Size:
        return size._replace(code_bytes=size.code_bytes + _WAVE_BYTES)

    @classmethod
    def settings(cls, shape: Shape, axes: list[int]) -> list[tuple[int, int]]:
        return [(axis, -(-shape[axis] // _LONGEST_WINDOW)) for axis in axes]


class ChannelPairs(Lift):
    """Show the network how channels move together."""

    name, step, clause = "pairs", PairsStep, "how pairs of channels move together"
    after = Spectrum

    @classmethod
    def settings(cls, shape: Shape, axes: list[int]) -> list[tuple[int, int]]:
        return [(axis, 1) for axis in axes if 1 < math.prod(shape) // shape[axis] <= _MOST_CHANNELS]


def _with_length(shape: Shape, axis: int, length: int) -> Shape:
    return (*shape[:axis], length, *shape[axis + 1 :])
