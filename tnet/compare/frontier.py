"""The function `tnet.frontier`, which gives the best structure at every size."""

import contextlib
import itertools
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state

from tnet._checks import number
from tnet._progress import Advance, progress
from tnet._types import Scorer, Seed, ShapeLike
from tnet.compare.columns import MARKS, Row
from tnet.compare.costs import sample_flops
from tnet.compare.table import Table, structure_text
from tnet.data import checks
from tnet.data.duplicates import check_variety, duplicate_numbers
from tnet.data.threads import narrow_blas
from tnet.estimators.arguments import given_arguments
from tnet.estimators.by_task import DEFAULT_TASK, search_for
from tnet.estimators.searching import SearchEstimator, Winner, own_layouts, start_of, warn_of_untried
from tnet.factor.structure_search import best_at_every_size
from tnet.layouts.layout import Layout
from tnet.layouts.sizing import TooSmall
from tnet.model.outline import outline
from tnet.selection.finding import Finding, SearchStart
from tnet.selection.jobs import threads_for
from tnet.selection.task import Task

_FIRST_EFFORT, _LATER_EFFORT = 0.55, 0.6
"""The largest size gets this share of a search's work, as it picks the options. The others share the second figure."""


class Frontier(Table):
    """A table whose rows are the smallest first, each better than all before it. `models` holds each by its name."""

    def __init__(self, found: Iterable[tuple[Row, Any]], note: str) -> None:
        pairs = list(found)
        self.models = {row["name"]: model for row, model in pairs}
        graphs = {name: getattr(model, "layout_", model) for name, model in self.models.items()}
        super().__init__([row for row, _ in pairs], graphs, note)
        self.outlines = [outline(model.model_) if hasattr(model, "model_") else None for _, model in pairs]
        self.rows = [{key: value for key, value in row.items() if key not in MARKS} for row in self.rows]


def frontier(
    X: ArrayLike,
    y: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    scoring: Scorer = None,
    layouts: Sequence[Layout | str] = (),
    effort: float = 1.0,
    *,
    split: bool = False,
    shape: ShapeLike | None = None,
    random_state: Seed = 0,
    verbose: bool | None = None,
    n_jobs: int | None = None,
    task: str = DEFAULT_TASK,
) -> Frontier:
    """Find the best structure at every size, for labelled samples or for one array.

    Parameters
    ----------
    X : array_like
        The samples, on axis 0; or without `y`, the array to decompose.
    y : array_like, optional
        A label for each sample.
    groups, scoring, layouts, shape, n_jobs
        As in `TensorDiscriminantCV` and its `fit`, for labelled samples.
    effort : float
        Scales the work at each size for labelled samples, and the number of sizes for an array.
    split : bool
        Whether an array's axes may be cut into sub-axes, as in `decompose`.
    random_state : int or None
    verbose : bool, optional
        Whether to show progress. By default it is shown on a terminal.
    task : "classification" or "regression"
        With "regression", `y` holds numbers, and each model is a `TensorRegressor`.

    Returns
    -------
    Table
        Its `rows` are the smallest first, and each is better than all before it. They have `name` and `structure`.
        For samples they have `storage`, `bytes`, `ram_bytes`, `sample_flops` and the held-out `score`. For an array
        they have `parameters` and the relative `error`. `models[name]` is a fitted estimator, or a `Network`.

    Examples
    --------
    >>> table = tnet.frontier(X, y, effort=0.1)
    >>> table.models[table.rows[-1]["name"]].predict(X[:3]).tolist()
    [0, 1, 2]
    """
    effort = number("effort", effort, above=True)
    with progress("Frontier", None, sys.stderr.isatty() if verbose is None else verbose) as advance:
        if y is None:
            for name, value in {
                "groups": groups,
                "scoring": scoring,
                "layouts": layouts or None,
                "shape": shape,
                "task": None if task == DEFAULT_TASK else task,
            }.items():
                if value is not None:
                    raise ValueError(f"{name} is for labelled samples; give y too, or leave {name} out.")
            return _of_array(X, split, effort, random_state, advance)
        if split:
            raise ValueError("split is for one array; the search always tries splitting the modes of labelled samples.")
        kind = search_for(task)
        search = kind(shape=shape, scoring=scoring, layouts=layouts, random_state=random_state, n_jobs=n_jobs)
        with narrow_blas(), threads_for(n_jobs):
            samples = checks.fit_samples(search, X, y, groups)
            checked = search.task.of(samples, y, given_arguments(search) | {"groups": groups})
            return _of_samples(search, checked, effort, advance)


