"""Fitting and scoring entries on splits of the data, and summing their scores up as rows."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from tnet._files import StrPath
from tnet._progress import progress
from tnet._types import Folds, SampleData, Scorer, Seed
from tnet.compare import splits
from tnet.compare.checkpoint import Checkpoint, Score
from tnet.compare.columns import Row
from tnet.compare.costs import numbers_in, sample_flops
from tnet.compare.shapes import costs
from tnet.compare.table import Table
from tnet.data.axes import Axes, Axis
from tnet.data.blocks import Store, working_dtype
from tnet.data.duplicates import check_variety, duplicate_numbers
from tnet.data.intake import check_order, is_dask, samples_and_axes
from tnet.data.moments import has_gaps
from tnet.data.named import NamedArray
from tnet.estimators.by_task import DEFAULT_TASK, estimator_for
from tnet.layouts.costs import DISTANCE_FLOPS
from tnet.layouts.layout import Layout, modes_of
from tnet.model.model import Model
from tnet.model.outline import outline
from tnet.selection.folds import Fold, Splitting
from tnet.selection.jobs import Jobs
from tnet.selection.ranks import check_shape
from tnet.selection.scoring import Scoring
from tnet.selection.task import Task


class Setting(NamedTuple):
    """What all the fits of a comparison share."""

    task: type[Task]
    X: Store
    y: np.ndarray | None
    groups: np.ndarray | None
    scoring: Scoring
    axes: Axes | None


def _score(estimator: BaseEstimator, split: Fold, setting: Setting) -> Score:
    """Fit the estimator on one split and score it. One that only transforms is followed by the task's predictor."""
    task, X, y, groups, scoring, axes = setting
    train, test = (_rows_of(X, rows) for rows in split)
    if type(estimator).__module__.startswith("tnet."):  # Its layout may have to be matched to the axes by name.
        train = NamedArray.of(train, axes and tuple(Axis(axis.name) for axis in axes), None)
    labels, truth = (None if y is None else y[rows] for rows in split)
    # One group cannot be split further, so an entry that is given only one validates as it would with none.
    several = groups is not None and np.ptp(groups[split[0]]) > 0
    extra = dict.fromkeys(_group_arguments(estimator), groups[split[0]]) if groups is not None and several else {}
    model, seconds, train = _fitted(estimator, train, labels, extra)
    test = test.reshape(len(test), *train.shape[1:])
    numbers, judged = numbers_in(model, len(train), hasattr(model, "predict")), model
    flops = sample_flops(model, hasattr(model, "predict"))
    if not hasattr(model, "predict"):
        features = np.asarray(model.transform(train))
        stored, more_flops = features.size, 0
        if (predictor := task.predictor()) is not None:
            judged, test = predictor.fit(features, labels), np.asarray(model.transform(test))
            stored = np.size(getattr(judged, "coef_", features))
            more_flops = sample_flops(judged) or DISTANCE_FLOPS * stored
        numbers, flops = None if numbers is None else numbers + stored, None if flops is None else flops + more_flops
    scorings = {task.column: task.scoring_of(None)} | ({"score": scoring} if task.adds_score(scoring) else {})
    chosen = getattr(model, "best_estimator_", model)
    layout, head = getattr(chosen, "layout_", None), getattr(chosen, "head_", None)
    return {
        **{key: its.score(judged, test, truth) for key, its in scorings.items()},
        "fit_seconds": seconds,
        "storage": getattr(model, "storage_", None if numbers is None else numbers / train.size),
        "bytes": getattr(model, "n_bytes_", None if numbers is None else numbers * working_dtype(train.dtype).itemsize),
        "ram_bytes": getattr(model, "ram_bytes_", None),
        "outline": outline(model.model_) if isinstance(getattr(model, "model_", None), Model) else None,
        "sample_flops": flops,
        "networks": len(getattr(chosen, "blend", None) or ()) + 1,
        "layout": layout.to_text() if isinstance(layout, Layout) else None,
        "bits": _bits_of(getattr(chosen, "model_", None)),
        "head": None if head is None else list(head.shape),
        "on_solver": hasattr(chosen, "objective_history_") and not getattr(chosen, "blend", None),
    }


def _bits_of(model: Model | None) -> int | None:
    """Return the fewest bits that the numbers of one of our models take, or None unless it is rounded."""
    return getattr(model.rule, "bits", model.projection.bits) if isinstance(model, Model) else None


def _rows_of(X: Any, rows: np.ndarray) -> np.ndarray:
    """Read some samples into memory. A Dask array's graph is left as it is, as a fit may still hold its keys."""
    return X[rows].compute(optimize_graph=False) if is_dask(X) else np.asarray(X[rows])


