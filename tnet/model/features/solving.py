"""The option that learns the network's cores, by the solver's sweeps."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import RandomState
from scipy import sparse

from tnet._checks import is_int, number, one_of, whole
from tnet._progress import Advance, silent
from tnet.data.threads import in_order
from tnet.layouts import sketching
from tnet.layouts.layout import Layout, modes_of
from tnet.layouts.schedule import DEFAULT_SWEEPS, default_sweeps, is_large
from tnet.model.fitting import Cores, Fit
from tnet.model.option import NETWORK_PLACE, Arguments, Option
from tnet.model.recipe import Context, Recipe
from tnet.model.rules.distances import smallest
from tnet.model.rules.pairs import Pairs, row_matrix
from tnet.model.training import Prepared
from tnet.solver.project import project
from tnet.solver.scatter import Scatter
from tnet.solver.sketch import solve_quickly
from tnet.solver.start import random_start
from tnet.solver.stiefel import STEPS
from tnet.solver.sweep import Solution, solve

_LAMS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)
"""The values of λ that are validated. Past the last, the within-class scatter has no say."""
_SEARCH_LAM = 10.0
"""The λ that a search starts from. It is large, since a head will deal with the within-class scatter."""
_FLOPS_A_VALUE = 300
"""A fit that takes this many flops for each value of the samples takes about as long again as reading them does."""
_OWN, _OTHER = 2, 4
"""Each sample is pulled toward this many neighbours of its class, and pushed from this many of other classes."""


@dataclass(frozen=True)
class Solving(Option):
    """Learn the cores that minimise `tr(Uᵀ(S_W − lam S_B)U)`. Every recipe has this option.

    The fields are `TensorDiscriminant`'s arguments of the same names. With a `seed`, the cores start at random. A fit
    that is `sketched` sweeps on a sketch of the samples, where they are many enough for that to pay.
    """

    place = NETWORK_PLACE

    lam: float = 1.0
    scatter: str = "class"
    max_iter: int | None = None
    tol: float = 0.01
    step: str = "polar"
    seed: int | None = None
    sketched: bool = False

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self:
        seed = arguments.get("random_state", 0)
        if one_of("init", arguments.get("init", "svd"), ("svd", "random")) == "svd":
            seed = None
        elif not is_int(seed):
            seed = (seed or np.random).randint(2**31)
        return cls(
            number("lam, unless 'auto',", arguments.get("lam", cls.lam)),
            one_of("scatter", arguments.get("scatter", cls.scatter), ("class", "local")),
            whole("max_iter", arguments["max_iter"]) if "max_iter" in arguments else None,
            number("tol", arguments.get("tol", cls.tol)),
            one_of("step", arguments.get("step", cls.step), STEPS),
            seed,
        )

    def arguments(self) -> dict[str, Any]:
        return {"lam": self.lam, "max_iter": None if self.sketched else self.max_iter}

    @classmethod
    def warning(cls, recipe: Recipe, context: Context) -> str | None:
        option, wiring = recipe.find(cls) or cls(), recipe.layout.numbered.wiring
        if "step" in context.arguments and len(wiring.inputs) == len(wiring.roots):
            return f"step={option.step!r} has no effect, as this layout has no node below a root; leave step out."
        if "tol" in context.arguments and option._sketch_count(recipe.layout, context.data.samples.n):
            return "tol has no effect on so many samples, which are swept on a sketch; give max_iter too."
        return None

    def describe(self, recipe: Recipe) -> str:
        layout, branches = recipe.layout, len(recipe.layout.features)
        return f"keeps {layout.n_features} features of {modes_of(layout)} on {branches} branch{'es' * (branches > 1)}"

    def fit(self, fit: Fit) -> Fit:
        samples = fit.solver_samples()
        # A cyclic branch starts at random on a sketch, as a start by variance would cost more than the whole fit.
        needs_none = fit.layout.numbered.wiring.cyclic and self._sketch_count(fit.layout, samples.data.samples.n)
        seeded = replace(self, seed=self.seed or 0) if needs_none else self
        start = seeded.random_cores(fit.layout) or samples.start(fit.layout)
        # A trial takes few sweeps, which are enough to compare recipes by.
        option = (
            replace(self, max_iter=min(self.max_iter or DEFAULT_SWEEPS, DEFAULT_SWEEPS)) if fit.trial_share else self
        )
        solution = option.sweep(fit.layout, samples, start, fit.advance)
        if fit.trial_share is None:
            fit.prepared.release_class_means()
        return replace(fit, solution=solution).with_solver_cores(solution.cores, solution.features)

    def random_cores(self, layout: Layout) -> Cores | None:
        """Return random cores to start from, or None if this option has no seed."""
        numbered = layout.numbered
        return None if self.seed is None else random_start(numbered.wiring, numbered.sizes(), RandomState(self.seed))

    def sweep(self, layout: Layout, prepared: Prepared, cores: Cores, advance: Advance = silent) -> Solution:
        """Run the solver on the samples, starting from these cores."""
        wiring, sweeps = layout.numbered.wiring, self.max_iter or DEFAULT_SWEEPS
        if count := self._sketch_count(layout, prepared.data.samples.n):
            n_rows = sketching.condensed_rows(wiring, layout.numbered.sizes()) if wiring.cyclic else None
            return solve_quickly(wiring, cores, prepared.moments, prepared.sketch(count, n_rows), self.lam, self.step)
        if self.scatter == "class":
            scatter = Scatter.discriminant(prepared.moments, self.lam)
            return solve(wiring, cores, scatter, sweeps, self.tol, self.step, advance)
        data, history = prepared.paired, list[float]()
        for _ in range(sweeps):  # The near neighbours are found again for each sweep.
            features = project(wiring, cores, data.samples, data.samples.dtype)
            scatter = Scatter.of_pairs(data.samples.data, local_weights(features, data.codes, data.weights, self.lam))
            solution = solve(wiring, cores, scatter, 1, self.tol, self.step, advance)
            history += solution.history[bool(history) :]
            cores = solution.cores
            if solution.stop_reason == "converged":
                break
        return replace(solution, history=history)

    def leaks_into_training_score(self) -> bool:
        return self.scatter == "local"

    def work(self, recipe: Recipe, n_samples: int) -> float:
        n_values = n_samples * math.prod(recipe.layout.shape)
        return 0.35 + recipe.layout.cost(n_samples).fit_flops / (_FLOPS_A_VALUE * n_values)

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        option, n_values = recipe.find(cls) or cls(), context.data.samples.n * context.data.samples.size
        if option.max_iter is None:
            option = replace(option, max_iter=default_sweeps(n_values), sketched=is_large(n_values))
        return recipe.with_option(option)

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        option = recipe.find(cls) or cls()
        lam = option.lam if "lam" in context.arguments else _SEARCH_LAM
        return [recipe.with_option(replace(option, lam=lam, max_iter=DEFAULT_SWEEPS))]

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        option = recipe.find(cls)
        if option is None or "lam" in context.arguments:
            return []
        lams = sorted(_LAMS, key=lambda lam: abs(math.log(lam / option.lam)))
        return [recipe.with_option(replace(option, lam=lam)) for lam in lams]

    def _sketch_count(self, layout: Layout, n_samples: int) -> int | None:
        """Return how many samples the sweeps' sketch takes, or None if the sweeps read them all."""
        if not self.sketched or self.scatter == "local":
            return None
        return sketching.sketch_count(layout.numbered.wiring, layout.numbered.sizes(n_samples))


def local_weights(features: np.ndarray, codes: np.ndarray, weights: np.ndarray, lam: float) -> Any:
    """Return `L` such that `XᵀLX` is the scatter to near samples of the same class, less `lam` times that to others."""
    pairs = Pairs(features, np.float32)

    def near(rows: slice) -> Any:
        distances, own = pairs.squared_distances(rows), codes[rows, None] == codes
        found = []
        for mask, k, share in ((own, _OWN, 1 / _OWN), (~own, _OTHER, -lam / _OTHER)):
            allowed = np.where(mask, distances, np.inf)
            columns = smallest(allowed, k)
            values = np.isfinite(np.take_along_axis(allowed, columns, axis=1)) * share * weights[rows, None]
            found.append(row_matrix(values, columns, len(codes)))
        return found[0] + found[1]

    directed = sparse.vstack(list(in_order(near, pairs.blocks)))
    joined = directed + directed.T
    return sparse.csr_array(sparse.diags_array(joined.sum(axis=1)) - joined)
