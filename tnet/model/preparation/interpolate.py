"""Filling a gap from the sample's own neighbours, along the modes on which they say more than the mean does."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tnet._checks import dims, is_axis_number
from tnet.data.blocks import Reading
from tnet.data.samples import Samples
from tnet.model.recipe import Arguments, Context, Preparation, Recipe
from tnet.model.stage import Step
from tnet.model.training import Prepared
from tnet.model.writer import Shape, Value, Writer

_SHORTEST = 5
"""A shorter mode has too few neighbours to show an order."""
_PROBED_VALUES, _FEWEST_SAMPLES, _MOST_SAMPLES = 2**15, 6, 64
"""The two fills are compared on about this many values, from a number of samples within these bounds."""
_CLEARLY_BETTER = 0.8
"""An axis is used only if a guess from a value's two neighbours errs by at most this share of the mean's error."""
_MOST_LINES = 32
"""This many lines of each sample along an axis are enough for that comparison."""


class Interpolate(Preparation):
    """Fill gaps by straight lines between a sample's own values. Every recipe has this option.

    With a setting of None or True, values are hidden in the training samples to find the axes on which that beats the
    mean, and how far. The setting may also list the axes, or be False to leave all gaps to the mean.
    """

    name = "interpolate"
    phase = "repair"
    is_routine = True

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Preparation | None:
        is_refused = (arguments.get("prepare") or {}).get(cls.name) is False
        return cls(False) if is_refused else super().from_arguments(arguments)

    def shape_after(self, shape: Shape) -> Shape:
        if not all(is_axis_number(axis, len(shape)) for axis in self._axes):
            raise ValueError(
                f"prepare['interpolate'] must be True, False or axes of a sample; got {self.setting!r} for samples of "
                f"{dims(shape)}."
            )
        return shape

    def steps(self, prepared: Prepared) -> list[Step]:
        samples = prepared.data.samples
        if self._axes:
            axes = tuple(axis % len(samples.shape) for axis in self._axes)
            return [InterpolateStep(axes, tuple(samples.shape[axis] for axis in axes))]
        return [] if self.setting is False else InterpolateStep.where_better(samples, spare=self.setting is None)

    @property
    def suits_integers(self) -> bool:
        return self.setting is None or self.setting is False

    def describe(self, recipe: Recipe) -> str | None:
        return "bridges gaps between neighbouring values" if self.setting else None

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        """Interpolate where that is better. Without gaps in the training samples, the step is only kept as a spare."""
        if recipe.find(cls):
            return recipe
        has_use = context.training.has_gaps() and cls().steps(context.prepared_before(cls, recipe))
        wanted = recipe.with_option(cls(True if has_use else None))
        return wanted if context.allows(wanted) else recipe.with_option(cls(False))

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        return [recipe, recipe.with_option(cls(False))] if recipe.find(cls) == cls(True) else [recipe]

    @property
    def _axes(self) -> tuple[Any, ...]:
        if isinstance(self.setting, bool | None):
            return ()
        return self.setting if isinstance(self.setting, tuple) else (self.setting,)


@dataclass(frozen=True, eq=False)
class InterpolateStep(Step):
    """Fill each gap along the first of the `axes` on which a value lies within that axis's reach of it.

    Between two values the fill is the straight line, and past the last one it is that value. Other gaps stay NaN.
    """

    name = "interpolate"
    axes: Shape
    reaches: Shape
    spare: bool = False

    @classmethod
    def where_better(cls, samples: Samples, spare: bool) -> list[Step]:
        """Return a step for the axes along which neighbours beat the mean, the best first, if there are any."""
        if "reaches" not in samples.known:
            samples.known["reaches"] = _reaches(samples) if max(samples.shape) >= _SHORTEST and samples.n > 2 else {}
        reaches = samples.known["reaches"]
        return [cls(tuple(reaches), tuple(reaches.values()), spare)] if reaches else []

    def apply(self, x: np.ndarray) -> np.ndarray:
        if not len(faulty := np.flatnonzero(np.isnan(x).reshape(len(x), -1).any(axis=1))):
            return x
        result, filled = x.copy(), x[faulty]
        for axis, reach in zip(self.axes, self.reaches, strict=True):
            if (gaps := np.isnan(filled)).any():
                lines = _interpolated(np.moveaxis(x[faulty], axis + 1, -1), reach)
                np.copyto(filled, np.moveaxis(lines, -1, axis + 1), where=gaps)
        result[faulty] = filled
        return result

    def write(self, out: Writer[Value], x: Value) -> Value:
        return out.interpolate(x, self.axes, self.reaches, self.spare)


def _interpolated(lines: np.ndarray, reach: int) -> np.ndarray:
    """Return for each place on the last axis the value that its neighbours give it, or NaN if none is within reach."""
    length, gaps = lines.shape[-1], np.isnan(lines)
    places = np.arange(length, dtype=np.int32)
    before = np.maximum.accumulate(np.where(gaps, -1, places), axis=-1)
    after = np.minimum.accumulate(np.where(gaps, length, places)[..., ::-1], axis=-1)[..., ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == length, before, after)
    earlier, later = (np.take_along_axis(lines, each.clip(0, length - 1), -1) for each in (before, after))
    share = ((places - before) / np.maximum(after - before, 1) * (after > before)).astype(lines.dtype)
    is_near = np.minimum(np.abs(places - before), np.abs(after - places)) <= reach
    return np.where(is_near, earlier + share * (later - earlier), np.nan)


def _reaches(samples: Samples) -> dict[int, int]:
    """Return for each axis the distance up to which two neighbours beat the mean of other samples, the best first."""
    some = samples.spread(int(np.clip(_PROBED_VALUES // samples.size, _FEWEST_SAMPLES, _MOST_SAMPLES)))
    probe, found = some.gather(Reading.plain(np.dtype(float), samples.size)).reshape(some.n, *samples.shape), {}
    for axis, length in enumerate(samples.shape):
        lines = np.moveaxis(probe, axis + 1, 0).reshape(length, some.n, -1)
        lines = np.ascontiguousarray(lines[..., :: -(-lines.shape[-1] // _MOST_LINES) | 1])
        with np.errstate(all="ignore"):
            counts = np.count_nonzero(~np.isnan(lines), axis=1, keepdims=True)
            by_mean = np.abs(counts * lines - np.nansum(lines, axis=1, keepdims=True)) / (counts - 1)
            lag, first = 1, _error_share(lines, by_mean, 1) if length >= _SHORTEST else np.inf
            while first <= _CLEARLY_BETTER and 4 * lag < length and _error_share(lines, by_mean, 2 * lag) <= 1:
                lag *= 2
        if first <= _CLEARLY_BETTER:
            found[axis] = first, lag if 4 * lag < length else length
    return {axis: found[axis][1] for axis in sorted(found, key=found.__getitem__)}


def _error_share(lines: np.ndarray, by_mean: np.ndarray, lag: int) -> float:
    """Return the error of guessing values from those `lag` to either side, as a share of the error `by_mean`.

    Each place counts alike, so that a quiet column among loud ones rules its neighbours out.
    """
    by_neighbours = np.abs((lines[: -2 * lag] + lines[2 * lag :]) / 2 - lines[lag:-lag])
    pair = by_neighbours, by_mean[lag:-lag]
    ours, theirs = (errors.sum(axis=(1, 2)) for errors in pair)
    if not np.isfinite(ours + theirs).all():
        ours, theirs = (errors.sum(axis=(1, 2), where=np.isfinite(np.add(*pair))) for errors in pair)
    shares = (ours / theirs)[ours + theirs > 0]
    return float(shares.mean()) if len(shares) else np.inf
