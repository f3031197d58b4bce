"""Counting missing values, and averaging over the values that are present."""

from functools import partial

import numpy as np

from tnet.solver.moments import not_finite
from tnet.solver.reading import Reading
from tnet.solver.samples import Samples


def count_gaps(samples: Samples) -> float:
    """Count the values that are NaN, and raise `ValueError` if any is infinite."""
    gaps, infinite = samples.total(Reading.plain(samples.dtype, samples.size), _add_faults, (2,))
    if infinite:
        raise not_finite(samples, allow_nan=True)
    return float(gaps)


def mean_of_present(samples: Samples) -> np.ndarray:
    """Return the mean sample, ignoring NaN. A value that no sample has takes the mean of all the others."""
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
