"""The judge of a search, which fits recipes to folds, shares the work that they have in common, and counts it."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tnet._progress import Advance
from tnet.data.blocks import Reading
from tnet.data.samples import Samples
from tnet.model.fitting import Fit
from tnet.model.model import Model
from tnet.model.recipe import Preparation, Recipe, fit_model
from tnet.model.stage import Step
from tnet.model.training import Cache, Prepared, Training
from tnet.selection.folds import Fold
from tnet.selection.jobs import Jobs
from tnet.selection.outcomes import HeldOut
from tnet.selection.task import Task

_MOST_REMEMBERED = 100
"""The fits of this many networks to a fold are kept, for later recipes that begin with the same options."""
_FIRST_LOOK = 150
"""A race first scores its recipes on about this many held-out samples, which is enough to drop the poor ones."""
_FIRST_SHARE = 0.4
"""A race's first round uses at most this share of the folds, so that even on few samples poor recipes drop early."""
_MOST_COPIED = 2**23
"""A fold of at most this many values is copied into memory, where it is read faster."""


class Trial(NamedTuple):
    """Recipes that share a network, to be fitted to a fold behind the `steps` of their preparation."""

    recipes: list[Recipe]
    fold: int
    steps: tuple[Step, ...]


@dataclass
class Trials:
    """Some of a task's samples, and the fits to their folds. It holds all that another process needs for a trial.

    Attributes
    ----------
    held_out_answers : callable
        The task's method of that name.
    whole : Prepared
        The task's samples, unprepared. `subset` lists those that the `folds` are cut from.
    share : float
        The subset's share of the samples of the final fit.
    in_memory : bool
        Whether the subset is copied and fits are remembered, which suits a long search.
    copies_folds : bool
        Whether each fold's samples are copied too.
    """

    held_out_answers: Callable[[Fit, Samples], HeldOut]
    whole: Prepared
    subset: np.ndarray
    folds: list[Fold]
    share: float
    in_memory: bool
    copies_folds: bool
    samples: Cache = field(default_factory=Cache)
    _fits: dict[Hashable, Cache] = field(default_factory=dict)

    def answers(self, trial: Trial) -> list[HeldOut]:
        """Fit the trial's recipes, and return each one's answers for the held-out samples."""
        key, found = (trial.recipes[0].network_key, trial.fold), []
        shared, held = self._fits.pop(key, None) or Cache(), self.split(trial)[1]
        for recipe in trial.recipes:
            fit = fit_model(recipe, lambda _: self.split(trial)[0], trial=(self.share, shared))
            found.append(self.held_out_answers(fit, held))
        if self.in_memory:
            self._fits[key] = shared
            for old in list(self._fits)[:-_MOST_REMEMBERED]:
                self._fits.pop(old, None)
        return found

    def split(self, trial: Trial, prepared: Prepared | None = None) -> tuple[Prepared, Samples]:
        """Return a fold's kept and held-out samples. `prepared` may give all samples behind the trial's steps."""
        (kept, held), preparation = self.folds[trial.fold], trial.recipes[0].preparation
        own_fold = trial.fold if any(option.uses_labels for option in preparation) else None

        def prepare_subset() -> Prepared:
            whole = prepared or self.whole.then(trial.steps)
            return whole.standardised(self.subset) if self.in_memory else whole.part(self.subset)

        def split() -> tuple[Prepared, Samples]:
            subset = self.samples.fetch((preparation, own_fold, "subset"), prepare_subset)
            return subset.part(kept, self.copies_folds), subset.data.take(held).samples

        return self.samples.fetch((preparation, trial.fold), split)

    def portable(self) -> "Trials":
        """Return a copy to send to other processes, which holds only the subset, as it is stored, and no fits."""
        data = self.whole.data.take(self.subset)
        stored = Reading.plain(data.samples.data.dtype, data.samples.size)
        rows = data.samples.loaded(stored)
        rows = rows.changed(data=rows.data.reshape(-1, *data.samples.shape), shape=data.samples.shape)
        whole = Prepared.of(replace(data, samples=rows))
        return replace(self, whole=whole, subset=np.arange(len(self.subset)), samples=Cache(), _fits={})


