"""Missing values take the training samples' mean."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from tnet.model.data.labelled import Labelled
from tnet.model.preparation import coarse
from tnet.model.preparation.step import Shape, Step
from tnet.model.writer import Value, Writer
from tnet.solver.moments import Moments, not_finite
from tnet.solver.reading import Reading
from tnet.solver.samples import Samples

SPARE_NUMBERS, FEW_SPARE_NUMBERS = 128, 4


@dataclass(frozen=True, eq=False)
class Fill(Step):
    """A model that was fitted to no gaps has a `spare` fill, which complete samples never need, and is not counted.

    A `rough` fill lies further from the mean than the samples do.
    """

    name = "fill"
    place = 30
    values: np.ndarray
    spare: bool = False
    rough: bool = False

    @classmethod
    def shape_after(cls, shape: Shape, setting: Any) -> Shape:
        coarse.room_of(cls.name, setting)
        return shape

    @classmethod
    def fit(cls, data: Labelled, setting: Any) -> Self:
        mean = mean_of_present(data.samples)
        grid = coarse.grid_for(mean, coarse.room_of(cls.name, setting))
        return cls(coarse.shrink(mean, grid).astype(data.samples.dtype))

    @classmethod
    def spare_for(cls, moments: Moments, most: int) -> Self:
        mean = moments.mean.reshape(moments.samples.shape)
        values = coarse.shrink(mean, coarse.grid_for(mean, most))
        error = coarse.expand(values, mean.shape) - mean
        return cls(values.astype(moments.dtype), True, bool(np.vdot(error, error) > 4 * moments.variance))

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

    def write(self, out: Writer, x: Any) -> Value:
        return out.map("fill", x, out.expand(out.table(self.values), x.shape))


def without_spares(steps: Sequence[Step]) -> tuple[Step, ...]:
    return tuple(step for step in steps if not (isinstance(step, Fill) and step.spare))


def count_gaps(samples: Samples) -> float:
    """It refuses infinity."""
    gaps, infinite = samples.total(Reading.plain(samples.dtype, samples.size), _add_faults, (2,))
    if infinite:
        raise not_finite(samples, allow_nan=True)
    return float(gaps)


def mean_of_present(samples: Samples) -> np.ndarray:
    """In the samples' shape. A value that no sample has takes the mean of the others."""
    reading = Reading.plain(np.dtype(float), samples.size)
    sums, counts = samples.total(reading, partial(_add_present, samples.weights), (2, samples.size))
    if not counts.any():
        raise ValueError("Every value of X is NaN, which stands for a missing one; give samples that hold numbers.")
    mean = np.divide(sums, counts, out=np.full_like(sums, sums.sum() / counts.sum()), where=counts > 0)
    return mean.reshape(samples.shape)


def _add_faults(x: np.ndarray, first: int, total: np.ndarray) -> None:
    total += np.count_nonzero(np.isnan(x)), np.count_nonzero(np.isinf(x))


def _add_present(weights: np.ndarray | None, x: np.ndarray, first: int, total: np.ndarray) -> None:
    present, own = ~np.isnan(x), np.ones(len(x)) if weights is None else weights[first : first + len(x)]
    total[0] += own @ np.where(present, x, 0)
    total[1] += own @ present
