"""Sums over the samples: their means, overall and by class, and their missing values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from tnet._memory import require
from tnet.data.blocks import Reading
from tnet.data.samples import Samples

_PROBE = 16
"""This many samples show roughly how far the mean lies from zero."""
_LONG_ROW = 8192  # adding such rows one by one costs no more in calls than a product costs in copies
_SMALL_MEAN, _DOMINANT_MEAN = 3.0, 100.0
"""Bounds on the mean's length over the samples' spread.

Up to the first the mean costs no digits that matter, and past the second it must be subtracted at once.
"""


class NotFinite(ValueError):
    """The error for a sum over the samples that met NaN or infinity, or overflowed."""


@dataclass(frozen=True)
class Moments:
    """The samples' mean, class means and spread.

    Attributes
    ----------
    between : ndarray
        A row `√(class weight) × (class mean − mean)` for each class, so that `S_B = betweenᵀ between`.
    mass : float
        The total weight of the samples.
    variance : float
        Roughly their mean squared distance from `mean`.
    offset : float
        Roughly the mean's length over the samples' spread. It decides when the mean is subtracted. Later is cheaper,
        but a product loses as many digits as the offset has, and a Gram matrix twice as many.
    """

    samples: Samples
    dtype: np.dtype
    mean: np.ndarray
    between: np.ndarray
    mass: float
    variance: float
    offset: float

    @property
    def mean_dominates(self) -> bool:
        """Tell whether the mean must be subtracted before any product."""
        return self.offset > _DOMINANT_MEAN

    @property
    def mean_is_small(self) -> bool:
        """Tell whether subtracting the mean can wait until the Gram matrix is made."""
        return self.offset <= _SMALL_MEAN


def measure(samples: Samples, codes: np.ndarray | None = None, dtype: np.dtype | None = None) -> Moments:
    """Take the moments in one pass. `codes` number each sample's class from 0, and a class may have no sample."""
    dtype = np.dtype(dtype or samples.dtype)
    codes = np.zeros(samples.n, np.intp) if codes is None else codes
    counts = np.bincount(codes, samples.weights)
    require(8 * len(counts) * samples.size, f"Holding the means of {len(counts):,} classes", "use smaller samples")
    rough_mean, variance, offset = _probe(samples)
    rough = rough_mean.astype(dtype) if offset > _DOMINANT_MEAN else None
    blocks = 16 if samples.in_place(dtype) and rough is None else 1
    reading = Reading.plain(dtype, samples.size, rough, blocks)
    # Many class means are the largest thing that a fit holds. Bytes sum exactly in float32, which halves them.
    many = len(counts) * samples.size > 2**22
    in_bytes = samples.data.dtype.itemsize == 1 and samples.prepare is None and samples.weights is None
    compact = many and in_bytes and rough is None and counts.max() < 2**16
    # Each block of float32 is summed in float32 anyway.
    few_blocks = dtype == np.float32 and samples.n <= 4 * reading.span and samples.may_gather
    if compact or few_blocks:
        reading = replace(reading, dtype=np.dtype(np.float32), summed=np.float32)
    sums = samples.total(reading, partial(_add_class_sums, codes, samples.weights), (len(counts), samples.size))
    mass = float(counts.sum())
    with np.errstate(all="ignore"):
        mean = sums.sum(axis=0, dtype=float) / mass
    if not np.isfinite(mean).all():
        raise not_finite(samples)
    between = sums if compact else sums.astype(dtype, copy=False)
    between /= np.where(counts > 0, counts, 1).astype(between.dtype)[:, None]
    between -= mean.astype(between.dtype)
    between *= np.sqrt(counts, dtype=between.dtype)[:, None]
    return Moments(samples, dtype, mean if rough is None else mean + rough, between, mass, variance, offset)


def mean_dominates(samples: Samples) -> bool:
    """Tell from a few samples whether their mean must be subtracted before any product."""
    return _probe(samples)[2] > _DOMINANT_MEAN


def needs_float64(samples: Samples) -> bool:
    """Tell whether float32 would lose the digits of the samples' features, or the range of their squares."""
    _, variance, offset = _probe(samples)
    return offset > _DOMINANT_MEAN or not 1e-16 < (variance or 1.0) < 1e16


def not_finite(samples: Samples, allow_nan: bool = False) -> NotFinite:
    """Return the error for samples whose products were not finite, naming the first value at fault."""
    samples = samples.changed(prepare=None, shape=samples.data.shape[1:])
    reading = Reading.plain(np.dtype(float), samples.size)
    faults = samples.gather(replace(reading, project=partial(_first_fault, allow_nan), shape=(2,)))
    bad = np.flatnonzero(faults[:, 0] >= 0)
    if not len(bad):
        return NotFinite("X has values so large that their squares overflow; divide X by a constant, or use float64.")
    position, value = faults[bad[0]]
    sample = bad[0] if samples.rows is None else samples.rows[bad[0]]
    index = ", ".join(map(str, (sample, *np.unravel_index(int(position), samples.shape))))
    fix = "set those values to NaN, which stands for a missing one" if allow_nan else "fill those values"
    return NotFinite(
        f"X contains {'NaN' if np.isnan(value) else 'infinity'} in sample {sample}, at X[{index}] "
        f"({len(bad)} of {samples.n} samples are not finite); {fix}, or drop the samples."
    )


def _first_fault(allow_nan: bool, x: np.ndarray) -> np.ndarray:
    """Return for each row the position of its first value that is not finite, or −1, and that value."""
    faulty = np.isinf(x) if allow_nan else ~np.isfinite(x)
    position = np.where(faulty.any(axis=1), faulty.argmax(axis=1), -1)
    return np.column_stack([position, x[np.arange(len(x)), position]])


def _probe(samples: Samples) -> tuple[np.ndarray, float, float]:
    """Return the mean, variance and offset of a few samples, and remember them."""
    if "probe" not in samples.known:
        samples.known["probe"] = _measured(samples.spread(_PROBE))
    return samples.known["probe"]


def _measured(probe: Samples) -> tuple[np.ndarray, float, float]:
    sums = probe.total(Reading.plain(np.dtype(float), probe.size), _add_powers, (probe.size + 1,)) / probe.n
    with np.errstate(all="ignore"):
        level = sums[:-1] @ sums[:-1]
        variance = np.maximum(sums[-1] - level, 0)
        return sums[:-1], float(variance), float(np.sqrt(level / variance)) if 0 < level < np.inf else 0.0


def _add_powers(x: np.ndarray, first: int, total: np.ndarray) -> None:
    total[:-1] += x.sum(axis=0)
    total[-1] += np.vdot(x, x)


def _add_class_sums(
    codes: np.ndarray, weights: np.ndarray | None, x: np.ndarray, first: int, total: np.ndarray
) -> None:
    n = len(x)
    if weights is not None:
        x = x * weights[first : first + n, None].astype(x.dtype)
    if x.shape[1] >= _LONG_ROW:
        for code, row in zip(codes[first : first + n], x, strict=True):
            total[code] += row
        return
    own = codes[first : first + n]
    present, local = (slice(None), own) if len(total) <= n else np.unique(own, return_inverse=True)
    total[present] += sparse.csc_array((np.ones(n, x.dtype), local, np.arange(n + 1)), (len(total[present]), n)) @ x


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
    terms: tuple[Callable[[np.ndarray], np.ndarray], ...],
    weights: np.ndarray | None,
    x: np.ndarray,
    first: int,
    total: np.ndarray,
) -> None:
    for row, term in zip(total, terms, strict=True):
        row += term(x).sum(axis=0) if weights is None else weights[first : first + len(x)] @ term(x)
