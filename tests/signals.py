"""Small data sets, each of which calls for one of the options."""

import numpy as np


def epochs(n, seed=0):
    """A bump on channel 2 at step 30, under loud noise that channel 5 shares, and that a filter must use to cancel."""
    rng = np.random.default_rng(seed)
    data, labels = rng.normal(size=(n, 8, 48)), (rng.random(n) < 0.3).astype(int)
    data[:, [2, 5]] += 4 * rng.normal(size=(n, 1, 48))
    data[:, 2] += 2.5 * labels[:, None] * np.exp(-((np.arange(48) - 30) ** 2) / 8)
    return data, labels


def waves(n, seed=0):
    """The classes differ in frequency, and the phase is random, so every class has the same mean."""
    rng, labels = np.random.default_rng(seed), np.arange(n) % 2
    phases = np.arange(64) * (0.6 + 0.2 * labels[:, None, None]) + rng.uniform(0, 7, (n, 5, 1))
    return np.sin(phases) + rng.normal(size=(n, 5, 64)), labels


def two_clues(n, seed):
    """One bit of the class is a level, and the other a frequency."""
    data, fast = waves(n, seed)
    high = np.arange(n) // 2 % 2
    return data + 0.5 * (2 * high[:, None, None] - 1) * (np.arange(5) == 0)[:, None], 2 * high + fast


def islands(n, seed):
    """Each class is two clusters, opposite one another, so all class means coincide."""
    rng, labels = np.random.default_rng(seed), np.arange(n) % 3
    centres = np.random.default_rng(9).normal(size=(3, 6, 1)) * np.random.default_rng(8).normal(size=(3, 1, 6))
    return rng.choice([-1, 1], (n, 1, 1)) * centres[labels] + 0.7 * rng.normal(size=(n, 6, 6)), labels


def rank_one_targets(n, shape):
    """White noise, with two targets that are each a rank-one function of the sample plus 10% noise."""
    random = np.random.default_rng(0)
    X = random.normal(size=(n, *shape))
    y = np.column_stack([np.einsum("nijk,i,j,k->n", X, *(random.normal(size=size) for size in shape)) for _ in "ab"])
    return X, y + 0.1 * y.std(axis=0) * random.normal(size=y.shape)