def _fitted(
    estimator: BaseEstimator, X: np.ndarray, y: np.ndarray | None, extra: dict[str, np.ndarray]
) -> tuple[BaseEstimator, float, np.ndarray]:
    """Fit a clone, and return it with the seconds that it took and the samples in the form that it accepts."""

    def fit(samples: np.ndarray) -> tuple[BaseEstimator, float, np.ndarray]:
        model, began = clone(estimator, safe=False), time.perf_counter()
        model.fit(samples, y, **extra)
        return model, time.perf_counter() - began, samples

    flat, inner = X.reshape(len(X), -1), _first_to_see_samples(estimator)
    if not isinstance(inner, BaseEstimator) or not get_tags(inner).input_tags.three_d_array:
        return fit(flat)
    try:
        return fit(X)
    except ValueError as error:
        # Some wrappers hand tensors on and some refuse them, and no tag tells which.
        if inner is estimator or "dim" not in str(error):
            raise
    return fit(flat)


def _first_to_see_samples(estimator: BaseEstimator) -> BaseEstimator:
    while isinstance(estimator, Pipeline) or hasattr(estimator, "estimator"):
        estimator = estimator[0] if isinstance(estimator, Pipeline) else estimator.estimator
    return estimator


def _group_arguments(estimator: BaseEstimator) -> list[str]:
    """Return the names of the arguments by which the estimator's `fit` takes groups."""
    if get_config()["enable_metadata_routing"]:
        return ["groups"] if get_routing_for_object(estimator).consumes("fit", ["groups"]) else []
    if isinstance(estimator, Pipeline):
        return [f"{name}__{inner}" for name, step in estimator.steps for inner in _group_arguments(step)]
    if hasattr(estimator, "fit") and has_fit_parameter(estimator, "groups"):
        return ["groups"]
    splitter = getattr(estimator, "cv", None)
    with config_context(enable_metadata_routing=True):
        takes_groups = hasattr(splitter, "split") and get_routing_for_object(splitter).consumes("split", ["groups"])
        return ["groups"] if takes_groups else []


class Runner:
    """The samples of a comparison with their targets, and the way to split them and to score entries on them."""

    def __init__(
        self,
        X: SampleData,
        y: ArrayLike | None,
        checkpoint: StrPath | None,
        groups: ArrayLike | None,
        cv: Folds,
        score: Scorer,
        task: str = DEFAULT_TASK,
    ) -> None:
        check_order(X, y, groups)
        samples, self.axes = samples_and_axes(X)
        self.kind, self.samples = estimator_for(task), samples.at_hand()
        data = self.kind.task.labelled(self.samples, y)
        self.score = score
        self.scoring = self.kind.task.scoring_of(score)
        self.codes, self.y, self.splitting = data.codes, data.y, Splitting.of(cv, groups, data)
        if self.y is not None and self.y.shape[1:] == (1,):  # Other libraries take a single target as a vector.
            self.y = self.y[:, 0]
        has_gaps(self.samples)  # so that an infinite value is named by its place in X, not in a split
        self.duplicates = duplicate_numbers(self.samples)
        check_variety(self.duplicates, self.codes)
        self.checkpoint = Checkpoint(checkpoint, self.samples.data, self.y)

    def splits(self, n_splits: int, train_size: float | None, per_class: int | None, random_state: Seed) -> list[Fold]:
        """Return the training and test rows of each split: the user's own, by group, or stratified."""
        splitting, sizes = self.splitting, (n_splits, train_size, per_class, random_state)
        if splitting.is_default:
            return splits.stratified(self.codes, *sizes, self.duplicates)
        if splitting.groups is not None and splitting.given is splitting.n_folds is None:
            found = splits.grouped(self.codes, splitting.groups, *sizes)
            return splits.checked(found, self.codes, self.duplicates, "these groups")
        if train_size is not None or per_class is not None:
            raise ValueError("cv decides the splits, so train_size and per_class have no use; leave them out.")
        found = splits.of_user(splitting, self.codes, random_state)
        return splits.checked(found, self.codes, self.duplicates, "this cv")

    def estimator(self, entry: Layout | BaseEstimator, lam: float | str = "auto", **sizing: float) -> BaseEstimator:
        """Return the estimator that an entry stands for. Any budget resizes a layout, as it would a named family."""
        if not isinstance(entry, Layout):
            return entry
        if sizing.keys() == {"max_bytes"}:
            # `max_bytes` alone would let a small layout keep its ranks. This `storage` is too large ever to bind.
            sizing["storage"] = 2.0 * sizing["max_bytes"]
        estimator = self.kind(entry, **sizing)
        if "lam" in estimator.get_params():
            return estimator.set_params(lam=lam, scoring=scoring_for_a_fit(self.score, lam))
        if lam != "auto":
            raise ValueError(f"{self.kind.__name__} has no λ; leave lam out.")
        return estimator

    def run(
        self,
        jobs: Sequence[tuple[Row, Layout | BaseEstimator, Sequence[Fold]]],
        verbose: bool,
        n_jobs: int | None = None,
    ) -> Table:
        """Score each job, which is the start of a row, an entry and its splits, and return the table."""
        for row, entry, _ in jobs:
            if isinstance(entry, Layout):
                _naming(row["name"], partial(check_shape, modes_of(entry), self.samples))
        rows, outlines, layouts, column = [], [], {}, self.kind.task.column
        fits = [_Fit(row["name"], self.estimator(entry), part) for row, entry, parts in jobs for part in parts]
        with progress("Comparing", len(fits), verbose) as advance:
            found = self._scores(fits, n_jobs)
            for row, entry, parts in jobs:
                scores = []
                for _ in parts:
                    scores.append(next(found))
                    advance(f"{row['name']}, {column} {scores[-1][column]:.3f}")
                rows.append(row | _summary(scores, len(parts[0][0]), self.scoring, self.kind.task))
                outlines.append(scores[0].get("outline"))
                if scores[0]["layout"]:
                    layouts[row["name"]] = entry if isinstance(entry, Layout) else Layout.from_text(scores[0]["layout"])
        table = Table(rows, layouts)
        table.outlines = outlines
        return table

    def _scores(self, fits: list["_Fit"], n_jobs: int | None) -> Iterator[Score]:
        """Yield each fit's score in turn, from the checkpoint if it is there."""
        groups = self.splitting.groups
        data = Setting(self.kind.task, self.samples.data, self.y, self.splitting.groups, self.scoring, self.axes)
        keys = [self.checkpoint.key([fit.part, groups, self.score, clone(fit.estimator, safe=False)]) for fit in fits]
        known, workers = dict(self.checkpoint.scores), Jobs(n_jobs, "processes", data, lambda: data)
        new = [fit for fit, key in zip(fits, keys, strict=True) if key not in known]
        computed = iter(workers.map(_scored, new) if workers.count > 1 else map(partial(_scored, data), new))
        for key in keys:
            yield known[key] if key in known else self.checkpoint.add(key, next(computed))


