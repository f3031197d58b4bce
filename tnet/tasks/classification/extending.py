"""Adding samples and classes to a fitted classifier. Its networks stay as they are, and only its rules grow."""

from dataclasses import replace

import numpy as np

from tnet.data.samples import Samples
from tnet.model import quantization
from tnet.model.model import Model
from tnet.model.rules.rule import Rule, rule_of

_LLOYD_STEPS = 5
"""Prototypes follow the new samples for so many steps of k-means."""


def with_samples(model: Model, samples: Samples, codes: np.ndarray, places: np.ndarray, counts: np.ndarray) -> Model:
    """Return the model whose rules also know these samples, of the classes `codes`.

    `places` gives the new number of each old class, and `counts` how many samples each class had before.
    """
    old, features = rule_of(model), model.features(samples)
    moved = places[old.codes].astype(np.min_scalar_type(len(counts)))
    rule = replace(old, codes=moved, n_classes=len(counts), temperature=old.calibrated, bits=None, steps=None)
    if old.biases is not None:
        rule = replace(rule, biases=np.bincount(places, old.biases, len(counts)).astype(old.biases.dtype))
    rule = _with_means(rule, features, codes, counts) if old.distance == "mean" else _with_points(rule, features, codes)
    if old.bits and old.steps is not None:  # The old grid stays, so that no point moves, unless new ones lie beyond it.
        needed = quantization.point_steps(rule.points, old.bits)
        rule = rule.rounded(old.bits, old.steps.dtype, np.where(needed > 1.2 * old.steps, needed, old.steps))
    blend = tuple((share, with_samples(other, samples, codes, places, counts)) for share, other in model.blend)
    return replace(model, rule=rule, blend=blend)


def _with_points(rule: Rule, features: np.ndarray, codes: np.ndarray) -> Rule:
    """Store the new samples' features too, each with the median weight of the old ones."""
    rule = replace(rule, points=np.vstack([rule.points, features], dtype=rule.dtype))
    if rule.grades is not None:
        rule = replace(rule, grades=np.pad(rule.grades, (0, len(codes)), "median"))
    return replace(rule, codes=np.append(rule.codes, codes).astype(rule.codes.dtype))


def _with_means(rule: Rule, features: np.ndarray, codes: np.ndarray, counts: np.ndarray) -> Rule:
    """Move each point to the mean of its old samples and its new ones. A new class gets as many points as any other."""
    each, classes, found = int(np.bincount(rule.codes).max()), np.union1d(rule.codes, codes), []
    for code in classes:
        new, old = features[codes == code].astype(float), rule.points[rule.codes == code].astype(float)
        mass, old = (counts[code] / each, old) if len(old) else (0, new[np.arange(each) % len(new)])
        points = old
        for _ in range(_LLOYD_STEPS if len(new) else 0):
            belongs = np.square(new[:, None] - points).sum(axis=2).argmin(axis=1) == np.arange(each)[:, None]
            n_added = belongs.sum(1)
            points = old + (belongs @ new - n_added[:, None] * old) / np.maximum(mass + n_added, 1)[:, None]
        found.append(points)
    if rule.offsets is not None:  # A new class counts as being as common as the commonest.
        offsets = np.bincount(rule.codes, rule.offsets, rule.n_classes)[classes]
        rule = replace(rule, offsets=offsets.astype(rule.offsets.dtype))
    points = np.vstack(found).astype(rule.dtype)
    return replace(rule, points=points, codes=classes.repeat(each).astype(rule.codes.dtype))
