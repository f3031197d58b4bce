"""Filling with the training samples' mean the missing values that interpolation has left."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from tnet.data.moments import mean_of_present
from tnet.model.preparation import coarse
from tnet.model.preparation.clip import Clip
from tnet.model.preparation.level import Rescale
from tnet.model.recipe import Context, Preparation, Recipe
from tnet.model.stage import Step
from tnet.model.training import Prepared
from tnet.model.writer import Shape, Value, Writer

_SPARE_NUMBERS = 128
"""The size of a spare fill. It is not counted as storage, so it must stay small beside any model."""
_SPARE_NUMBERS_WHEN_ROUNDED = 4
"""The same in a rounded model, where its bytes do count."""
_ROUGH = 4
"""A spare fill is rough if its squared distance from the mean is over this many times a typical sample's."""


@dataclass(frozen=True)
class Fill(Preparation):
    """Make every value finite and safe to square. Every recipe has this option.

    The setting is True, or the most numbers to store. With a setting of None the training samples have no gaps, and the
    model gets a spare fill of `n_spare` numbers in case new samples have some. Unless it `rescales`, values
    that are not safe to square are left to raise an error.
    """

    name = "fill"
    after = Clip

    n_spare: int = _SPARE_NUMBERS
    rescales: bool = True

    def shape_after(self, shape: Shape) -> Shape:
        if self.setting is not None:
            coarse.most_cells(self.name, self.setting)
        return shape

    def steps(self, prepared: Prepared) -> list[Step]:
        samples = prepared.data.samples
        if self.setting is not None:
            mean = mean_of_present(samples)
            grid = coarse.grid_for(mean, coarse.most_cells(self.name, self.setting))
            fill = FillStep(coarse.shrink(mean, grid).astype(samples.dtype))
            return [fill, *Rescale.if_needed(prepared.then([fill]).data.samples)] if self.rescales else [fill]
        rescale = Rescale.if_needed(samples) if self.rescales else []
        moments = prepared.then(rescale).overall
        mean = moments.mean.reshape(samples.shape)
        values = coarse.shrink(mean, coarse.grid_for(mean, self.n_spare))
        error = coarse.expand(values, mean.shape) - mean
        values = np.ldexp(values.astype(moments.dtype), sum(step.exponent for step in rescale))
        return [FillStep(values, True, bool(np.vdot(error, error) > _ROUGH * moments.variance)), *rescale]

    def describe(self, recipe: Recipe) -> str | None:
        return self.setting and "fills gaps"

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        if recipe.find(cls):
            return recipe
        if context.training.has_gaps():
            return recipe.with_option(cls(coarse.setting_within(context.step_room, context.data.samples.size)))
        spare = cls(None)
        is_rounded = context.arguments.keys() & {"bits", "max_bytes"}
        return recipe.with_option(replace(spare, n_spare=_SPARE_NUMBERS_WHEN_ROUNDED) if is_rounded else spare)


@dataclass(frozen=True, eq=False)
class FillStep(Step):
    """Replace NaN by `values`, which may lie on a coarser grid than a sample's.

    A `spare` fill belongs to a model that was fitted to no gaps. Complete samples never need it, so it is not counted
    as storage. A `rough` one lies further from the mean than the samples do, and warns when it is used.
    """

    name = "fill"
    values: np.ndarray
    spare: bool = False
    rough: bool = False

    @property
    def title(self) -> str:
        return "fill any gaps"

    @property
    def n_numbers(self) -> int:
        return 0 if self.spare else self.values.size

    def apply(self, x: np.ndarray) -> np.ndarray:
        gaps = np.isnan(x)
        if not gaps.any():
            return x
        if self.rough:
            warnings.warn(
                "X has missing values, and this model, which was fitted to none, holds only a rough fill for them; "
                "fit it with prepare={'fill': True}, or fill them yourself.",
                stacklevel=1,
            )
        return np.where(gaps, coarse.expand(self.values, x.shape[1:]).astype(x.dtype), x)

    def write(self, out: Writer[Value], x: Value) -> Value:
        return out.map("fill", x, out.expand(out.table(self.values), x.shape))