class _Fit(NamedTuple):
    """One entry on one split."""

    name: str
    estimator: BaseEstimator
    part: Fold


def _scored(data: Setting, fit: _Fit) -> Score:
    return _naming(fit.name, partial(_score, fit.estimator, fit.part, data))


def scoring_for_a_fit(scoring: Scorer, lam: float | str) -> Scorer:
    """Return the score to fit for. With a fixed λ it only judges the fitted model, unless it balances the classes."""
    return scoring if lam == "auto" or scoring == "balanced_accuracy" else None


def _naming(name: str, work: Any) -> Any:
    """Do the work, and add the entry's name to any `ValueError` that it raises."""
    try:
        return work()
    except ValueError as error:
        raise ValueError(f"Entry {name!r}: {error}") from error


def _summary(scores: list[Score], n_train: int, scoring: Scoring, task: type[Task]) -> Row:
    """Average the splits' scores into a row. Structures may differ between splits, and the first's is shown."""
    row: Row = {"storage": None, "fit_flops": None, "transform_flops": None}
    if scores[0]["layout"] and scores[0]["on_solver"]:
        row |= costs(Layout.from_text(scores[0]["layout"]), n_train)
        if scores[0]["head"]:
            width, kept = scores[0]["head"]
            row["parameters"] += width * kept
            row["transform_flops"] += 2 * width * kept
            row |= {"features": kept, "projections": n_train * kept}
    if all(s["storage"] is not None for s in scores):
        row["storage"] = float(np.mean([s["storage"] for s in scores]))
    flops = [s.get("sample_flops") for s in scores]
    row["sample_flops"] = None if None in flops else round(sum(filter(None, flops)) / len(flops))
    row |= {"layout": scores[0]["layout"]} if scores[0]["layout"] else {}
    row |= {"networks": scores[0]["networks"]} if scores[0].get("networks", 1) > 1 else {}
    for key in ("bytes", "ram_bytes"):
        row[key] = None if any(s.get(key) is None for s in scores) else max(s[key] for s in scores)
    row |= {"bits": scores[0]["bits"]} if scores[0].get("bits") else {}
    for key in (task.column, *["score"] * task.adds_score(scoring), "fit_seconds"):
        values = [s[key] for s in scores if np.isfinite(s[key])]
        row[key] = float(np.mean(values)) if values else None
        row[f"{key}_std"] = float(np.std(values, ddof=1)) if values[1:] else None
    return row | ({"scoring": scoring.name} if "score" in row else {}) | {"n_splits": len(scores)}
