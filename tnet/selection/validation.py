"""Fitting recipes to folds, sharing all the work that they have in common."""

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tnet._progress import Advance
from tnet.model.data.training import Memory, Prepared, Training
from tnet.model.fitting import Fit, fit_model
from tnet.model.preparation.step import Preparation
from tnet.model.recipe import Recipe
from tnet.selection.folds import Fold
from tnet.selection.outcomes import Outcomes
from tnet.selection.problem import Problem
from tnet.solver.samples import Samples

_FIRST_LOOK = 150
"""A race first scores its recipes on about this many held-out samples, which is enough to drop the poor ones."""
_MOST_COPIED = 2**23
"""A fold of at most this many values is copied into memory, where it is read faster."""
_MOST_REMEMBERED = 100
"""The fits of this many networks to a fold are kept, for later recipes that begin with the same options."""

Task = tuple[tuple[Hashable, int], list[Recipe]]
"""A network's key and a fold, and the recipes that share that network."""


@dataclass
class Validation:
    """The judge of a search. A score always comes from samples whose labels no part of the fit has seen.

    `folds` count from the start of `subset`, which lists some of the problem's distinct samples. If `in_memory`, those
    are copied and fits are remembered, which suits a long search. Otherwise they are read where they lie, a fold at a
    time, so that little is held.
    """

    problem: Problem
    subset: np.ndarray
    folds: list[Fold]
    advance: Advance
    in_memory: bool = False
    deadline: float = math.inf

    def __post_init__(self) -> None:
        problem, subset, folds = self.problem, self.subset, self.folds
        self.outcomes = Outcomes(problem, subset, folds, lambda recipe, fold: self._fit(recipe, fold, Memory()).model)
        self.lead, self.n_folds, self.spent = self.outcomes.lead, len(folds), 0.0
        self.first_look = min(len(folds), math.ceil(_FIRST_LOOK / len(folds[0][1]))) if folds else 0
        self._samples, self._fits, self._steps = Memory(), dict[Hashable, Memory](), Memory()
        self._paid: dict[Hashable, int] = {}

    def work(self, recipes: Sequence[Recipe], n_folds: int) -> float:
        """Return the work that is left to do. Setting a step up for the first time counts as one more fold."""
        if time.monotonic() > self.deadline:
            return math.inf
        steps = {key: work for recipe in recipes for key, work in self._work_by_step(recipe).items()}
        return sum(work * max(n_folds - self._paid.get(key, -1), 0) for key, work in steps.items()) / self.n_folds

    def run(self, recipes: Sequence[Recipe], n_folds: int) -> list[Recipe]:
        if not n_folds:
            return []
        self.spent += self.work(recipes, n_folds)
        for key in (key for recipe in recipes for key in self._work_by_step(recipe)):
            self._paid[key] = max(self._paid.get(key, 0), n_folds)
        networks = list(dict.fromkeys(member for recipe in recipes for _, member in recipe.members))
        for folds in [range(n_folds)] if self.in_memory else [[fold] for fold in range(n_folds)]:
            self._run_networks(networks, folds)
        if done := [recipe for recipe in recipes if self.outcomes.n_folds(recipe) >= n_folds]:
            self.outcomes.tried |= dict.fromkeys(done)
            best = max(done, key=self.outcomes.accuracy)
            self.advance(f"{len(self.outcomes.tried)} tried, best {self.outcomes.accuracy(best):.3f}: {best.layout}")
        return done

    def sample(self, preparation: tuple[Preparation, ...]) -> Prepared:
        """Return the samples that the first fold keeps, behind this preparation; or all, if there is no fold."""
        return self._split(0, preparation)[0] if self.folds else self.problem.training.prepared(preparation)

    def _run_networks(self, recipes: list[Recipe], folds: Sequence[int]) -> None:
        tasks: dict[tuple[Hashable, int], list[Recipe]] = defaultdict(list)
        for fold in folds:
            for recipe in recipes:
                if self.outcomes.n_folds(recipe) <= fold and time.monotonic() <= self.deadline:
                    tasks[recipe.network_key, fold].append(recipe)
                    _ = self._split(fold, recipe.preparation)[0].moments  # Threads would each compute them.
        # Fits to large samples keep the threads busy one at a time, and side by side would only take more memory.
        samples = self.problem.training.data.samples
        side_by_side = self._is_copied if self.in_memory or samples.may_gather else True
        together = (Samples(self.subset) if self.in_memory else samples).together if side_by_side else map
        for (key, its), (shared, found) in zip(tasks.items(), together(self._task, list(tasks.items())), strict=True):
            self._fits.pop(key, None)
            self._fits[key] = shared
            for recipe, energies in zip(its, found, strict=False):
                self.outcomes.add(recipe, key[1], energies)
        self._fits = dict(list(self._fits.items())[-_MOST_REMEMBERED:]) if self.in_memory else {}
        if not self.in_memory:
            self._samples.clear()

    def _task(self, task: Task) -> tuple[Memory, list[np.ndarray]]:
        """Fit recipes of one network to a fold, and return the fits to remember and each one's held-out energies."""
        key, recipes = task
        shared, found = self._fits.get(key, Memory()), []
        for recipe in recipes if time.monotonic() <= self.deadline else ():
            fit, held = self._fit(recipe, key[1], shared), self._split(key[1], recipe.preparation)[1]
            project = partial(fit.projection.features, held, fit.network_features.dtype)
            features = fit.head.apply(fit.memory.recall(("held out", bool(fit.bits)), project))
            rule = fit.model.classifier
            found.append(rule.index(rule.points.dtype.type).nearness(features, rule.distance).flat.astype(np.float32))
        return shared if self.in_memory else Memory(), found

    def _fit(self, recipe: Recipe, fold: int, shared: Memory) -> Fit:
        trial = len(self.subset) / self.problem.n_distinct, shared
        return fit_model(self.outcomes.with_shares(recipe), lambda steps: self._split(fold, steps)[0], trial=trial)

    def _split(self, fold: int, preparation: tuple[Preparation, ...]) -> tuple[Prepared, Samples]:
        """Return a fold's kept and held-out samples. A preparation that reads labels is fitted to the kept ones."""
        (kept, held), training = self.folds[fold], self.problem.training
        uses_labels = any(option.uses_labels for option in preparation)

        def prepare_subset() -> Prepared:
            if uses_labels:
                steps = Training(training.data.take(self.subset[kept])).prepared(preparation).steps
                whole = training.prepared(()).then(steps)
            else:
                whole = training.prepared(preparation)
            return whole.standardised(self.subset) if self.in_memory else whole.part(self.subset)

        def split() -> tuple[Prepared, Samples]:
            subset = self._samples.recall((preparation, fold if uses_labels else None, "subset"), prepare_subset)
            return subset.part(kept, self._is_copied), subset.data.take(held).samples

        return self._samples.recall((preparation, fold), split)

    @property
    def _is_copied(self) -> bool:
        given = self.problem.given
        return (self.in_memory or given.may_gather) and len(self.folds[0][0]) * given.size <= _MOST_COPIED

    def _work_by_step(self, recipe: Recipe) -> dict[Hashable, float]:
        """Return the work of each of the recipe's options on a fold, by a key that recipes which share it have too.

        The unit is the geometric mean of a plain recipe's work on all folds and the first recipe's on the first look.
        So dear recipes buy a search more work, and many samples buy it less, but neither does in proportion.
        """

        def estimate() -> dict[Hashable, float]:
            size, work = math.prod(recipe.layout.shape), [o.work(recipe, len(self.subset)) for o in recipe.options]
            looked_at = min(len(self.outcomes.held(self.first_look)) / len(self.subset), 1.0)
            first_size, unit = self._steps.setdefault("first", (size, math.sqrt(sum(work) * looked_at)))
            scale = max(1.0, size / first_size) / unit
            return {replace(recipe, options=recipe.options[: i + 1]): scale * each for i, each in enumerate(work)}

        if recipe.blend:
            return {key: work for _, member in recipe.members for key, work in self._work_by_step(member).items()}
        return self._steps.recall(recipe, estimate)
