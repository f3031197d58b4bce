"""Fitting and scoring one entry on one split, and remembering the result."""

import json
import time
from collections.abc import Callable
from typing import Any

import joblib
import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from tnet import _files
from tnet.compare.splits import Split
from tnet.compare.stored import numbers_in
from tnet.estimators.neighbours import Neighbours
from tnet.layouts.layout import Layout

Score = dict[str, Any]


def score(estimator: Any, X: Any, y: np.ndarray, split: Split) -> Score:
    """An estimator that only transforms is scored by the nearest training sample among its features."""
    train, test = (np.asarray(X[rows]) for rows in split)
    if not _takes_tensors(estimator):
        train, test = train.reshape(len(train), -1), test.reshape(len(test), -1)
    model, labels = clone(estimator, safe=False), y[split[0]]
    began = time.perf_counter()
    model.fit(train, labels)
    seconds = time.perf_counter() - began
    classifies = hasattr(model, "predict")
    numbers = numbers_in(model, len(train), classifies)
    if classifies:
        predicted = model.predict(test)
    else:
        known = np.asarray(model.transform(train))
        classes, codes = np.unique(labels, return_inverse=True)
        predicted = classes[Neighbours(known, codes).classify(np.asarray(model.transform(test)), "nearest")]
        numbers = None if numbers is None else numbers + known.size
    chosen = getattr(model, "best_estimator_", model)
    layout, head = getattr(chosen, "layout_", None), getattr(chosen, "head_", None)
    return {
        "accuracy": float(np.mean(predicted == y[split[1]])),
        "fit_seconds": seconds,
        "storage": getattr(model, "storage_", None if numbers is None else numbers / train.size),
        "layout": layout.to_text() if isinstance(layout, Layout) else None,
        "head": None if head is None else list(head.shape),
        "on_solver": hasattr(chosen, "objective_history_"),
    }


def _takes_tensors(estimator: Any) -> bool:
    while isinstance(estimator, Pipeline) or hasattr(estimator, "estimator"):
        estimator = estimator[0] if isinstance(estimator, Pipeline) else estimator.estimator
    return isinstance(estimator, BaseEstimator) and get_tags(estimator).input_tags.three_d_array


class Checkpoint:
    """Scores kept in a file as they come, one JSON line each, under a digest of the data, split and estimator."""

    def __init__(self, path: _files.StrPath | None, X: Any, y: np.ndarray) -> None:
        self.path = None if path is None else _files.check_output(path)
        self.scores: dict[str, Score] = {}
        if self.path is None:
            return
        self.data = joblib.hash([y, *(joblib.hash(np.asarray(X[i : i + 256])) for i in range(0, len(y), 256))])
        for line in self.path.read_bytes().splitlines() if self.path.exists() else []:
            try:
                entry = json.loads(line)
                self.scores[entry["key"]] = entry["score"]
            except (ValueError, KeyError, TypeError):
                if not b'{"key": "'.startswith(line[:9]):  # anything but a line that an interruption cut short
                    raise ValueError(f"{self.path} is not a checkpoint of a comparison; name another file.") from None

    def get(self, estimator: Any, split: Split, compute: Callable[[], Score]) -> Score:
        if self.path is None:
            return compute()
        key = joblib.hash([self.data, split, clone(estimator, safe=False)])
        if key not in self.scores:
            self.scores[key] = compute()
            with open(self.path, "a", encoding="ascii") as file:
                file.write("\n" + json.dumps({"key": key, "score": self.scores[key]}))
        return self.scores[key]
