"""Samples with their targets."""

import re
from dataclasses import dataclass, replace

import numpy as np

from tnet._cached import cached_property
from tnet.data.blocks import Reading
from tnet.data.moments import measure
from tnet.data.samples import Samples

_FEWEST_IN_A_CLASS = 4
"""A subset keeps this many samples of every class, so that a fold can hold one out and still see the class vary."""
_RARE = 1.5
"""A class is rare if another has over this many times its weight."""
FOR_QUANTITIES = "For a continuous target, use TensorRegressor, task='regression', or --task regression."
_FEWEST_QUANTITIES, _MANY_CLASSES = 5, 20
"""Fewer different labels than the first are always classes, and more than the second are many."""


@dataclass(frozen=True)
class Labelled:
    """Samples with their classes, which `codes` number from 0 to `n_classes − 1`, and their targets `y`.

    In a task without classes all samples are of one class, so that whatever goes by class then goes by all of them.
    Where samples of different classes have exactly the same values, `duplicates` gives those samples the same number.
    """

    samples: Samples
    codes: np.ndarray
    n_classes: int
    duplicates: np.ndarray | None = None
    y: np.ndarray | None = None

    @property
    def weights(self) -> np.ndarray:
        """Return each sample's weight, which is 1 unless weights were given."""
        return np.ones(len(self.codes)) if self.samples.weights is None else self.samples.weights

    @property
    def targets(self) -> np.ndarray:
        """Return `y`, in a task that is known to have it."""
        assert self.y is not None
        return self.y

    def mean_and_spread(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted mean and standard deviation of each column, given a row for each sample."""
        mean = np.average(values, axis=0, weights=self.weights)
        return mean, np.sqrt(np.average(np.square(values - mean), axis=0, weights=self.weights))

    @cached_property
    def largest_class(self) -> int:
        """Count the samples of the most common class."""
        return int(np.bincount(self.codes).max())

    @cached_property
    def n_distinct_weights(self) -> int:
        """Count the different values among the weights."""
        return len(np.unique(self.weights))

    @cached_property
    def has_equal_classes(self) -> bool:
        """Tell whether all classes that are present have the same total weight."""
        masses = np.bincount(self.codes, self.weights)
        return np.allclose(masses[masses > 0], masses.max(), rtol=1e-10, atol=0)

    @cached_property
    def goes_by_votes(self) -> bool:
        """Tell whether most samples have duplicates in other classes, so that new ones will be decided by a vote."""
        return self.duplicates is not None and bool(np.mean(np.bincount(self.duplicates)[self.duplicates] > 1) > 0.5)

    @cached_property
    def rarity(self) -> np.ndarray | None:
        """Return the log of the commonest class's weight over each class's, or None if no class is rare.

        A vote counts the classes by itself, so it needs none.
        """
        masses = np.bincount(self.codes, self.weights, self.n_classes)
        ratios = masses.max() / np.where(masses > 0, masses, masses.max())
        return np.log(ratios) if ratios.max() > _RARE and not self.goes_by_votes else None

    def take(self, positions: np.ndarray) -> "Labelled":
        """Return the samples at these ascending positions, without reading them."""
        duplicates, y = (None if each is None else each[positions] for each in (self.duplicates, self.y))
        return Labelled(self.samples.take(positions), self.codes[positions], self.n_classes, duplicates, y)

    def loaded(self, dtype: np.dtype, mean: np.ndarray | None = None) -> "Labelled":
        """Return a flat copy in memory, with `mean` subtracted if it is given."""
        reading = Reading.plain(dtype, self.samples.size, None if mean is None else mean.astype(dtype))
        return replace(self, samples=self.samples.loaded(reading))

    def about_class_means(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each class's total weight, its mean features, and each sample's features less its class's mean."""
        masses = np.bincount(self.codes, self.weights)
        moments = measure(Samples(features).changed(weights=self.samples.weights), self.codes, np.dtype(float))
        means = moments.mean + moments.between / np.sqrt(np.where(masses > 0, masses, 1))[:, None]
        return masses, means, features - means[self.codes]

    def places_in_class(self, random: np.random.RandomState) -> np.ndarray:
        """Shuffle each class, and return each sample's place in its own class."""
        return places_in_class(self.codes, random, self.samples.order)

    def subset(self, most: int, random: np.random.RandomState) -> np.ndarray:
        """Return the positions of about `most` random samples, with the classes in their proportions.

        No class is dropped, since fewer classes would be an easier problem. So with many classes there may be more.
        """
        if self.samples.n <= most:
            return np.arange(self.samples.n)
        place, order = self.places_in_class(random), self.samples.order
        needed = place < _FEWEST_IN_A_CLASS
        priority = np.where(needed, -1, place / np.bincount(self.codes)[self.codes])
        return np.sort(order[np.argsort(priority[order], kind="stable")[: max(most, needed.sum())]])


def places_in_class(codes: np.ndarray, random: np.random.RandomState, order: np.ndarray | None = None) -> np.ndarray:
    """Shuffle each class, and return each sample's place in its own class. Samples draw their lots in `order`."""
    lots = np.empty(len(codes))
    lots[slice(None) if order is None else order] = random.random_sample(len(codes))
    drawn = np.lexsort((lots, codes))
    place = np.empty(len(codes), np.intp)
    place[drawn] = np.arange(len(codes)) - np.searchsorted(codes[drawn], codes[drawn])
    return place


def is_quantity(labels: np.ndarray, counts: np.ndarray) -> bool:
    """Tell whether distinct labels that occur so often are numbers that measure something, and so are no classes.

    Whole numbers are classes unless there are many, with gaps between them, and a good share occurs only once.
    """
    if len(labels) < _FEWEST_QUANTITIES:
        return False
    try:
        values = np.array([float(str(label).replace(",", ".")) for label in labels.tolist()])
    except ValueError:
        return False
    is_many = len(values) > _MANY_CLASSES
    if (values % 1 != 0).any():
        return bool(2 * len(values) > counts.sum() or (is_many and counts.min() == 1))
    has_gaps = np.ptp(values) > 1.2 * len(values) and not any(map(re.compile(r"0\d").match, map(str, labels.tolist())))
    return bool(is_many and has_gaps and 4 * np.count_nonzero(counts == 1) > len(counts))
