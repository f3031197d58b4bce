"""The stages of a discriminant fit, for any layout: sweeps, then the head, then refinement."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tnet._checks import number, one_of, whole
from tnet._progress import Advance, silent
from tnet.estimators.head import DEFAULT_SHRINKAGE
from tnet.estimators.local import local_weights
from tnet.estimators.neighbours import RULES
from tnet.estimators.validation import Labelled
from tnet.layouts.forest import Forest
from tnet.layouts.schedule import DEFAULT_SWEEPS, default_sweeps
from tnet.solver.moments import Moments, measure
from tnet.solver.project import project
from tnet.solver.samples import Samples
from tnet.solver.scatter import Scatter
from tnet.solver.sweep import Solution, solve

MOST_PAIRED = 10_000
MOST_LOADED = 2**25


@dataclass(frozen=True)
class Recipe:
    """`TensorDiscriminant`'s settings, checked. `shrinkage` is None where there is no head."""

    lam: float = 1.0
    scatter: str = "class"
    shrinkage: float | None = None
    n_components: int = 0
    refine: int = 0
    normalize: bool = False
    rule: str = "nearest"
    keep: float = 1.0
    max_iter: int = DEFAULT_SWEEPS
    tol: float = 0.01
    step: str = "polar"

    @classmethod
    def of(cls, e: Any, samples: Samples) -> "Recipe":
        if isinstance(e.whiten, bool | np.bool_):
            shrinkage = DEFAULT_SHRINKAGE if e.whiten else None
        else:
            shrinkage = number("whiten, unless True or False,", e.whiten, 0, 1, above=True)
        if e.n_components is not None and shrinkage is None:
            shrinkage = 1.0  # a head that picks directions, and whitens nothing
        if not isinstance(e.normalize, bool | np.bool_):
            raise ValueError(f"normalize must be True or False; got {e.normalize!r}.")
        return cls(
            lam=1.0 if is_auto(e.lam) else number("lam, unless 'auto',", e.lam),
            scatter=one_of("scatter", e.scatter, ("class", "local")),
            shrinkage=shrinkage,
            n_components=0 if e.n_components is None else whole("n_components", e.n_components),
            refine=20 * e.refine if isinstance(e.refine, bool) else whole("refine", e.refine, 0),
            normalize=bool(e.normalize),
            rule=one_of("rule", e.rule, RULES),
            keep=number("keep", e.keep, 0, 1, above=True),
            max_iter=e.max_iter or default_sweeps(samples.n * samples.size),
            tol=e.tol,
            step=e.step,
        )


def is_auto(lam: Any) -> bool:
    return isinstance(lam, str) and lam == "auto"


class Training:
    """Labelled samples, with what several fits to them can share."""

    def __init__(self, data: Labelled, dtype: np.dtype | None = None) -> None:
        self.data = data
        self.moments: Moments = measure(data.samples, data.codes, dtype)

    @cached_property
    def paired(self) -> Labelled:
        """For the options that compare samples in pairs: a bounded subset, centred and in memory."""
        most = min(MOST_PAIRED, max(MOST_LOADED // self.data.samples.size, 8))
        return self.data.bounded(most, np.random.RandomState(0)).loaded(self.moments.dtype, self.moments.mean)

    def sweep(self, forest: Forest, cores: list[np.ndarray], recipe: Recipe, advance: Advance = silent) -> Solution:
        if recipe.scatter == "class":
            scatter = Scatter.discriminant(self.moments, recipe.lam)
            return solve(forest, cores, scatter, recipe.max_iter, recipe.tol, recipe.step, advance)
        data = self.paired
        history: list[float] = []
        for _ in range(recipe.max_iter):
            features = project(forest, cores, data.samples, self.moments.dtype)
            scatter = Scatter.of_pairs(data.samples.data, local_weights(features, data.codes, recipe.lam))
            solution = solve(forest, cores, scatter, 1, recipe.tol, recipe.step, advance)
            history += solution.history[bool(history) :]
            cores = solution.cores
            if solution.stop_reason == "converged":
                break
        return replace(solution, history=history)


def unit_rows(features: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(features, axis=1, keepdims=True)
    return features / np.where(lengths > 0, lengths, 1)
