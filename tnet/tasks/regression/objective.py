"""A regressor's objective: keep the directions that predict the targets, and then those that vary most."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tnet._checks import number
from tnet.data.samples import Samples
from tnet.layouts.schedule import DEFAULT_SWEEPS, default_sweeps
from tnet.model.features.solving import Solving
from tnet.model.recipe import Arguments, Context, Recipe
from tnet.model.training import Prepared
from tnet.solver.scatter import Scatter, Term
from tnet.tasks.regression.ridge import ridge_on_all_values

_LAMS = (0.01, 1.0, 1000.0)
"""The values of λ that are validated. At the first the targets have next to no say, and at the last they come first."""
ONLY_TARGETS = 1e6
"""At this λ, a network that can hold the ridge regression's coefficients holds them to the last digit that matters."""


@dataclass(frozen=True)
class Predictive(Solving):
    """Learn the cores that keep most of `S_T + lam S_Y`, where each scatter is scaled to a trace of 1.

    `S_T` is the samples' total scatter. `S_Y` has a row for each target: the coefficients of its ridge regression.
    """

    tol: float = 0.01
    lam: float = 1.0

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self:
        return replace(
            super().from_arguments(arguments), lam=number("lam, unless 'auto',", arguments.get("lam", cls.lam))
        )

    def arguments(self) -> dict[str, object]:
        return {"lam": self.lam, "max_iter": self.max_iter}

    def objective(self, prepared: Prepared) -> Scatter:
        moments, rows = prepared.overall, ridge_on_all_values(prepared)[0]
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        rows = (rows / np.where(lengths > 0, lengths, 1) / math.sqrt(len(rows))).astype(moments.dtype)
        [total] = Scatter.principal(moments).terms
        total = replace(total, weight=-1 / (moments.mass * moments.variance or 1.0))
        return Scatter((total, Term(Samples(rows), -self.lam)), moments.dtype)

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
        return [
            recipe.with_option(replace(option, lam=lam)) for lam in sorted(_LAMS, key=lambda lam: lam != option.lam)
        ]
