"""Series of unequal length, which NaN pads to the longest, stretched so that all end together."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tnet._checks import dims, is_axis_number
from tnet.model.data.training import Prepared
from tnet.model.preparation.step import Preparation, Shape, Step
from tnet.model.recipe import Context, Recipe
from tnet.model.writer import Value, Writer
from tnet.solver.reading import Reading

_PROBED = 1000
"""This many samples show whether lengths differ."""
_FEWEST_LENGTHS = 3
"""With fewer different lengths, NaN at the end is as likely to be a block of missing values."""


class Stretch(Preparation):
    """Resample each series from its own length to the full one. The setting is the axis."""

    name = "stretch"
    place = 12
    is_routine = True

    def shape_after(self, shape: Shape) -> Shape:
        if not (is_axis_number(self.setting, len(shape)) and shape[self.setting] > 1):
            raise ValueError(
                f"prepare['stretch'] must be the axis along which series run; got {self.setting!r} for samples of "
                f"{dims(shape)}."
            )
        return shape

    def steps(self, prepared: Prepared) -> list[Step]:
        return [StretchStep(self.setting % len(prepared.data.samples.shape))]

    def describe(self, recipe: Recipe) -> str:
        return f"stretches series to one length along mode {self.setting}"

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        """Try stretching along the axis on which samples end at the most different places."""
        if not context.training.has_gaps():
            return [recipe]
        samples = context.data_before(cls, recipe).samples
        if "lengths" not in samples.known:
            reading = replace(Reading.plain(samples.dtype, samples.size), shape=(len(samples.shape),))
            samples.known["lengths"] = samples.spread(_PROBED).gather(
                replace(reading, project=partial(_lengths_on_each_axis, samples.shape))
            )
        counts = [len(np.unique(lengths)) for lengths in samples.known["lengths"].T]
        option = cls(int(np.argmax(counts)))
        return [recipe, recipe.with_option(option)] if max(counts) >= _FEWEST_LENGTHS else [recipe]


@dataclass(frozen=True, eq=False)
class StretchStep(Step):
    """Resample each sample along `axis`, so that its last value that is not NaN comes to the end."""

    name = "stretch"
    axis: int

    def apply(self, x: np.ndarray) -> np.ndarray:
        return stretched(x, self.axis, x.shape[self.axis + 1])

    def write(self, out: Writer, x: Any) -> Value:
        return out.stretch(x, self.axis)


def own_lengths(x: np.ndarray, axis: int) -> np.ndarray:
    """Return for each sample of a block its length along the axis, up to the last step that holds any value."""
    others = tuple(other for other in range(1, x.ndim) if other != axis + 1)
    is_present = ~np.isnan(x).all(axis=others)
    return np.maximum((is_present * np.arange(1, is_present.shape[1] + 1)).max(axis=1), 1)


def stretched(x: np.ndarray, axis: int, length: int) -> np.ndarray:
    """Resample each sample of a block from its own length to this one, by straight lines between its steps."""
    span = max(length - 1, 1)
    before, rest = np.divmod(np.arange(length) * (own_lengths(x, axis)[:, None] - 1), span)
    moved, rows = np.moveaxis(x, axis + 1, 1), np.arange(len(x))[:, None]
    share = (rest / span).astype(x.dtype).reshape(*rest.shape, *(1,) * (x.ndim - 2))
    earlier, later = moved[rows, before], moved[rows, before + (rest > 0)]
    found = np.where(share > 0, (1 - share) * earlier + share * later, earlier)
    return np.moveaxis(found, 1, axis + 1)


def _lengths_on_each_axis(shape: Shape, rows: np.ndarray) -> np.ndarray:
    return np.column_stack([own_lengths(rows.reshape(-1, *shape), axis) for axis in range(len(shape))])
