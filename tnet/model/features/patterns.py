"""What a model has learnt to see, mode by mode.

A filter also weighs values that carry no signal, in order to cancel their noise. The pattern, covariance × filter,
shows where the signal itself lies (Haufe and others, 2014).
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tnet.data.blocks import Reading
from tnet.data.labelled import Labelled
from tnet.model.fitting import Fit
from tnet.model.preparation import coarse
from tnet.model.preparation.filters import Filters
from tnet.model.preparation.lifts import Lift
from tnet.model.preparation.pool import Pool
from tnet.model.recipe import Recipe
from tnet.model.training import Prepared

LONGEST_PROFILE = 256
"""A longer mode is averaged down to this many places, which is all that a plot can show."""
N_DIRECTIONS = 4
"""The patterns are those of this many directions of the features."""
_ELEMENTS, _FEWEST, _MOST_SAMPLES = 2**19, 128, 4000
"""About this many values are read, from at least this many samples, or from the most where the signal is weak."""

Directions = Callable[[np.ndarray, Labelled], tuple[np.ndarray, np.ndarray]]
"""Gives standardised scores on the telling directions of the features, and each direction's share of signal."""


def all_patterns(recipe: Recipe, fit: Fit, directions: Directions) -> list[dict[str, object]]:
    """Return the attribute `patterns_`, which has an entry for each network of a blend."""
    fits = [fit, *(other for _, other in fit.blend)]
    return [patterns_of(member, its, directions) for (_, member), its in zip(recipe.members, fits, strict=True)]


def patterns_of(recipe: Recipe, fit: Fit, directions: Directions) -> dict[str, object]:
    """Return one network's entry of `patterns_`: the `shape` to draw, a profile of its `modes`, and the lifts `after`.

    The modes are those that samples have after preparation. For flat rows they are the layout's, if it has few.
    """
    raw, layout = fit.prepared.raw_shape, recipe.layout
    shape = recipe.prepared_shape(raw, padded=False)
    if len(shape) == 1 and shape == recipe.prepared_shape(raw) and 1 < len(layout.shape) <= 3:
        shape = layout.shape
    modes = _profiles(fit.prepared, fit.features, shape, directions)
    lifts = [f"{each.name} along mode {each.setting[0]}" for each in recipe.preparation if isinstance(each, Lift)]
    lifts += ["sliding filters"] * bool(recipe.find(Filters))
    if recipe.find(Pool) and not lifts:  # A pooled sample is drawn over the values that it stands for.
        shape = recipe.without(Pool).prepared_shape(raw, padded=False)
    return {"shape": shape, "modes": modes, "after": lifts}


def _profiles(
    prepared: Prepared, features: np.ndarray, shape: tuple[int, ...], directions: Directions
) -> list[np.ndarray]:
    """Return for each mode of `shape` the strength of the patterns along it, from 0 to 1.

    The patterns are those of the few `directions` of the features that tell most of the targets.
    """
    some, moments = prepared.data.samples.spread_positions(_MOST_SAMPLES), prepared.overall
    data = prepared.data.take(some)
    scores, carried = directions(features[some], data)
    most = max(_ELEMENTS // data.samples.size, _FEWEST if carried[0] > 0.5 else _MOST_SAMPLES)
    positions = data.samples.spread_positions(most)
    samples, shares = data.samples.take(positions), data.weights[positions] / data.weights[positions].sum()
    rows = np.column_stack([scores[positions] * shares[:, None], shares**2]).astype(moments.dtype)
    reading = Reading.plain(moments.dtype, samples.size, moments.mean.astype(moments.dtype))
    totals = samples.total(reading, partial(_add_covariances, rows), (rows.shape[1], samples.size))
    by_chance = carried.sum() * totals[-1]  # A loud value shows in any pattern by this much.
    power = (np.einsum("i,ij,ij->j", carried, totals[:-1], totals[:-1]) - by_chance).reshape(samples.shape)
    if power.size > math.prod(shape):  # it was padded
        power = power[tuple(map(slice, shape))]
    power = power.reshape(shape)
    first = [_along(power, axis) for axis in range(len(shape))]
    found = []
    for axis, length in enumerate(shape):
        # Each mode is seen where the others are strong, as the rest of them would add only noise.
        focused = math.prod((weights for other, weights in enumerate(first) if other != axis), start=power)
        strength = np.sqrt(coarse.shrink(_along(focused, axis).ravel(), (min(length, LONGEST_PROFILE),)))
        found.append((strength / (strength.max() or 1.0)).astype(np.float16))
    return found


def _along(power: np.ndarray, axis: int) -> np.ndarray:
    """Sum the power over the other axes, and scale it to lie between 0 and 1."""
    summed = np.maximum(power.sum(axis=tuple(set(range(power.ndim)) - {axis}), keepdims=True), 0)
    return summed / (summed.max() or 1.0)


def _add_covariances(rows: np.ndarray, x: np.ndarray, first: int, total: np.ndarray) -> None:
    own = rows[first : first + len(x)]
    # Row by row, as a large sample's total is many times its size.
    for row, weights in zip(total[:-1], own.T, strict=False):
        row += weights @ x
    total[-1] += own[:, -1] @ np.square(x)
