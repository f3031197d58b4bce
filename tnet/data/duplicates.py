"""Exact copies of a sample become one sample with a weight, so that repeating and weighting are the same thing."""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tnet.data.blocks import Reading
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples

_GLANCE = 32
"""The values of each sample that are compared first. Only samples that agree in these are read whole."""
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Distinct:
    """Each pair of values and target once, in `data`, with the summed weight of its rows.

    `of_row` is each given row's position in `data`, or −1 for a row of no weight. `counts` are the summed sample
    weights, before the classes' weights multiply them.
    """

    data: Labelled
    of_row: np.ndarray
    counts: np.ndarray

    @classmethod
    def all_of(cls, data: Labelled) -> "Distinct":
        """Take every sample as it is, and in its place."""
        return cls(data, np.arange(data.samples.n), data.weights)


def distinct(given: Labelled, weights: np.ndarray, class_weights: np.ndarray) -> Distinct:
    """Merge exact copies. With copies or weights, samples are ranked by value, so the order of rows has no effect."""
    rows = np.flatnonzero(weights * class_weights[given.codes] > 0)
    data, of_row = given.take(rows), np.full(len(weights), -1)
    duplicates = duplicate_numbers(data.samples)
    if len(rows) > 1 and not duplicates.any():
        warnings.warn("The samples are all identical, so nothing is learnt; check how they were read.", stacklevel=5)
    has_numbers = data.n_classes <= 1 and data.y is not None
    targets = np.unique(data.targets, axis=0, return_inverse=True)[1].ravel() if has_numbers else data.codes
    _, first, ranks = np.unique(duplicates * (targets.max() + 1) + targets, return_index=True, return_inverse=True)
    counts = np.bincount(ranks, weights[rows])
    merged, has_duplicates = counts * class_weights[data.codes[first]], duplicates.max() + 1 < len(first)
    ranked = has_duplicates or not np.allclose(merged, 1, rtol=1e-12, atol=0)
    # An array in memory is then read by rank, which makes even the rounding the same. Stores are read by row.
    order = np.arange(len(first)) if ranked and type(data.samples.data) is np.ndarray else np.argsort(first)
    chosen, of_row[rows] = first[order], np.argsort(order)[ranks]
    samples = given.samples.take(rows[chosen])
    if ranked:
        samples = given.samples.changed(rows=rows[chosen], weights=merged[order], ranks=order)
    kept = replace(data, duplicates=duplicates if has_duplicates else None).take(chosen)
    return Distinct(replace(kept, samples=samples), of_row, counts[order])


def duplicate_numbers(samples: Samples) -> np.ndarray:
    """Give the samples numbers from 0 by their values alone, so that only exact copies share a number."""
    places = (np.arange(1, _GLANCE // 4 + 1) * 0.6180339887 % 1 * samples.size).astype(np.intp)
    columns = np.unique((places[:, None] + np.arange(4)) % samples.size)  # in runs, which take fewer reads of memory
    glance = _hashes(samples, np.arange(samples.size) if samples.size <= _GLANCE else columns)
    _, numbers, counts = np.unique(glance, return_inverse=True, return_counts=True)
    alike = np.flatnonzero(counts[numbers] > 1)
    if samples.size <= _GLANCE or not len(alike):
        return numbers
    whole = np.zeros(samples.n, np.uint64)
    whole[alike] = _hashes(samples.take(alike), None)
    return np.unique(np.column_stack([glance, whole]), axis=0, return_inverse=True)[1].reshape(-1)


def _hashes(samples: Samples, columns: np.ndarray | None) -> np.ndarray:
    stored = samples.data.dtype.newbyteorder("=")
    glancing = columns is not None and samples.in_place(stored)
    reading = Reading.plain(stored, samples.size, blocks=max(1, samples.size // _GLANCE) if glancing else 1)
    return samples.gather(replace(reading, shape=(), project=partial(_hash, columns), stored=np.dtype(np.uint64)))


def _hash(columns: np.ndarray | None, x: np.ndarray) -> np.ndarray:
    """Hash each row to 64 bits. It works in whole numbers, so a row's place in its block has no effect."""
    values = np.add(x if columns is None else x.take(columns, axis=1), 0.0, dtype=float)  # −0 becomes 0
    values[np.isnan(values)] = np.nan
    bits = values.view(np.uint64)
    bits += np.arange(1, bits.shape[1] + 1, dtype=np.uint64) * _GOLDEN
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        bits ^= bits >> np.uint64(31)
        bits *= np.uint64(multiplier)
    return (bits ^ bits >> np.uint64(31)).sum(axis=1)


def check_variety(duplicates: np.ndarray, codes: np.ndarray) -> None:
    """Raise `ValueError` if samples cannot be split because in each class they are all copies of one."""
    if (count := len(np.unique(np.c_[duplicates, codes], axis=0))) == len(np.unique(codes)) and count < len(codes):
        which = "The samples of each class" if duplicates.any() else f"The {len(codes):,} samples"
        raise ValueError(f"{which} are all identical, so none can be held out; check how they were read or made.")
