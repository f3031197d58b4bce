"""A classifier's objective: little scatter within the classes, and much between them."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from tnet._checks import number, one_of
from tnet._progress import Advance, silent
from tnet.data.threads import in_order
from tnet.layouts import sketching
from tnet.layouts.layout import Layout
from tnet.layouts.schedule import DEFAULT_SWEEPS, default_sweeps, is_large
from tnet.model.features.ridge import predictive_scatter
from tnet.model.features.solving import Solving
from tnet.model.fitting import Cores
from tnet.model.recipe import Arguments, Context, Recipe
from tnet.model.rules.distances import smallest
from tnet.model.rules.pairs import Pairs, row_matrix
from tnet.model.training import Prepared
from tnet.solver.project import project
from tnet.solver.scatter import Scatter
from tnet.solver.sketch import solve_quickly
from tnet.solver.sweep import Solution, solve

_LAMS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)
"""The values of λ that are validated. Past the last, the within-class scatter has no say."""
_SEARCH_LAM = 10.0
"""The λ that a search starts from. It is large, since a head will deal with the within-class scatter."""
_OWN, _OTHER = 2, 4
"""Each sample is pulled toward this many neighbours of its class, and pushed from this many of other classes."""


@dataclass(frozen=True)
class Discriminant(Solving):
    """Learn the cores that minimise `tr(Uᵀ(S_W − lam S_B)U)`, where the scatters go by classes or by near neighbours.

    The scatter "ridge" keeps the directions of a ridge regression on the classes instead. A fit that is `sketched`
    sweeps on a sketch of the samples, where they are many enough for that to pay.
    """

    tol: float = 0.01
    lam: float = 1.0
    scatter: str = "class"
    sketched: bool = False

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self:
        lam = number("lam, unless 'auto',", arguments.get("lam", cls.lam))
        scatter = one_of("scatter", arguments.get("scatter", cls.scatter), ("class", "local", "ridge"))
        return replace(super().from_arguments(arguments), lam=lam, scatter=scatter)

    def arguments(self) -> dict[str, object]:
        own = {"scatter": self.scatter} if self.scatter != "class" else {}
        return {"lam": self.lam, "max_iter": None if self.sketched else self.max_iter, **own}

    @property
    def variety(self) -> Hashable:
        return self.scatter

    @classmethod
    def warning(cls, recipe: Recipe, context: Context) -> str | None:
        option = recipe.find(cls) or cls()
        if "tol" in context.arguments and option._sketch_count(recipe.layout, context.data.samples.n):
            return "tol has no effect on so many samples, which are swept on a sketch; give max_iter too."
        return super().warning(recipe, context)

    def objective(self, prepared: Prepared) -> Scatter:
        if self.scatter == "ridge":
            return predictive_scatter(prepared, self.lam)
        return Scatter.discriminant(prepared.moments, self.lam)

    def start(self, layout: Layout, prepared: Prepared) -> Cores:
        """Start a cyclic branch at random on a sketch, as a start by variance would cost more than the whole fit."""
        is_cheap = layout.numbered.wiring.cyclic and self._sketch_count(layout, prepared.data.samples.n)
        return Solving.start(replace(self, seed=self.seed or 0) if is_cheap else self, layout, prepared)

    def sweep(self, layout: Layout, prepared: Prepared, cores: Cores, advance: Advance = silent) -> Solution:
        wiring, sweeps = layout.numbered.wiring, self.max_iter or DEFAULT_SWEEPS
        if count := self._sketch_count(layout, prepared.data.samples.n):
            n_rows = sketching.condensed_rows(wiring, layout.numbered.sizes()) if wiring.cyclic else None
            return solve_quickly(wiring, cores, prepared.moments, prepared.sketch(count, n_rows), self.lam, self.step)
        if self.scatter != "local":
            return solve(wiring, cores, self.objective(prepared), sweeps, self.tol, self.step, advance)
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
        return self.scatter != "class"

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
        if not self.sketched or self.scatter != "class":
            return None
        return sketching.sketch_count(layout.numbered.wiring, layout.numbered.sizes(n_samples))


def local_weights(features: np.ndarray, codes: np.ndarray, weights: np.ndarray, lam: float) -> sparse.csr_array:
    """Return `L` such that `XᵀLX` is the scatter to near samples of the same class, less `lam` times that to others."""
    pairs = Pairs(features, np.float32)

    def near(rows: slice) -> sparse.csr_array:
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
