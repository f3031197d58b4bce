"""Held-out parts of the training data, and a score that is steadier than accuracy on few samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tnet.solver.moments import working_dtype
from tnet.solver.samples import Reading, Samples

_SOFTNESS = 0.25


@dataclass(frozen=True)
class Labelled:
    samples: Samples
    codes: np.ndarray

    def take(self, positions: np.ndarray) -> "Labelled":
        return Labelled(self.samples.take(positions), self.codes[positions])

    def loaded(self, dtype: np.dtype, mean: np.ndarray | None = None) -> "Labelled":
        """A copy in memory, less `mean`."""
        reading = Reading.plain(dtype, self.samples.size, None if mean is None else mean.astype(dtype))
        return Labelled(Samples(self.samples.gather(reading)), self.codes)

    def standardised(self, mean: np.ndarray) -> "Labelled":
        """A float32 copy in memory, less `mean`, and scaled to a range that float32 squares safely."""
        working = working_dtype(self.samples.data.dtype)
        step = self.samples.step(working, 1, copied=True)
        centred = Reading(working, (self.samples.size,), step, step, mean.astype(working))
        extremes = self.samples.gather(replace(centred, shape=(1,), project=lambda x: np.abs(x).max(axis=1)[:, None]))
        scale = float(extremes.max()) or 1.0
        reading = replace(centred, project=lambda x: x / scale, stored=np.dtype(np.float32))
        return Labelled(Samples(self.samples.gather(reading)), self.codes)

    def bounded(self, most: int, random: np.random.RandomState) -> "Labelled":
        """At most `most` samples. Classes shrink alike; once down to four samples, whole classes go instead."""
        if self.samples.n <= most:
            return self
        counts = np.bincount(self.codes)
        turn = turns(self.codes, random)
        priority = np.where(
            turn < 4, random.permutation(len(counts))[self.codes] - len(counts), turn / counts[self.codes]
        )
        return self.take(np.sort(np.argsort(priority, kind="stable")[:most]))


def turns(codes: np.ndarray, random: np.random.RandomState) -> np.ndarray:
    """Each sample's place in a random order of its class."""
    order = np.lexsort((random.random_sample(len(codes)), codes))
    place = np.empty(len(codes), np.intp)
    place[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return place


def folds(codes: np.ndarray, k: int, random: np.random.RandomState) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Up to `k` stratified (kept, held-out) pairs. A class of one sample is never held out."""
    counts = np.bincount(codes)
    fold = (turns(codes, random) + (np.cumsum(counts) - counts)[codes]) % k
    fold[counts[codes] < 2] = -1
    for i in range(k):
        if (fold == i).any():
            yield np.flatnonzero(fold != i), np.flatnonzero(fold == i)


def soft_hits(margins: np.ndarray) -> np.ndarray:
    """Each sample's hit or miss, blurred where it was a near thing.

    Near is measured against the model's own typical margin, as fewer features widen every margin, right or wrong.
    """
    return 0.5 + 0.5 * np.tanh(margins / max(_SOFTNESS * float(np.median(np.abs(margins))), 1e-6))
