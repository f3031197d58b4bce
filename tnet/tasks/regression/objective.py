"""A regressor's objective: keep the directions that predict the targets, and then those that vary most."""

from dataclasses import dataclass, replace
from typing import Self

from tnet._checks import number
from tnet.layouts.schedule import DEFAULT_SWEEPS, default_sweeps
from tnet.model.features.ridge import predictive_scatter
from tnet.model.features.solving import Solving
from tnet.model.recipe import Arguments, Context, Recipe
from tnet.model.training import Prepared
from tnet.solver.scatter import Scatter

_LAMS = (0.01, 1.0, 1000.0)
"""The values of λ that are validated. At the first the targets have next to no say, and at the last they come first."""


@dataclass(frozen=True)
class Predictive(Solving):
    """Learn the cores that keep the directions of a ridge regression, by the weight `lam`, and the most variance."""

    tol: float = 0.01
    lam: float = 1.0

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self:
        lam = number("lam, unless 'auto',", arguments.get("lam", cls.lam))
        return replace(super().from_arguments(arguments), lam=lam)

    def arguments(self) -> dict[str, object]:
        return {"lam": self.lam, "max_iter": self.max_iter}

    def objective(self, prepared: Prepared) -> Scatter:
        return predictive_scatter(prepared, self.lam)

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        option, samples = recipe.find(cls) or cls(), context.data.samples
        return recipe.with_option(replace(option, max_iter=option.max_iter or default_sweeps(samples.n * samples.size)))

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        return [recipe.with_option(replace(recipe.find(cls) or cls(), max_iter=DEFAULT_SWEEPS))]

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        option = recipe.find(cls)
        if option is None or "lam" in context.arguments:
            return []
        lams = sorted(_LAMS, key=lambda lam: lam != option.lam)
        return [recipe.with_option(replace(option, lam=lam)) for lam in lams]
