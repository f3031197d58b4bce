"""Scoring candidates on held-out folds, sharing all the work that they have in common."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tnet.estimators.head import Whitener
from tnet.estimators.neighbours import Neighbours
from tnet.estimators.recipe import Training, unit_rows
from tnet.estimators.refine import refine
from tnet.estimators.search.space import Candidate
from tnet.estimators.thinning import n_kept, thin
from tnet.estimators.validation import Labelled, folds, soft_hits
from tnet.layouts.layout import Layout
from tnet.solver.moments import measure
from tnet.solver.project import project
from tnet.solver.start import subset_start
from tnet.solver.threads import in_order

_FOLDS = 5
_FEW = 600
_COPIED = 2**23
_KEPT_FITS = 100
_SINGLE = np.dtype(np.float32)


@dataclass
class _Fit:
    """A network fitted to one fold, with the features of the kept and of the held-out samples."""

    cores: list[np.ndarray]
    known: np.ndarray
    new: np.ndarray
    codes: np.ndarray

    @cached_property
    def whitener(self) -> Whitener:
        return Whitener(self.known, self.codes)


class Judge:
    """A score always comes from samples whose labels the fit never saw, so no option is flattered."""

    def __init__(self, data: Labelled, random: np.random.RandomState, deadline: float) -> None:
        self.data, self.moments, self.deadline = data, measure(data.samples), deadline
        # With few samples the luck of one cut into folds matters, so there are two.
        repeats = 2 if data.samples.n < _FEW else 1
        parts = [pair for _ in range(repeats) for pair in folds(data.codes, _FOLDS, random)]
        copy = repeats * data.samples.n * data.samples.size <= _COPIED
        self.folds = [
            (Training(data.take(kept).loaded(_SINGLE) if copy else data.take(kept)), data.take(held))
            for kept, held in parts
        ]
        self.margins: dict[Candidate, list[np.ndarray]] = defaultdict(list)
        self.spent = 0.0
        self._starts: dict[Layout, list[np.ndarray]] = {}
        self._fits: dict[tuple[Any, ...], _Fit] = {}

    def hits(self, candidate: Candidate, n_folds: int) -> np.ndarray:
        return soft_hits(np.concatenate(self.margins[candidate][:n_folds]))

    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def score(self, candidates: Sequence[Candidate], n_folds: int) -> list[Candidate]:
        """Brings candidates up to `n_folds` folds, and returns those that got there in time."""
        tasks = defaultdict(list)
        for fold in range(n_folds):
            for c in dict.fromkeys(candidates):
                if len(self.margins.get(c, ())) <= fold:
                    tasks[c.layout, c.recipe.lam, c.recipe.scatter, fold].append(c)
        for key, (fit, margins) in zip(tasks, in_order(self._run, list(tasks.items())), strict=True):
            if fit is None:
                continue
            self.spent += self._effort(tasks[key], fitted=key not in self._fits)
            self._fits.pop(key, None)
            self._fits[key] = fit
            for c, found in zip(tasks[key], margins, strict=True):
                if len(self.margins[c]) == key[-1]:
                    self.margins[c].append(found)
        # Only now, so that what is kept, and with it the effort counted, does not depend on the threads' timing.
        for key in list(self._fits)[:-_KEPT_FITS]:
            del self._fits[key]
        return [c for c in candidates if len(self.margins.get(c, ())) >= n_folds]

    def _effort(self, candidates: list[Candidate], fitted: bool) -> float:
        """In plain fits to one fold."""
        first, n = candidates[0], self.data.samples.n
        network = 0.5 + first.layout.cost(n).fit_flops / (300 * n * self.data.samples.size)
        network *= 4 if first.recipe.scatter == "local" else 1
        return fitted * network + sum(0.3 + 0.6 * c.recipe.refine for c in candidates)

    def _run(self, task: tuple[tuple[Any, ...], list[Candidate]]) -> tuple[_Fit | None, list[np.ndarray]]:
        key, candidates = task
        if self.out_of_time():
            return None, []
        layout, (training, held) = key[0], self.folds[key[-1]]
        fit = self._fits.get(key)
        if fit is None:
            fit = self._projected(
                layout, training.sweep(layout.numbered.forest, self._start(layout), candidates[0].recipe).cores, key[-1]
            )
        margins = []
        for c in candidates:
            recipe, final = c.recipe, fit
            head = None if recipe.shrinkage is None else fit.whitener.head(recipe.shrinkage, recipe.n_components)
            if recipe.refine:
                cores, head = refine(layout.numbered.forest, fit.cores, head, training.paired, recipe.refine)
                final = self._projected(layout, cores, key[-1])
            known, new = (z if head is None else z @ head.astype(_SINGLE) for z in (final.known, final.new))
            if recipe.normalize:
                known, new = unit_rows(known), unit_rows(new)
            stored = thin(known, fit.codes, n_kept(recipe.keep, len(known), len(np.unique(fit.codes))))
            neighbours = Neighbours(known[stored], fit.codes[stored], np.float32)
            margins.append(neighbours.margins(new, held.codes, recipe.rule))
        return fit, margins

    def _projected(self, layout: Layout, cores: list[np.ndarray], fold: int) -> _Fit:
        training, held = self.folds[fold]
        known, new = (project(layout.numbered.forest, cores, part.samples, _SINGLE) for part in (training.data, held))
        return _Fit(cores, known, new, training.data.codes)

    def _start(self, layout: Layout) -> list[np.ndarray]:
        """It sees no label, so one serves every fold and every setting."""
        if layout not in self._starts:
            self._starts[layout] = subset_start(layout.numbered.forest, layout.numbered.sizes(), self.moments)
        return self._starts[layout]
