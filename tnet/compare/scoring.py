"""Fitting and scoring one entry on one split."""

import time
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from tnet.compare.checkpoint import Score
from tnet.compare.costs import numbers_in, sample_flops
from tnet.data.blocks import Store, working_dtype
from tnet.data.intake import is_dask
from tnet.layouts.costs import DISTANCE_FLOPS
from tnet.layouts.layout import Layout
from tnet.selection.folds import Fold
from tnet.selection.scoring import Scoring
from tnet.selection.task import Task


class Setting(NamedTuple):
    """What all the fits of a comparison share."""

    task: type[Task]
    X: Store
    y: np.ndarray | None
    groups: np.ndarray | None
    scoring: Scoring


def score(estimator: BaseEstimator, split: Fold, setting: Setting) -> Score:
    """Fit the estimator on one split and score it. One that only transforms is followed by the task's predictor."""
    task, X, y, groups, scoring = setting
    train, test = (_rows_of(X, rows) for rows in split)
    labels, truth = (None if y is None else y[rows] for rows in split)
    # One group cannot be split further, so an entry that is given only one validates as it would with none.
    several = groups is not None and np.ptp(groups[split[0]]) > 0
    extra = dict.fromkeys(_group_arguments(estimator), groups[split[0]]) if groups is not None and several else {}
    model, seconds, train = _fitted(estimator, train, labels, extra)
    test = test.reshape(len(test), *train.shape[1:])
    numbers, judged = numbers_in(model, len(train), hasattr(model, "predict")), model
    flops = sample_flops(model, hasattr(model, "predict"))
    if not hasattr(model, "predict"):  # The training samples' features are then stored.
        features = np.asarray(model.transform(train))
        numbers = None if numbers is None else numbers + features.size
        if (predictor := task.predictor()) is not None:
            judged, test = predictor.fit(features, labels), np.asarray(model.transform(test))
            flops = None if flops is None else flops + DISTANCE_FLOPS * features.size
    scorings = {task.column: task.scoring_of(None)} | ({} if scoring.name == task.column else {"score": scoring})
    chosen = getattr(model, "best_estimator_", model)
    layout, head = getattr(chosen, "layout_", None), getattr(chosen, "head_", None)
    return {
        **{key: its.score(judged, test, truth) for key, its in scorings.items()},
        "fit_seconds": seconds,
        "storage": getattr(model, "storage_", None if numbers is None else numbers / train.size),
        "bytes": getattr(model, "n_bytes_", None if numbers is None else numbers * working_dtype(train.dtype).itemsize),
        "sample_flops": flops,
        "networks": len(getattr(chosen, "blend", None) or ()) + 1,
        "layout": layout.to_text() if isinstance(layout, Layout) else None,
        "bits": getattr(getattr(getattr(chosen, "model_", None), "rule", None), "bits", None),
        "head": None if head is None else list(head.shape),
        "on_solver": hasattr(chosen, "objective_history_") and not getattr(chosen, "blend", None),
    }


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
        return (
            ["groups"]
            if hasattr(splitter, "split") and get_routing_for_object(splitter).consumes("split", ["groups"])
            else []
        )
