"""The recipe that a search has chosen, and its fit to all the samples."""

from dataclasses import replace
from typing import Any, NamedTuple

from tnet.data.axes import mode_sizes
from tnet.estimators.classifier import class_weight_of, keep_classifier
from tnet.estimators.discriminant import TensorDiscriminant
from tnet.layouts.layout import with_mode_names
from tnet.model.fitting import fit_model
from tnet.model.recipe import Recipe
from tnet.model.rules.calibration import Calibration
from tnet.selection.outcomes import Outcomes
from tnet.selection.problem import Problem

_OF_THE_SAMPLES = ("classes_", "n_features_in_", "sample_shape_", "axes_", "preparation_")


class Winner(NamedTuple):
    """A recipe, the calibration that the folds give it, and the arguments of the `TensorDiscriminant` that it is.

    `samples_seen` holds the search's attributes that describe the samples, which that estimator shares.
    """

    recipe: Recipe
    calibration: Calibration
    arguments: dict[str, Any]
    samples_seen: dict[str, Any]

    @classmethod
    def of(cls, best: Recipe, outcomes: Outcomes, search: Any) -> "Winner":
        """Take from the folds all that the final fit needs. `search` is the `TensorDiscriminantCV` that was asked."""
        recipe = _named(outcomes.with_shares(best), mode_sizes(search) if search.shape is None else search.shape)
        arguments = _arguments(recipe)
        if recipe.blend:
            arguments["blend"] = [(share, TensorDiscriminant(**_arguments(member))) for share, member in recipe.blend]
        if (class_weight := class_weight_of(search)) is not None:
            arguments["class_weight"] = class_weight
        seen = {name: value for name, value in vars(search).items() if name in _OF_THE_SAMPLES}
        return cls(recipe, outcomes.calibration(best), arguments, seen)

    def fitted(self, problem: Problem) -> TensorDiscriminant:
        """Return the estimator, fitted to all the samples."""
        final, fit = TensorDiscriminant(**self.arguments), fit_model(self.recipe, problem.training.prepared)
        final.__dict__.update(self.samples_seen)
        keep_classifier(final, problem, self.recipe, fit, self.calibration)
        return final


def _named(recipe: Recipe, shape: Any) -> Recipe:
    blend = tuple((share, _named(member, shape)) for share, member in recipe.blend)
    return replace(recipe, layout=with_mode_names(recipe.layout, shape), blend=blend)


def _arguments(recipe: Recipe) -> dict[str, Any]:
    return {"layout": recipe.layout, **recipe.arguments()}
