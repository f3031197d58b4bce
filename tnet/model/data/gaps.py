"""Sums over samples, by which we find missing values and average over those that are present."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tnet.solver.moments import not_finite
from tnet.solver.reading import Reading
from tnet.solver.samples import Samples


def column_sums(
    samples: Samples, *terms: Callable[[np.ndarray], np.ndarray], mean: np.ndarray | None = None
) -> np.ndarray:
    """Return a row for each of the `terms`: its weighted sum over the samples, after any `mean` is subtracted."""
    reading = Reading.plain(np.dtype(float), samples.size, mean)
    return samples.total(reading, partial(_add_terms, terms, samples.weights), (len(terms), samples.size))


def has_gaps(samples: Samples) -> bool:
    """Tell whether any value is NaN, and raise `ValueError` if any is infinite."""
    gaps, infinite = column_sums(samples, np.isnan, np.isinf).sum(axis=1)
    if infinite:
        raise not_finite(samples, allow_nan=True)
    return bool(gaps)


def mean_of_present(samples: Samples) -> np.ndarray:
    """Return the mean sample, ignoring NaN. A value that no sample has takes the mean of all the others."""
    sums, counts = column_sums(samples, np.nan_to_num, np.isfinite)
    if not counts.any():
        raise ValueError("Every value of X is NaN, which stands for a missing one; give samples that hold numbers.")
    mean = np.divide(sums, counts, out=np.full_like(sums, sums.sum() / counts.sum()), where=counts > 0)
    return mean.reshape(samples.shape)


def _add_terms(
    terms: tuple[Any, ...], weights: np.ndarray | None, x: np.ndarray, first: int, total: np.ndarray
) -> None:
    for row, term in zip(total, terms, strict=True):
        row += term(x).sum(axis=0) if weights is None else weights[first : first + len(x)] @ term(x)
