"""Which of a sample's values a model's answers depend on.

A value's contribution is its distance from its mean, times the gradient of the answer. The gradient is that of the lead
of the winning class over the others, or of how far a regressor's values lie from their means. A value's importance is
its mean contribution, times the share of its contributions' mean square that this mean makes up. So noise that the
model only happens to weigh, which helps some answers and hinders others, counts for little.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tnet.data.samples import Samples
from tnet.data.series import own_lengths
from tnet.model.familiarity import n_repairs
from tnet.model.gradients import with_gradient
from tnet.model.model import Model
from tnet.model.preparation import coarse
from tnet.model.preparation.stretch import StretchStep
from tnet.model.record import Recorder
from tnet.model.stage import run, without_spares

_ROUGH_VALUES, _ROUGH_CELLS = 2**18, 2048
"""A fit measures the importance on about so many values of its samples, and keeps it in so many cells."""
_MOST_ROUGH_VALUES = 2**20
"""The samples for that are held in memory. A fit takes at least 32, or as few as 8 if 32 exceed so many values."""

_BLOCK = 2**18
"""The gradient is taken for about this many values of samples at a time."""


def rough_importance(model: Model, samples: Samples) -> np.ndarray:
    """Return the importance for a model's plot: from a few samples, on a coarse grid, and relative to its largest."""
    first, *others = (replace(m, rule=m.rule and m.rule.rough(), blend=(), familiarity=None) for m in model.members)
    model = replace(first, blend=tuple(zip((share for share, _ in model.blend), others, strict=True)))
    fewest = np.clip(_MOST_ROUGH_VALUES // samples.size, 8, 32)
    found = importance(model, samples.spread(int(np.clip(_ROUGH_VALUES // samples.size, fewest, 1000))))
    found = coarse.shrink(found, coarse.grid_for(found, _ROUGH_CELLS))
    return np.asarray(found / found.max(), np.float16)


def importance(model: Model, samples: Samples) -> np.ndarray:
    """Return each value's share of what the answers for these samples depend on."""
    return samples.changed(shape=model.shape).summary(partial(_importance, model))


def _importance(model: Model, X: np.ndarray) -> np.ndarray:
    assert model.rule
    shares = [1.0, *(share for share, _ in model.blend)]
    features = [member.features(Samples(X)) for member in model.members]
    rules = [member.rule for member in model.members if member.rule]
    answers = sum(share * rule.answers(z) for share, rule, z in zip(shares, rules, features, strict=True))
    wanted, total = model.rule.emphasis(np.asarray(answers)), np.zeros_like(X)
    for share, member, rule, z in zip(shares, model.members, rules, features, strict=True):
        gradient = share * rule.gradient(z, wanted)
        for rows, each in _contributions(member, X, gradient - gradient.mean(axis=0)):
            total[rows] += each
    total /= max(total.max(), -total.min()) or 1
    sums, squares = np.abs(total.sum(axis=0)).astype(float), np.einsum("ij,ij->j", total, total)
    found = (sums * sums * sums / np.where(squares > 0, squares, 1)).reshape(model.shape)
    return np.asarray(found / found.sum() if found.any() else np.full(model.shape, 1 / found.size))


def _contributions(model: Model, X: np.ndarray, gradient: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield for a few flat samples at a time what their values contribute, given the gradient by their features."""
    repairs, gaps = model.preparation[: n_repairs(model.preparation)], np.isnan(X)
    repaired = run(repairs if gaps.any() else without_spares(repairs), model.shape, X)
    sample = result = (out := Recorder()).sample(repaired.shape[1:])
    for stage in model.stages[len(repairs) : -1]:
        result = stage.write(out, result)  # type: ignore[assignment]
    mean, step = repaired.mean(axis=0), max(1, _BLOCK // X.shape[1])
    for rows in (slice(first, first + step) for first in range(0, len(X), step)):
        each = (repaired[rows] - mean) * with_gradient(result, sample, repaired[rows])[1](gradient[rows])
        for axis in (step.axis for step in repairs if isinstance(step, StretchStep)):
            each = _unstretched(each, own_lengths(X[rows].reshape(each.shape), axis), axis)
        each = each.reshape(len(each), -1)
        each[gaps[rows]] = 0
        yield rows, each


def _unstretched(values: np.ndarray, lengths: np.ndarray, axis: int) -> np.ndarray:
    """Move what lies along stretched series back to the steps that it came from."""
    moved = np.moveaxis(values, axis + 1, 1)
    places, found = np.rint(np.outer(lengths - 1, np.linspace(0, 1, moved.shape[1]))).astype(int), np.zeros_like(moved)
    np.add.at(found, (np.arange(len(moved))[:, None], places), moved)
    return np.moveaxis(found, 1, axis + 1)
