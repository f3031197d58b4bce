"""The option that learns the network's cores, by the solver's sweeps."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.random import RandomState

from tnet._checks import is_int, number, one_of, whole
from tnet._progress import Advance, silent
from tnet.layouts.layout import Layout, modes_of
from tnet.layouts.schedule import DEFAULT_SWEEPS
from tnet.model.fitting import Cores, Fit
from tnet.model.recipe import Arguments, Context, Option, Recipe
from tnet.model.training import Prepared
from tnet.solver.scatter import Scatter
from tnet.solver.start import random_start
from tnet.solver.stiefel import STEPS
from tnet.solver.sweep import Solution, solve

_SWEEPS = 50
"""The default `max_iter`. It is high, for tasks in which the objective itself is what the user wants."""
_FLOPS_A_VALUE = 300
"""A fit that takes this many flops for each value of the samples takes about as long again as reading them does."""


@dataclass(frozen=True)
class Solving(Option):
    """Learn the cores that minimise `tr(UᵀSU)`. Every recipe has its task's subclass, whose `objective` gives `S`.

    The fields are the estimators' arguments of the same names. With a `seed`, the cores start at random. Otherwise they
    start from SVDs of some of the samples, or of all if the option `starts_exactly`.
    """

    phase = "network"
    starts_exactly: ClassVar[bool] = False

    max_iter: int | None = None
    tol: float = 1e-4
    step: str = "polar"
    seed: int | None = None

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self:
        seed = arguments.get("random_state", 0)
        if one_of("init", arguments.get("init", "svd"), ("svd", "random")) == "svd":
            seed = None
        elif not is_int(seed):
            seed = (seed or np.random).randint(2**31)
        sweeps = whole("max_iter", arguments["max_iter"]) if "max_iter" in arguments else None
        tol, step = number("tol", arguments.get("tol", cls.tol)), one_of("step", arguments.get("step", cls.step), STEPS)
        return cls(sweeps, tol, step, seed)

    @classmethod
    def warning(cls, recipe: Recipe, context: Context) -> str | None:
        step, wiring = context.arguments.get("step"), recipe.layout.numbered.wiring
        if step and len(wiring.inputs) == len(wiring.roots):
            return f"step={step!r} has no effect, as this layout has no node below a root; leave step out."
        return None

    def describe(self, recipe: Recipe) -> str:
        layout, branches = recipe.layout, len(recipe.layout.features)
        return f"keeps {layout.n_features} features of {modes_of(layout)} on {branches} branch{'es' * (branches > 1)}"

    def objective(self, prepared: Prepared) -> Scatter:
        """Return the matrix `S` for these samples, as the rows and weights that make it."""
        raise NotImplementedError

    def fit(self, fit: Fit) -> Fit:
        samples, option = fit.solver_samples(), self
        if fit.trial_share:  # A trial takes few sweeps, which are enough to compare recipes by.
            option = replace(self, max_iter=min(self.max_iter or DEFAULT_SWEEPS, DEFAULT_SWEEPS))
        solution = option.sweep(fit.layout, samples, self.start(fit.layout, samples), fit.advance)
        if fit.trial_share is None:
            fit.prepared.release_class_means()
        return replace(fit, solution=solution).with_solver_cores(solution.cores, solution.features)

    def start(self, layout: Layout, prepared: Prepared) -> Cores:
        """Return the cores to start from: random ones if there is a seed, and otherwise those of truncated SVDs."""
        if self.seed is None:
            return prepared.start(layout, self.starts_exactly)
        return random_start(layout.numbered.wiring, layout.numbered.sizes(), RandomState(self.seed))

    def sweep(self, layout: Layout, prepared: Prepared, cores: Cores, advance: Advance = silent) -> Solution:
        """Run the solver on the samples, starting from these cores."""
        wiring, sweeps = layout.numbered.wiring, self.max_iter or _SWEEPS
        return solve(wiring, cores, self.objective(prepared), sweeps, self.tol, self.step, advance)

    def work(self, recipe: Recipe, n_samples: int) -> float:
        n_values = n_samples * math.prod(recipe.layout.shape)
        return 0.35 + recipe.layout.cost(n_samples).fit_flops / (_FLOPS_A_VALUE * n_values)
