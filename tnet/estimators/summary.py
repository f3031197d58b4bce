"""What the search tried and what it chose, as rows of a table and in plain words."""

from typing import Any

from tnet.model.recipe import Recipe
from tnet.selection.budget import Budget
from tnet.selection.outcomes import Outcomes


def trials(best: Recipe, outcomes: Outcomes, budget: Budget) -> list[dict[str, Any]]:
    """Return a row for the chosen recipe, and then for the others, with those that lasted longest first."""
    task = budget.task

    def row(recipe: Recipe) -> dict[str, Any]:
        n_folds, branches = outcomes.n_folds(recipe), len(recipe.layout.features)
        numbers, n_bytes = budget.size(recipe)
        name = "blend" if recipe.blend else f"{branches} branch{'es' * (branches > 1)}"
        found: dict[str, Any] = {
            "name": "chosen" if recipe == best else name,
            task.column: outcomes.default_score(recipe) if n_folds else None,
            "storage": numbers / (task.given.n * task.given.size),
            "held_out": len(outcomes.held(n_folds)),
            "layout": recipe.layout.to_text(),
            "settings": " + ".join(_settings(member) for _, member in recipe.members),
        }
        if "max_bytes" in budget.context.arguments:
            found |= {"bits": budget.context.size(recipe).bits, "bytes": n_bytes}
        if task.scoring.name != task.column:
            score = float(outcomes.reported([recipe], n_folds).means[0]) if n_folds else None
            found |= {"score": score, "scoring": task.scoring.name}
        return found

    others = [row(recipe) for recipe in outcomes.tried if recipe != best]
    return [row(best), *sorted(others, key=lambda r: (-r["held_out"], -r.get("score", r[task.column])))]


def summary(recipe: Recipe, n_tried: int) -> str:
    """Say in a sentence for each network what the recipe does, from the clauses of its options."""
    networks = []
    for _, member in recipe.members:
        *clauses, last = filter(None, (option.describe(member) for option in member.options))
        networks.append(f"{', '.join(clauses)}, and {last}.")
    opening = f"Of {n_tried} model{'s' * (n_tried > 1)} tried, the best is"
    if len(networks) == 1:
        return f"{opening} one network. It {networks[0]}"
    lines = (f"Network {i} {text}" for i, text in enumerate(networks, 1))
    return "\n".join([f"{opening} a blend of {len(networks)} networks.", *lines])


def _settings(recipe: Recipe) -> str:
    return f"{recipe.layout}; " + ", ".join(f"{name}={value!r}" for name, value in recipe.arguments().items())
