"""What the search tried, as rows of a table."""

from typing import Any

from tnet.estimators.arguments import arguments_of
from tnet.model.recipe import Recipe
from tnet.selection.space import Space
from tnet.selection.validation import Validation


def trials(best: Recipe, validation: Validation, space: Space) -> list[dict[str, Any]]:
    """The chosen recipe, then those that lasted longest."""
    problem = validation.problem

    def row(recipe: Recipe) -> dict[str, Any]:
        n_folds, branches = validation.n_folds(recipe), len(recipe.layout.features)
        found: dict[str, Any] = {
            "name": "chosen" if recipe == best else f"{branches} branch{'es' * (branches > 1)}",
            "accuracy": validation.accuracy(recipe) if n_folds else None,
            "storage": space.numbers(recipe) / (problem.given.n * problem.given.size),
            "held_out": len(validation.held(n_folds)),
            "settings": f"{recipe.layout}; " + ", ".join(f"{k}={v!r}" for k, v in arguments_of(recipe).items()),
        }
        if problem.scoring.name != "accuracy":
            score = float(validation.reported([recipe], n_folds).means[0]) if n_folds else None
            found |= {"score": score, "scoring": problem.scoring.name}
        return found

    others = [row(recipe) for recipe in validation.outcomes if recipe != best]
    return [row(best), *sorted(others, key=lambda r: (-r["held_out"], -r.get("score", r["accuracy"])))]
