"""Series of unequal length, which NaN pads to the longest, stretched so that all end together."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tnet._checks import dims, is_axis_number
from tnet.data.blocks import Reading
from tnet.data.series import own_lengths, stretched
from tnet.model.preparation.shapes import Reshape
from tnet.model.recipe import Context, Preparation, Recipe
from tnet.model.stage import Step
from tnet.model.training import Prepared
from tnet.model.writer import Shape, Value, Writer

_PROBED = 1000
"""This many samples show whether lengths differ."""
_FEWEST_LENGTHS = 3
"""With fewer different lengths, NaN at the end is as likely to be a block of missing values."""


class Stretch(Preparation):
    """Resample each series from its own length to the full one. The setting is the axis."""

    name = "stretch"
    after = Reshape
    is_routine, suits_integers = True, False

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
            measure = partial(_lengths_on_each_axis, samples.shape)
            samples.known["lengths"] = samples.spread(_PROBED).gather(replace(reading, project=measure))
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

    def write(self, out: Writer[Value], x: Value) -> Value:
        return out.stretch(x, self.axis)


def _lengths_on_each_axis(shape: Shape, rows: np.ndarray) -> np.ndarray:
    return np.column_stack([own_lengths(rows.reshape(-1, *shape), axis) for axis in range(len(shape))])
