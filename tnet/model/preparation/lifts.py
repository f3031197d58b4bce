"""Lifts, which give a linear network access to motion and power along a mode, whatever their phase."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tnet._checks import is_int
from tnet.model.data.labelled import Labelled
from tnet.model.preparation import coarse
from tnet.model.preparation.order import lifted_axes
from tnet.model.preparation.step import Shape, Step
from tnet.model.writer import Value, Writer

_LONGEST_WINDOW = 128
_MOST_CHANNELS = 64


@dataclass(frozen=True, eq=False)
class _Lift(Step):
    """The setting is an axis of a sample, and the number of stretches to cut it into."""

    axis: int
    stretches: int

    @classmethod
    def fit(cls, data: Labelled, setting: Any) -> Self:
        return cls(setting[0] % len(data.samples.shape), setting[1])

    @classmethod
    def checked(cls, shape: Shape, setting: Any) -> tuple[int, int]:
        pair = isinstance(setting, tuple) and len(setting) == 2 and all(map(is_int, setting))
        if not (pair and -len(shape) <= setting[0] < len(shape) and 1 <= setting[1] <= shape[setting[0]] // 2):
            raise ValueError(
                f"prepare[{cls.name!r}] must be an axis of a sample and a number of stretches of two or more values, "
                f"such as (0, 4); got {setting!r} for samples of shape {shape}."
            )
        return setting[0] % len(shape), setting[1]

    def written_stretches(self, out: Writer, x: Any) -> Value:
        """As the axes before, the stretches, the steps of each, and the axes after."""
        length, before, after = x.shape[self.axis] // self.stretches, x.shape[: self.axis], x.shape[self.axis + 1 :]
        whole = out.part(x, self.axis, 0, length * self.stretches)
        return out.reshape(whole, (math.prod(before), self.stretches, length, math.prod(after)))


@dataclass(frozen=True, eq=False)
class Motion(_Lift):
    """The mean absolute difference between neighbours, in each stretch."""

    name = "motion"
    place = 70

    @classmethod
    def shape_after(cls, shape: Shape, setting: Any) -> Shape:
        axis, stretches = cls.checked(shape, setting)
        return (*shape[:axis], stretches, *shape[axis + 1 :])

    @classmethod
    def worth_trying(cls, data: Labelled, room: int) -> list[Any]:
        return [(axis, 4) for axis in lifted_axes(data)]

    def apply(self, x: np.ndarray) -> np.ndarray:
        moves = np.abs(np.diff(x, axis=self.axis + 1))
        grid = (*moves.shape[: self.axis + 1], self.stretches, *moves.shape[self.axis + 2 :])
        return coarse.shrink(moves, grid)

    def write(self, out: Writer, x: Any) -> Value:
        later, earlier = (out.part(x, self.axis, start, start + x.shape[self.axis] - 1) for start in (1, 0))
        moves = out.map("abs", out.map("sub", later, earlier))
        return out.shrink(moves, self.shape_after(x.shape, (self.axis, self.stretches)))


@dataclass(frozen=True, eq=False)
class Spectrum(_Lift):
    """The magnitudes of each stretch's Fourier transform, one stretch after another."""

    name = "spectrum"
    place = 71

    @classmethod
    def shape_after(cls, shape: Shape, setting: Any) -> Shape:
        axis, stretches = cls.checked(shape, setting)
        return (*shape[:axis], stretches * (shape[axis] // stretches // 2 + 1), *shape[axis + 1 :])

    @classmethod
    def worth_trying(cls, data: Labelled, room: int) -> list[Any]:
        return [(axis, -(-data.samples.shape[axis] // _LONGEST_WINDOW)) for axis in lifted_axes(data)]

    def apply(self, x: np.ndarray) -> np.ndarray:
        moved = np.moveaxis(x, self.axis + 1, -1)
        length = moved.shape[-1] // self.stretches
        cut = moved[..., : length * self.stretches].reshape(*moved.shape[:-1], self.stretches, length)
        magnitudes = np.abs(np.fft.rfft(cut, norm="ortho")).reshape(*moved.shape[:-1], -1)
        return np.moveaxis(magnitudes, -1, self.axis + 1).astype(x.dtype, copy=False)

    def write(self, out: Writer, x: Any) -> Value:
        cut = self.written_stretches(out, x)
        parts = [out.contract(cut, [0, 1, 2, 3], wave, [2, 4], [0, 1, 4, 3]) for wave in out.waves(cut.shape[2])]
        power = out.map("div", out.map("add", *(out.map("mul", part, part) for part in parts)), cut.shape[2])
        return out.reshape(out.map("sqrt", power), self.shape_after(x.shape, (self.axis, self.stretches)))


@dataclass(frozen=True, eq=False)
class Pairs(_Lift):
    """The signed root of the covariance of each pair of channels, in each stretch. All other axes make the channels."""

    name = "pairs"
    place = 72

    @classmethod
    def shape_after(cls, shape: Shape, setting: Any) -> Shape:
        axis, stretches = cls.checked(shape, setting)
        channels = math.prod(shape) // shape[axis]
        return (channels, channels, stretches)

    @classmethod
    def worth_trying(cls, data: Labelled, room: int) -> list[Any]:
        """Along the smoothest axis alone, which is the likeliest to be time."""
        size, shape = data.samples.size, data.samples.shape
        return [(axis, 1) for axis in lifted_axes(data) if 1 < size // shape[axis] <= _MOST_CHANNELS][:1]

    def apply(self, x: np.ndarray) -> np.ndarray:
        moved = np.moveaxis(x, self.axis + 1, -1)
        length = moved.shape[-1] // self.stretches
        cut = moved[..., : length * self.stretches].reshape(len(x), -1, self.stretches, length).transpose(0, 2, 1, 3)
        cut = cut - cut.mean(axis=3, keepdims=True)
        products = np.moveaxis(cut @ cut.transpose(0, 1, 3, 2), 1, -1) / length
        return np.sign(products) * np.sqrt(np.abs(products))

    def write(self, out: Writer, x: Any) -> Value:
        cut = out.transpose(self.written_stretches(out, x), (0, 3, 1, 2))
        cut = out.reshape(cut, (cut.shape[0] * cut.shape[1], *cut.shape[2:]))
        cut = out.map("sub", cut, out.shrink(cut, (*cut.shape[:2], 1)))
        products = out.contract(cut, [0, 2, 3], cut, [1, 2, 3], [0, 1, 2])
        return out.map("signed_root", out.map("div", products, cut.shape[2]))