@dataclass
class Validation:
    """The judge of a search. A score always comes from samples whose labels no part of the fit has seen.

    `folds` count from the start of `subset`, which lists some of the task's distinct samples. If `in_memory`, those
    are copied and fits are remembered, which suits a long search. Otherwise they are read where they lie, a fold at a
    time, so that little is held.
    """

    task: Task
    subset: np.ndarray
    folds: list[Fold]
    advance: Advance
    in_memory: bool = False
    deadline: float = math.inf
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        task, subset, folds = self.task, self.subset, self.folds
        self.outcomes = task.outcomes(subset, folds, self._fold_model)
        self.lead, self.miss_rate = self.outcomes.lead, self.outcomes.miss_rate
        self.n_folds, self.spent = len(folds), 0.0
        most = math.ceil(_FIRST_SHARE * len(folds))
        self.first_look = min(most, math.ceil(_FIRST_LOOK / len(folds[0][1]))) if folds else 0
        given, share = task.given, len(subset) / task.n_distinct
        is_small = bool(folds) and len(folds[0][0]) * given.size <= _MOST_COPIED
        copies = is_small and (self.in_memory or given.may_gather)
        whole = task.training.prepared(())
        self._trials = Trials(task.held_out_answers, whole, subset, folds, share, self.in_memory, copies)
        self.jobs = Jobs(self.n_jobs if self.in_memory else 1, "threads", self._trials, self._trials.portable)
        self._steps, self._prepared = Cache(), Cache()
        self._paid, self._keys = dict[Hashable, int](), dict[Recipe, int]()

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
            best = max(done, key=self.outcomes.default_score)
            score = self.outcomes.default_score(best)
            self.advance(f"{len(self.outcomes.tried)} tried, best {score:.3f}: {best.layout}")
        return done

    def sample(self, recipe: Recipe) -> Prepared:
        """Return the samples that the first fold keeps, behind the recipe's preparation; or all, with no fold."""
        return self._split(recipe, 0)[0] if self.folds else self.task.training.prepared(recipe.preparation)

    def _run_networks(self, recipes: list[Recipe], folds: Sequence[int]) -> None:
        sharing: dict[tuple[Hashable, int], list[Recipe]] = defaultdict(list)
        for fold in folds:
            for recipe in recipes:
                if self.outcomes.n_folds(recipe) <= fold and time.monotonic() <= self.deadline:
                    sharing[recipe.network_key, fold].append(recipe)
        for (_, fold), its in sharing.items() if not self.jobs.are_remote else ():
            _ = self._split(its[0], fold)[0].moments  # Threads would each compute them.
        pending = [Trial(its, fold, self._behind(its[0], fold).steps) for (_, fold), its in sharing.items()]
        for trial, found in zip(pending, self._answers(pending), strict=True):
            for recipe, answers in zip(trial.recipes, found, strict=False):
                self.outcomes.add(recipe, trial.fold, answers)
        if not self.in_memory:
            self._trials.samples.clear()

    def _answers(self, pending: list[Trial]) -> Iterable[list[HeldOut]]:
        """Run the trials on the user's jobs, or else on our own threads. Once time is up, a trial gives nothing."""
        # Other machines have clocks of their own, so they finish what they were given.
        work = partial(_in_time, math.inf if self.jobs.are_remote else self.deadline)
        if self.jobs.count > 1 and (pending[1:] or self.jobs.are_remote):
            return self.jobs.map(work, pending)
        # Fits to large samples keep the threads busy one at a time, and side by side would only take more memory.
        samples = Samples(self.subset) if self.in_memory else self.task.training.data.samples
        side_by_side = self._trials.copies_folds or not samples.may_gather
        return (samples.together if side_by_side else map)(partial(work, self._trials), pending)

    def _behind(self, recipe: Recipe, fold: int) -> Prepared:
        """Return all samples behind the recipe's preparation, which is fitted to the fold if it reads labels."""
        training, preparation = self.task.training, recipe.preparation
        if not any(option.uses_labels for option in preparation):
            return training.prepared(preparation)
        kept = self._prepared.fetch(fold, lambda: Training(training.data.take(self.subset[self.folds[fold][0]])))
        whole = partial(training.prepared(()).then, kept.prepared(preparation).steps)
        return self._prepared.fetch((preparation, fold), whole)

    def _split(self, recipe: Recipe, fold: int) -> tuple[Prepared, Samples]:
        prepared = self._behind(recipe, fold)
        return self._trials.split(Trial([recipe], fold, prepared.steps), prepared)

    def _fold_model(self, recipe: Recipe, fold: int) -> Model:
        def kept(preparation: tuple[Preparation, ...]) -> Prepared:
            return self._split(Recipe(recipe.layout, preparation), fold)[0]

        return fit_model(self.outcomes.with_shares(recipe), kept, trial=(self._trials.share, Cache())).model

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
            starts = (Recipe(recipe.layout, recipe.options[: i + 1]) for i in range(len(work)))
            keys = (self._keys.setdefault(start, len(self._keys)) for start in starts)  # Numbers are quick to compare.
            return {key: scale * each for key, each in zip(keys, work, strict=True)}

        if recipe.blend:
            return {key: work for _, member in recipe.members for key, work in self._work_by_step(member).items()}
        return self._steps.fetch(recipe, estimate)


def _in_time(deadline: float, trials: Trials, trial: Trial) -> list[HeldOut]:
    return trials.answers(trial) if time.monotonic() <= deadline else []
