"""The first pass over the samples: their means, and whether every value is finite."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from tnet._memory import require
from tnet.solver.samples import Reading, Samples

_PROBE = 16
_LONG_ROW = 8192  # adding such rows one by one costs no more in calls than a product costs in copies
_NEAR, _FAR = 3.0, 100.0


@dataclass(frozen=True)
class Moments:
    """`between` has a row `√n_c (m_c − m)` for each class, so that `S_B = betweenᵀ between`.

    `offset` is roughly the mean's length over the samples' spread. It decides when the mean must be subtracted: the
    later the cheaper, but a product loses as many digits as the offset has, and a Gram matrix twice as many.
    """

    samples: Samples
    dtype: np.dtype
    mean: np.ndarray
    between: np.ndarray
    offset: float

    @property
    def far(self) -> bool:
        """The mean must go before any product."""
        return self.offset > _FAR

    @property
    def near(self) -> bool:
        """The mean can wait until the Gram matrix is made."""
        return self.offset <= _NEAR


def working_dtype(stored: np.dtype) -> np.dtype:
    """As in scikit-learn: short floats work in float32, and all else in float64."""
    return np.dtype(np.float32 if stored.kind == "f" and stored.itemsize <= 4 else np.float64)


def measure(samples: Samples, codes: np.ndarray | None = None, dtype: np.dtype | None = None) -> Moments:
    """`codes` number each sample's class from 0. A class may have no sample."""
    dtype = np.dtype(dtype or working_dtype(samples.data.dtype))
    codes = np.zeros(samples.n, np.intp) if codes is None else codes
    counts = np.bincount(codes)
    require(8 * len(counts) * samples.size, f"Holding the means of {len(counts):,} classes", "use smaller samples")
    rough_mean, offset = _probe(samples)
    rough = rough_mean.astype(dtype) if offset > _FAR else None
    blocks = 16 if samples.in_place(dtype) and rough is None else 1
    reading = Reading.plain(dtype, samples.size, rough, blocks)
    # Many class means are the largest thing that a fit holds. Bytes sum exactly in float32, which halves them.
    many = len(counts) * samples.size > 2**22
    compact = many and samples.data.dtype.itemsize == 1 and rough is None and counts.max() < 2**16
    if compact:
        reading = replace(reading, dtype=np.dtype(np.float32), summed=np.float32)
    sums = samples.total(reading, partial(_add_class_sums, codes), (len(counts), samples.size))
    with np.errstate(all="ignore"):
        mean = sums.sum(axis=0, dtype=float) / samples.n
    if not np.isfinite(mean).all():
        raise not_finite(samples)
    between = sums if compact else sums.astype(dtype, copy=False)
    between /= np.maximum(counts, 1).astype(between.dtype)[:, None]
    between -= mean.astype(between.dtype)
    between *= np.sqrt(counts, dtype=between.dtype)[:, None]
    return Moments(samples, dtype, mean if rough is None else mean + rough, between, offset)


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


def _probe(samples: Samples) -> tuple[np.ndarray, float]:
    probe = samples.spread(_PROBE)
    sums = probe.total(Reading.plain(np.dtype(float), samples.size), _add_powers, (samples.size + 1,)) / probe.n
    with np.errstate(all="ignore"):
        level = sums[:-1] @ sums[:-1]
        return sums[:-1], float(np.sqrt(level / np.maximum(sums[-1] - level, 0))) if 0 < level < np.inf else 0.0


def _add_powers(x: np.ndarray, first: int, total: np.ndarray) -> None:
    total[:-1] += x.sum(axis=0)
    total[-1] += np.vdot(x, x)


def _add_class_sums(codes: np.ndarray, x: np.ndarray, first: int, total: np.ndarray) -> None:
    n = len(x)
    if x.shape[1] >= _LONG_ROW:
        for code, row in zip(codes[first : first + n], x, strict=True):
            total[code] += row
        return
    present, local = np.unique(codes[first : first + n], return_inverse=True)
    members = sparse.csc_array((np.ones(n, x.dtype), local, np.arange(n + 1)), shape=(len(present), n))
    if len(present) == len(total):
        total += members @ x
    else:
        total[present] += members @ x
