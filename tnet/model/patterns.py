"""What a model has learnt to see, mode by mode.

A filter also weighs values that carry no class, in order to cancel their noise. The pattern, covariance × filter, shows
where the signal itself lies (Haufe and others, 2014).
"""

import math
from functools import partial

import numpy as np
from scipy import sparse

from tnet.model.labelled import Labelled
from tnet.model.preparation import coarse
from tnet.model.training import Prepared
from tnet.solver.eigen import of_matrix
from tnet.solver.samples import Reading

LONGEST_PROFILE = 256
_SCORES = 4
_WIDEST = 512
_ELEMENTS, _FEWEST, _FOR_WEAK_SIGNALS = 2**19, 128, 4000


def profiles(prepared: Prepared, features: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
    """For each mode of `shape`, the strength of the patterns along it, from 0 to 1, in at most 256 cells.

    The patterns are those of the few directions of the features in which the classes differ most.
    """
    data, moments = prepared.data, prepared.moments
    scores, carried = _discriminants(features, data)
    shares, count = data.weights / data.weights.sum(), len(carried)
    most = max(_ELEMENTS // data.samples.size, _FEWEST if count and carried[0] > 0.5 else _FOR_WEAK_SIGNALS)
    positions = data.samples.spread_positions(most)
    shares = shares[positions] / shares[positions].sum()
    rows = np.column_stack([scores[positions] * shares[:, None], shares**2]).astype(moments.dtype)
    reading = Reading.plain(moments.dtype, data.samples.size, moments.mean.astype(moments.dtype))
    totals = data.samples.take(positions).total(
        reading, partial(_add_covariances, rows), (count + 1, data.samples.size)
    )
    # A loud value shows in any pattern by chance, and by this much.
    energy = (carried @ np.square(totals[:-1]) - carried.sum() * totals[-1]).reshape(data.samples.shape)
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
    """Summed over the other axes, and scaled to lie between 0 and 1."""
    summed = np.maximum(energy.sum(axis=tuple(set(range(energy.ndim)) - {axis}), keepdims=True), 0)
    return summed / (summed.max() or 1.0)


def _discriminants(features: np.ndarray, data: Labelled) -> tuple[np.ndarray, np.ndarray]:
    """The samples' scores on those directions, of variance 1, and the share of each that lies between the classes."""
    shares = data.weights / data.weights.sum()
    z = features - (shares.astype(features.dtype) @ features)
    z /= float(np.abs(z).max()) or 1.0
    roots = np.sqrt(np.maximum(np.bincount(data.codes, shares), 1e-300))
    between = sparse.csc_array((shares / roots[data.codes], data.codes, np.arange(len(z) + 1))) @ z
    if z.shape[1] > _WIDEST:  # so many features can part any classes, and their scores then tend to the classes' own
        solved, z = between.T, between / roots[:, None]
    else:
        total = (z.T @ (z * shares[:, None].astype(z.dtype))).astype(float)
        solved = np.linalg.solve(total + np.eye(len(total)) * (1e-4 * np.trace(total) / len(total) or 1.0), between.T)
    values, vectors, _ = of_matrix(-between @ solved, min(_SCORES, len(between)))
    leading, values = np.flatnonzero(values < 1e-6 * values[0]), -values
    scores = (z @ (solved @ vectors[:, leading]).astype(z.dtype)).astype(float)
    scores = scores[data.codes] if features.shape[1] > _WIDEST else scores
    deviations = np.sqrt(shares @ np.square(scores))
    return scores / deviations, (values[leading] / deviations) ** 2


def _add_covariances(rows: np.ndarray, x: np.ndarray, first: int, total: np.ndarray) -> None:
    own = rows[first : first + len(x)]
    total[:-1] += own[:, :-1].T @ x
    total[-1] += own[:, -1] @ np.square(x)
