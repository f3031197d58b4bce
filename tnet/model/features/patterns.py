"""What a model has learnt to see, mode by mode.

A filter also weighs values that carry no class, in order to cancel their noise. The pattern, covariance × filter, shows
where the signal itself lies (Haufe and others, 2014).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from tnet.model.data.labelled import Labelled
from tnet.model.data.training import Prepared
from tnet.model.fitting import Fit
from tnet.model.preparation import coarse
from tnet.model.preparation.lifts import Lift
from tnet.model.preparation.pool import Pool
from tnet.model.recipe import Recipe
from tnet.solver.eigen import of_matrix
from tnet.solver.reading import Reading

LONGEST_PROFILE = 256
"""A longer mode is averaged down to this many places, which is all that a plot can show."""
_SCORES = 4
"""The patterns are those of this many directions of the features."""
_WIDEST, _AT_ONCE = 512, 2**17
"""More features than the first number are not whitened. They are read in blocks of as many values as the second."""
_ELEMENTS, _FEWEST, _FOR_WEAK_SIGNALS = 2**19, 128, 4000
"""About this many values are read, from at least this many samples, or this many where the signal is weak."""


def patterns_of(recipe: Recipe, fit: Fit) -> dict[str, Any]:
    """Return one network's entry of `patterns_`: the `shape` to draw, a profile of its `modes`, and the lifts `after`.

    The modes are those that samples have after preparation. For flat rows they are the layout's, if it has few.
    """
    raw, layout = fit.prepared.raw_shape, recipe.layout
    shape = recipe.prepared_shape(raw, padded=False)
    if len(shape) == 1 and shape == recipe.prepared_shape(raw) and 1 < len(layout.shape) <= 3:
        shape = layout.shape
    modes = _profiles(fit.prepared, fit.features, shape)
    lifts = [f"{each.name} along mode {each.setting[0]}" for each in recipe.preparation if isinstance(each, Lift)]
    if recipe.find(Pool) and not lifts:  # A pooled sample is drawn over the values that it stands for.
        shape = recipe.without(Pool).prepared_shape(raw, padded=False)
    return {"shape": shape, "modes": modes, "after": lifts}


def _profiles(prepared: Prepared, features: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
    """Return for each mode of `shape` the strength of the patterns along it, from 0 to 1.

    The patterns are those of the few directions of the features in which the classes differ most.
    """
    data, moments = prepared.data, prepared.overall
    scores_of, carried = _discriminants(features, data)
    shares, count = data.weights / data.weights.sum(), len(carried)
    most = max(_ELEMENTS // data.samples.size, _FEWEST if count and carried[0] > 0.5 else _FOR_WEAK_SIGNALS)
    positions = data.samples.spread_positions(most)
    shares = shares[positions] / shares[positions].sum()
    rows = np.column_stack([scores_of(positions) * shares[:, None], shares**2]).astype(moments.dtype)
    reading = Reading.plain(moments.dtype, data.samples.size, moments.mean.astype(moments.dtype))
    totals = data.samples.take(positions).total(
        reading, partial(_add_covariances, rows), (count + 1, data.samples.size)
    )
    # A loud value shows in any pattern by chance, and by this much.
    energy = (np.einsum("i,ij,ij->j", carried, totals[:-1], totals[:-1]) - carried.sum() * totals[-1]).reshape(
        data.samples.shape
    )
    if energy.size > math.prod(shape):  # it was padded
        energy = energy[tuple(map(slice, shape))]
    energy = energy.reshape(shape)
    first = [_along(energy, axis) for axis in range(len(shape))]
    found = []
    for axis, length in enumerate(shape):
        # Each mode is seen where the others are strong, as the rest of them would add only noise.
        focused = math.prod((weights for other, weights in enumerate(first) if other != axis), start=energy)
        strength = np.sqrt(coarse.shrink(_along(focused, axis).ravel(), (min(length, LONGEST_PROFILE),)))
        found.append((strength / (strength.max() or 1.0)).astype(np.float16))
    return found


def _along(energy: np.ndarray, axis: int) -> np.ndarray:
    """Sum the energy over the other axes, and scale it to lie between 0 and 1."""
    summed = np.maximum(energy.sum(axis=tuple(set(range(energy.ndim)) - {axis}), keepdims=True), 0)
    return summed / (summed.max() or 1.0)


def _discriminants(features: np.ndarray, data: Labelled) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """Find the directions that part the classes most.

    Return a function from samples' positions to their scores on those directions, which have variance 1, and the share
    of each direction's variance that lies between the classes.
    """
    shares = data.weights / data.weights.sum()
    mean, size = shares.astype(features.dtype) @ features, float(max(features.max(), -features.min())) or 1.0
    between, total = np.zeros((data.n_classes, len(mean))), np.zeros(())
    roots, narrow = np.sqrt(np.maximum(np.bincount(data.codes, shares, data.n_classes), 1e-300)), len(mean) <= _WIDEST
    for start in range(0, len(features), step := max(1, _AT_ONCE // len(mean))):
        z, own, codes = (each[start : start + step] for each in (features, shares, data.codes))
        z = (z - mean) / size
        members = sparse.csc_array((own / roots[codes], codes, np.arange(len(z) + 1)), shape=(data.n_classes, len(z)))
        between += members @ z
        z *= np.sqrt(own, dtype=z.dtype)[:, None]
        total = total + (z.T @ z).astype(float) if narrow else total
    solved: np.ndarray = between.T
    if narrow:
        solved = np.linalg.solve(total + np.eye(len(mean)) * (1e-4 * np.trace(total) / len(mean) or 1.0), solved)
    values, vectors, _ = of_matrix(-between @ solved, min(_SCORES, len(between)))
    leading = np.flatnonzero(values < 1e-6 * values[0])
    directions = solved @ vectors[:, leading]
    variances = np.einsum("ij,ij->j", directions, total @ directions if narrow else between.T @ (between @ directions))

    def scores(positions: np.ndarray) -> np.ndarray:
        if narrow:
            return np.asarray((features[positions] - mean) / size @ directions / np.sqrt(variances))
        # So many features can part any classes, and their scores then tend to the classes' own.
        return np.asarray((between @ directions / roots[:, None])[data.codes[positions]] / np.sqrt(variances))

    return scores, values[leading] ** 2 / variances


def _add_covariances(rows: np.ndarray, x: np.ndarray, first: int, total: np.ndarray) -> None:
    own = rows[first : first + len(x)]
    # Row by row, as a large sample's total is many times its size.
    for row, weights in zip(total[:-1], own.T, strict=False):
        row += weights @ x
    total[-1] += own[:, -1] @ np.square(x)
