"""Samples with their classes."""

from dataclasses import dataclass, replace

import numpy as np

from tnet.solver.reading import Reading
from tnet.solver.samples import Samples


@dataclass(frozen=True)
class Labelled:
    """`codes` number the classes from 0 to `n_classes − 1`. Samples of equal values have equal `twins`, if given."""

    samples: Samples
    codes: np.ndarray
    n_classes: int
    twins: np.ndarray | None = None

    @property
    def weights(self) -> np.ndarray:
        return np.ones(len(self.codes)) if self.samples.weights is None else self.samples.weights

    def take(self, positions: np.ndarray) -> "Labelled":
        twins = None if self.twins is None else self.twins[positions]
        return Labelled(self.samples.take(positions), self.codes[positions], self.n_classes, twins)

    def loaded(self, dtype: np.dtype, mean: np.ndarray | None = None) -> "Labelled":
        """A flat copy in memory, less `mean`."""
        reading = Reading.plain(dtype, self.samples.size, None if mean is None else mean.astype(dtype))
        return replace(self, samples=self.samples.loaded(reading))

    def turns(self, random: np.random.RandomState) -> np.ndarray:
        return turns(self.codes, random, self.samples.order)

    def subset(self, most: int, random: np.random.RandomState) -> np.ndarray:
        """The positions of at most `most` samples. Classes shrink alike; once down to four, whole classes go."""
        if self.samples.n <= most:
            return np.arange(self.samples.n)
        counts, turn = np.bincount(self.codes), self.turns(random)
        priority = np.where(
            turn < 4, random.permutation(len(counts))[self.codes] - len(counts), turn / counts[self.codes]
        )
        order = self.samples.order
        return np.sort(order[np.argsort(priority[order], kind="stable")[:most]])


def turns(codes: np.ndarray, random: np.random.RandomState, order: np.ndarray | None = None) -> np.ndarray:
    """Each sample's place in a random order of its class. Samples draw their lots in `order`."""
    lots = np.empty(len(codes))
    lots[slice(None) if order is None else order] = random.random_sample(len(codes))
    drawn = np.lexsort((lots, codes))
    place = np.empty(len(codes), np.intp)
    place[drawn] = np.arange(len(codes)) - np.searchsorted(codes[drawn], codes[drawn])
    return place
