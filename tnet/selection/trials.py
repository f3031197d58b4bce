"""Fitting recipes to folds, sharing all the work that they have in common."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tnet.data.blocks import Reading
from tnet.data.samples import Samples
from tnet.model.fitting import Fit
from tnet.model.recipe import Recipe, fit_model
from tnet.model.stage import Step
from tnet.model.training import Cache, Prepared
from tnet.selection.folds import Fold

_MOST_REMEMBERED = 100
"""The fits of this many networks to a fold are kept, for later recipes that begin with the same options."""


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

    held_out_answers: Callable[[Fit, Samples], np.ndarray]
    whole: Prepared
    subset: np.ndarray
    folds: list[Fold]
    share: float
    in_memory: bool
    copies_folds: bool
    samples: Cache = field(default_factory=Cache)
    _fits: dict[Hashable, Cache] = field(default_factory=dict)

    def answers(self, trial: Trial) -> list[np.ndarray]:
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
