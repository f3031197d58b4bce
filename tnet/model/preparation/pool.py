"""Averaging large samples over neighbours along their smooth modes, which speeds up every later stage."""

from dataclasses import dataclass

import numpy as np

from tnet._checks import dims, sizes
from tnet.model.preparation import coarse
from tnet.model.preparation.order import centred_probe, roughness
from tnet.model.recipe import Context, Preparation, Recipe
from tnet.model.stage import Step
from tnet.model.writer import Shape, Value, Writer

_LARGE = 2**14
"""The search pools samples of more values than this, on which it would otherwise take minutes."""
_SMALL_ENOUGH = 2**13
"""Pooling stops at this many values."""
_SMOOTH = 0.6
"""A mode of at most this roughness loses little when neighbours are averaged."""
_SHORTEST = 12
"""A shorter mode is never halved, as it may well list channels."""
_REPEATING = 0.5
"""Short modes may only repeat one measurement if their mean keeps this share of the samples' variance."""


class Pool(Preparation):
    """Average neighbouring values. The setting is the smaller shape."""

    name = "pool"
    phase = "scale"

    def shape_after(self, shape: Shape) -> Shape:
        wanted = sizes("prepare['pool']", self.setting)
        if len(wanted) != len(shape) or any(new > old for new, old in zip(wanted, shape, strict=True)):
            raise ValueError(f"prepare['pool'] is {dims(wanted)}; give a shape that fits within {dims(shape)}.")
        return wanted

    def describe(self, recipe: Recipe) -> str:
        return f"averages samples down to {dims(self.setting)}"

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        """Pool large samples, and try the mean over short modes that repeat a measurement, as a patch's pixels do."""
        data = context.data_before(cls, recipe)
        probe = centred_probe(data)
        pooled = _halved_until_small(probe) if data.samples.size > _LARGE else data.samples.shape
        short = (axis for axis, length in enumerate(data.samples.shape) if length < _SHORTEST)
        repeating = [axis for axis in short if probe.mean(axis=axis + 1).var() > _REPEATING * probe.var()]
        averaged = tuple(1 if axis in repeating else length for axis, length in enumerate(pooled))
        shapes = dict.fromkeys([pooled, averaged] if max(averaged) > 1 else [pooled])
        return [recipe if shape == data.samples.shape else recipe.with_option(cls(shape)) for shape in shapes]


@dataclass(frozen=True, eq=False)
class PoolStep(Step):
    """Average each sample over the cells of a grid of this `shape`."""

    name = "pool"
    shape: Shape

    def apply(self, x: np.ndarray) -> np.ndarray:
        return coarse.shrink(x, (len(x), *self.shape))

    def undo(self, change: np.ndarray, shape: Shape) -> np.ndarray:
        return coarse.expand(change, (len(change), *shape))

    def write(self, out: Writer[Value], x: Value) -> Value:
        return out.shrink(x, self.shape)


def _halved_until_small(probe: np.ndarray) -> Shape:
    """Return the shape that is left after halving the samples' smoothest mode again and again."""
    while probe[0].size > _SMALL_ENOUGH:
        rough = {axis: roughness(probe, axis) for axis, length in enumerate(probe.shape[1:]) if length >= _SHORTEST}
        if not rough or min(rough.values()) > _SMOOTH:
            break
        halved = 1 + min(rough, key=rough.__getitem__)
        grid = tuple(-(-length // 2) if axis == halved else length for axis, length in enumerate(probe.shape))
        probe = coarse.shrink(probe, grid)
    return probe.shape[1:]