def _of_array(array: ArrayLike, split: bool, effort: float, random_state: Seed, advance: Advance) -> Frontier:
    found = []
    for network, error in best_at_every_size(array, split, effort, random_state, advance):
        row = {"name": f"{network.n_parameters:,} numbers", "structure": structure_text(network)}
        found.append((row | {"parameters": network.n_parameters, "error": error}, network))
    note = "The error is the Frobenius norm of the difference over that of the array, on known entries."
    return Frontier(found, note)


def _of_samples(search: SearchEstimator, task: Task, effort: float, advance: Advance) -> Frontier:
    """Search at each size on the same folds, from the largest down, and fit the winners that no smaller one matches."""
    starts, layouts = list(_starts(search, task)), own_layouts(search, task)
    finding = Finding(starts[0].validation(math.inf, check_random_state(search.random_state), advance, search.n_jobs))
    outcomes, n_folds = finding.validation.outcomes, finding.validation.n_folds
    if not n_folds:
        check_variety(duplicate_numbers(task.given), task.distinct.data.codes[task.distinct.of_row])
        raise ValueError("No sample can be held out to score sizes; give more samples, and two or more of any class.")
    winners = [finding.best(starts[0], effort * _FIRST_EFFORT, layouts)]
    for start in starts[1:]:
        winners.append(finding.best_like(winners[-1], start, effort * _LATER_EFFORT / (len(starts) - 1), layouts))
    warn_of_untried(layouts, outcomes)

    scores = dict(zip(winners, outcomes.reported(winners, n_folds).means.tolist(), strict=True))
    found: list[tuple[Row, Any]] = []
    for recipe in sorted(scores, key=lambda each: (starts[0].budget.size(each)[0], -scores[each])):
        if not found or scores[recipe] > found[-1][0]["score"]:
            advance(f"fitting {recipe.layout}")
            model = Winner.of(recipe, outcomes, search).fitted(task, search)
            found = [pair for pair in found if pair[0]["storage"] < model.storage_]
            found.append((_row(model, task) | {"score": scores[recipe], "scoring": task.scoring.name}, model))
    held = f"{len(outcomes.held(n_folds)):,} held-out samples"
    return Frontier(found, f"Scores are on {held}. Each model was also chosen on those, so they are a little hopeful.")


def _starts(search: SearchEstimator, task: Task) -> Iterator[SearchStart]:
    """Yield a search's default budget, and then each storage of 1, 2 or 5 times a power of ten that holds a model."""
    yield (default := start_of(search, task))
    steps = (float(f"{digit}e-{power}") for power in itertools.count() for digit in (5, 2, 1))
    with contextlib.suppress(TooSmall):
        for storage in (step for step in steps if step < (default.budget.storage or 0.0)):
            yield start_of(search, task, storage=storage)


def _row(model: BaseEstimator, task: Task) -> Row:
    numbers, n_networks = round(model.storage_ * task.given.n * task.given.size), len(model.model_.members)
    structure = structure_text(model.layout_) + f"; after {', '.join(model.prepare_)}" * bool(model.prepare_)
    structure += f"; the first of {n_networks} networks" * (n_networks > 1)
    row = {"name": f"{numbers:,} numbers", "structure": structure, "storage": model.storage_, "bytes": model.n_bytes_}
    return row | {"ram_bytes": model.ram_bytes_, "sample_flops": sample_flops(model), "layout": model.layout_.to_text()}
