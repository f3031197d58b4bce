"""The option for the rule of class means. A mean averages away the noise that a single sample keeps."""

import math
from typing import Any, Self

import numpy as np

from tnet.data.labelled import Labelled
from tnet.model.costs import Size
from tnet.model.fitting import Fit
from tnet.model.recipe import Arguments, Context, Recipe
from tnet.model.rules.rule import Rule
from tnet.tasks.classification.rule_option import RuleOption

_LEAST_VARIANCE = 1e-4
"""The noise is taken to be at least this share of the means' spread, so that classes of one sample have some."""


class ClassMeans(RuleOption):
    """Store each class's mean features, and classify by the nearest. Under a whitening head this is shrunk LDA."""

    phase = "rule"

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        if arguments.get("rule") != "mean" or "prototypes" in arguments:
            return None
        if arguments.get("bits") == 4:
            raise ValueError("bits=4 is for stored samples; class means lose by it, so give them bits=8.")
        return cls()

    def arguments(self) -> dict[str, Any]:
        return {"rule": "mean"}

    def describe(self, recipe: Recipe) -> str:
        return "answers by the nearest class mean"

    def fit(self, fit: Fit) -> Fit:
        """Add the means, with the offsets of normal classes that are as common as they are in the training data."""
        features, data = fit.features, fit.prepared.data
        masses, means, residuals = data.about_class_means(features)
        present = np.flatnonzero(masses).astype(np.min_scalar_type(data.n_classes))
        # The noise that matters lies along the directions in which the means differ.
        centred = means[present] - masses @ means / masses.sum()
        along = np.einsum("ij,ij->i", residuals @ (spread := centred.T @ centred), residuals)
        variance = float(np.average(along, weights=data.weights) / (np.trace(spread) or 1.0))
        variance = max(variance, _LEAST_VARIANCE * float(np.trace(spread)) / len(present)) or 1.0
        offsets = None if data.has_equal_classes else 2 * variance * np.log(masses.max() / masses[present])
        points = means[present].astype(features.dtype)
        return fit.with_rule(Rule(points, present, data.n_classes, "mean", offsets=offsets, unit=8 * variance))

    def n_points(self, data: Labelled) -> int:
        return data.n_classes

    def n_features(self, room: float, bits: int, data: Labelled) -> float:
        """Return the directions in which class means can differ, if the means and a square head leave room."""
        return min(data.n_classes - 1, room / 2 / data.n_classes, math.sqrt(room / 4))

    def size(self, size: Size, context: Context) -> Size:
        data = context.data
        size, offsets = self.with_points(size, data, 1), 0 if data.has_equal_classes else data.n_classes
        return size._replace(
            other_numbers=size.other_numbers + offsets, other_bytes=size.other_bytes + offsets * size.float_bytes
        )

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        return [recipe if "rule" in context.arguments else cls().put_in(recipe)]
