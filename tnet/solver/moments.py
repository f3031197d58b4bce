"""The first pass over the samples: their means, and whether every value is finite."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from tnet._memory import require
from tnet.solver.samples import Reading, Samples

_PROBE = 16
_FAR = 100.0


@dataclass(frozen=True)
class Moments:
    """`between` has a row `√n_c (m_c − m)` for each class, so that `S_B = betweenᵀ between`.

    `far` says that the mean dwarfs the spread, so that it must be subtracted before any product.
    """

    samples: Samples
    dtype: np.dtype
    mean: np.ndarray
    between: np.ndarray
    far: bool


def working_dtype(stored: np.dtype) -> np.dtype:
    """As in scikit-learn: short floats work in float32, and all else in float64."""
    return np.dtype(np.float32 if stored.kind == "f" and stored.itemsize <= 4 else np.float64)


def measure(samples: Samples, codes: np.ndarray | None = None, dtype: np.dtype | None = None) -> Moments:
    """`codes` number each sample's class from 0. A class may have no sample."""
    dtype = np.dtype(dtype or working_dtype(samples.data.dtype))
    codes = np.zeros(samples.n, np.intp) if codes is None else codes
    counts = np.bincount(codes)
    require(8 * len(counts) * samples.size, f"Holding the means of {len(counts):,} classes", "use smaller samples")
    rough = _rough_mean_if_far(samples, dtype)
    blocks = 16 if samples.data.dtype == dtype and rough is None and samples.rows is None else 1
    reading = Reading.plain(dtype, samples.size, rough, blocks)
    sums = samples.total(reading, partial(_add_class_sums, codes), (len(counts), samples.size))
    with np.errstate(all="ignore"):
        mean = sums.sum(axis=0) / samples.n
    if not np.isfinite(mean).all():
        raise not_finite(samples)
    sums /= np.maximum(counts, 1)[:, None]
    sums -= mean
    sums *= np.sqrt(counts)[:, None]
    # Means of very many bytes are the largest thing that a fit holds; float32 halves them.
    compact = sums.size > 2**22 and samples.data.dtype.itemsize <= 2
    between = sums.astype(np.float32 if compact else dtype, copy=False)
    return Moments(samples, dtype, mean if rough is None else mean + rough, between, rough is not None)


def not_finite(samples: Samples) -> ValueError:
    """The error for samples whose products were not finite, naming the first value at fault."""
    reading = replace(Reading.plain(np.dtype(float), samples.size), project=_first_fault, shape=(2,))
    faults = samples.gather(reading)
    bad = np.flatnonzero(~np.isfinite(faults[:, 1]))
    if not len(bad):
        return ValueError("X has values so large that their squares overflow; divide X by a constant, or use float64.")
    position, value = faults[bad[0]]
    sample = bad[0] if samples.rows is None else samples.rows[bad[0]]
    index = ", ".join(map(str, (sample, *np.unravel_index(int(position), samples.data.shape[1:]))))
    return ValueError(
        f"X contains {'NaN' if np.isnan(value) else 'infinity'} in sample {sample}, at X[{index}] "
        f"({len(bad)} of {samples.n} samples are not finite); fill those values or drop the samples."
    )


def _first_fault(x: np.ndarray) -> np.ndarray:
    position = np.isfinite(x).argmin(axis=1)
    return np.column_stack([position, x[np.arange(len(x)), position]])


def _rough_mean_if_far(samples: Samples, dtype: np.dtype) -> np.ndarray | None:
    probe = samples.spread(_PROBE)
    sums = probe.total(Reading.plain(np.dtype(float), samples.size), _add_powers, (samples.size + 1,)) / probe.n
    with np.errstate(all="ignore"):
        level = sums[:-1] @ sums[:-1]
        return sums[:-1].astype(dtype) if level > _FAR**2 * (sums[-1] - level) else None


def _add_powers(x: np.ndarray, first: int, total: np.ndarray) -> None:
    total[:-1] += x.sum(axis=0)
    total[-1] += np.vdot(x, x)


def _add_class_sums(codes: np.ndarray, x: np.ndarray, first: int, total: np.ndarray) -> None:
    n = len(x)
    present, local = np.unique(codes[first : first + n], return_inverse=True)
    members = sparse.csc_array((np.ones(n, x.dtype), local, np.arange(n + 1)), shape=(len(present), n))
    if len(present) == len(total):
        total += members @ x
    else:
        total[present] += members @ x
