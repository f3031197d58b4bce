"""What the search tried, as rows of a table."""

from typing import Any

from tnet.estimators.arguments import arguments_of
from tnet.model.recipe import Recipe
from tnet.selection.outcomes import Outcomes
from tnet.selection.space import Space


def trials(best: Recipe, outcomes: Outcomes, space: Space) -> list[dict[str, Any]]:
    """The chosen recipe, then those that lasted longest."""
    problem = outcomes.problem

    def row(recipe: Recipe) -> dict[str, Any]:
        n_folds, branches = outcomes.n_folds(recipe), len(recipe.layout.features)
        found: dict[str, Any] = {
            "name": "chosen"
            if recipe == best
            else "blend"
            if recipe.blend
            else f"{branches} branch{'es' * (branches > 1)}",
            "accuracy": outcomes.accuracy(recipe) if n_folds else None,
            "storage": space.numbers(recipe) / (problem.given.n * problem.given.size),
            "held_out": len(outcomes.held(n_folds)),
            "settings": " + ".join(_settings(member) for _, member in recipe.members),
        }
        if recipe.bits:
            found |= {"bits": recipe.bits, "bytes": sum(space.storage(m.prepare).bytes(m) for _, m in recipe.members)}
        if problem.scoring.name != "accuracy":
            score = float(outcomes.reported([recipe], n_folds).means[0]) if n_folds else None
            found |= {"score": score, "scoring": problem.scoring.name}
        return found

    others = [row(recipe) for recipe in outcomes if recipe != best]
    return [row(best), *sorted(others, key=lambda r: (-r["held_out"], -r.get("score", r["accuracy"])))]


def _settings(recipe: Recipe) -> str:
    return f"{recipe.layout}; " + ", ".join(f"{name}={value!r}" for name, value in arguments_of(recipe).items())
