"""Choosing λ by validation inside the training data."""

from dataclasses import replace

import numpy as np

from tnet._progress import Advance
from tnet.estimators.head import Whitener
from tnet.estimators.neighbours import Neighbours
from tnet.estimators.recipe import Recipe, Training, unit_rows
from tnet.estimators.validation import Labelled, folds, soft_hits
from tnet.layouts.forest import Forest
from tnet.layouts.schedule import DEFAULT_SWEEPS
from tnet.solver.project import project

GRID = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)
_FOLDS = 4
_ENOUGH_HELD_OUT = 400
_COPIED = 2**23


def choose_lam(
    forest: Forest,
    start: list[np.ndarray],
    data: Labelled,
    dtype: np.dtype,
    recipe: Recipe,
    random: np.random.RandomState,
    advance: Advance,
) -> float:
    """Every λ starts from the same cores, which saw no label. With nothing to hold out, λ is 1."""
    data = data.bounded(int(np.clip(2**26 // data.samples.size, 500, 4000)), random)
    recipe = replace(recipe, max_iter=min(recipe.max_iter, DEFAULT_SWEEPS))
    scores, seen = np.zeros(len(GRID)), 0
    for kept, held in folds(data.codes, _FOLDS, random):
        part, rest = data.take(kept), data.take(held)
        if part.samples.may_gather and len(kept) * part.samples.size <= _COPIED:
            part = part.loaded(dtype)
        scores += _scores(forest, start, Training(part, dtype), rest, recipe, advance)
        if (seen := seen + len(held)) >= _ENOUGH_HELD_OUT:
            break
    # Rounding must not decide between equals, or the choice would depend on how the samples were cut into blocks.
    tied = [lam for lam, score in zip(GRID, scores, strict=True) if score >= scores.max() - 1e-5 * seen]
    return min(tied, key=lambda lam: abs(np.log(lam)))


def _scores(
    forest: Forest,
    start: list[np.ndarray],
    training: Training,
    held: Labelled,
    recipe: Recipe,
    advance: Advance,
) -> list[float]:
    scores = []
    for lam in GRID:
        cores = training.sweep(forest, start, replace(recipe, lam=lam)).cores
        known, new = (project(forest, cores, part.samples, training.moments.dtype) for part in (training.data, held))
        known, new = known - known.mean(axis=0), new - known.mean(axis=0)
        if recipe.shrinkage is not None:
            head = Whitener(known, training.data.codes).head(recipe.shrinkage, recipe.n_components)
            known, new = known @ head, new @ head
        if recipe.normalize:
            known, new = unit_rows(known), unit_rows(new)
        margins = Neighbours(known, training.data.codes).margins(new, held.codes, recipe.rule)
        scores.append(float(soft_hits(margins).sum()))
        advance(f"λ={lam:g}, held-out accuracy {np.mean(margins > 0):.3f}")
    return scores
