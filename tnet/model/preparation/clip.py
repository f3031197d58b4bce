"""Clipping wild values, such as a faulty sensor gives, to the edge of the usual range."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tnet.data.blocks import Reading
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.layouts.layout import Layout
from tnet.model.preparation import coarse
from tnet.model.preparation.interpolate import Interpolate
from tnet.model.recipe import Context, Preparation, Recipe
from tnet.model.stage import Step
from tnet.model.training import Prepared
from tnet.model.writer import Shape, Value, Writer

_WILD = 6.0
"""A value is wild this many widths outside its usual range. For normal noise that is 17 standard deviations."""
_RUINOUS = 40.0
"""A value that is left unclipped this many widths outside its usual range is warned of: 100 standard deviations."""
_FEWEST = 5
"""Fewer samples than this show no usual range."""
_PROBED = 2**19
"""About this many values are read to find the usual ranges."""
_TYPICAL_OF_CLASS = 0.75
"""A value that is wild in this share of a class's samples is that class's mark, and is never clipped."""


class Clip(Preparation):
    """Bring values to within one width of their usual range. The setting is True, or the most numbers to store."""

    name = "clip"
    after = Interpolate
    uses_labels = is_routine = True

    def shape_after(self, shape: Shape) -> Shape:
        coarse.most_cells(self.name, self.setting)
        return shape

    def steps(self, prepared: Prepared) -> list[Step]:
        data, usual = prepared.data, _usual_range(prepared.data.samples)
        low, high = (bound.reshape(data.samples.shape) for bound in _bounds(usual, 1))
        grid = coarse.grid_for(high.astype(float), coarse.most_cells(self.name, self.setting) // 2)
        free = _wild_values(data, usual)[1].reshape(data.samples.shape)
        low, high = np.where(free, -np.inf, low), np.where(free, np.inf, high)
        return [ClipStep(coarse.shrink(low, grid, np.minimum), coarse.shrink(high, grid, np.maximum))]

    def describe(self, recipe: Recipe) -> str:
        return "clips wild values"

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        option = cls(coarse.setting_within(context.step_room, 2 * context.data.samples.size))
        return [recipe.with_option(option) if _has_wild_values(context.data, _WILD) else recipe]

    @classmethod
    def warning(cls, recipe: Recipe, context: Context) -> str | None:
        """Warn of ruinous values in a fit that adapts its ranks to the samples, but was not asked to prepare them."""
        given = context.arguments
        has_own_ranks = "ranks" in given or isinstance(given.get("layout"), Layout)
        adapts_ranks = not has_own_ranks or given.keys() & {"tau", "storage"}
        if "lam" in given and "prepare" not in given and adapts_ranks and _has_wild_values(context.data, _RUINOUS):
            return (
                "X has values far outside the range of the rest, which may decide the whole fit. "
                "prepare={'clip': True} clips them, as lam='auto' does; prepare=None keeps them without this warning."
            )
        return None


@dataclass(frozen=True, eq=False)
class ClipStep(Step):
    """Clip values to bounds that may lie on a coarser grid than a sample's. NaN and infinity pass through."""

    name = "clip"
    low: np.ndarray
    high: np.ndarray

    def apply(self, x: np.ndarray) -> np.ndarray:
        low, high = (coarse.expand(bound, x.shape[1:]).astype(x.dtype) for bound in (self.low, self.high))
        clipped = np.minimum(np.maximum(x, low), high)
        np.copyto(clipped, x, where=np.isinf(x))
        return clipped

    def write(self, out: Writer[Value], x: Value) -> Value:
        return out.map("clip", x, *(out.expand(out.table(bound), x.shape) for bound in (self.low, self.high)))


def _has_wild_values(data: Labelled, widths: float) -> bool:
    """Tell whether any value lies this many widths outside its usual range, and is not the mark of a class."""
    if data.samples.n < _FEWEST:
        return False
    wild, typical = _wild_values(data, _usual_range(data.samples), widths)
    return bool((wild & ~typical).any())


def _usual_range(samples: Samples) -> np.ndarray:
    """Return for each value the ends of the range that holds all but a tenth at each end, and a width to measure by."""
    probe = samples.spread(int(np.clip(_PROBED // samples.size, 20, 400)))
    exact = samples.data.dtype.itemsize <= 2 and samples.prepare is None
    reading = replace(Reading.plain(samples.dtype, samples.size), stored=np.dtype(np.float32) if exact else None)
    columns = probe.gather(reading).T
    columns.sort()  # NaN goes last.
    count = np.count_nonzero(~np.isnan(columns), axis=1)
    trimmed = np.where(count < _FEWEST, 0, np.maximum(count // 10, 1))
    low, middle, high = (columns[np.arange(len(count)), at] for at in (trimmed, count // 2, count - 1 - trimmed))
    # A value that seldom moves, as in sparse data, is measured by how far values move when they do.
    some = slice(None, None, 1 + columns.size // 2**16)
    with np.errstate(over="ignore"):
        moves, width = np.abs(columns[some] - middle[some, None]), high - low
    moves = moves[moves > 0]
    width = np.maximum(width, np.quantile(moves, 0.9, method="lower") if len(moves) >= _FEWEST else np.inf)
    return np.array([np.nan_to_num(low), np.nan_to_num(high), np.where(count > 0, width, np.inf)], samples.dtype)


def _bounds(usual: np.ndarray, widths: float) -> np.ndarray:
    """Return the bounds that lie this many widths below and above the usual range."""
    with np.errstate(over="ignore"):
        return np.array([usual[0] - widths * usual[2], usual[1] + widths * usual[2]])


def _wild_values(data: Labelled, usual: np.ndarray, widths: float = _WILD) -> tuple[np.ndarray, np.ndarray]:
    """Tell for each value whether it is wild in any sample, and whether it is wild in most of some class."""
    samples, bounds = data.samples, _bounds(usual, widths)
    reading = Reading.plain(samples.dtype, samples.size)
    flagged = samples.gather(replace(reading, shape=(), project=partial(_any_outside, *bounds), stored=np.dtype(bool)))
    if not flagged.any():
        return np.zeros(samples.size, bool), np.zeros(samples.size, bool)
    suspects = data.take(np.flatnonzero(flagged))
    classes, codes = np.unique(suspects.codes, return_inverse=True)
    counts = suspects.samples.total(reading, partial(_add_outside, bounds, codes), (len(classes), samples.size))
    enough = np.maximum(_TYPICAL_OF_CLASS * np.bincount(data.codes)[classes], 2)
    return counts.max(axis=0) > 0, (counts >= enough[:, None]).any(axis=0)


def _any_outside(low: np.ndarray, high: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.asarray(((x < low) | (x > high)).any(axis=1))


def _add_outside(bounds: np.ndarray, codes: np.ndarray, x: np.ndarray, first: int, total: np.ndarray) -> None:
    rows, columns = np.nonzero((x < bounds[0]) | (x > bounds[1]))
    np.add.at(total, (codes[first + rows], columns), 1)
