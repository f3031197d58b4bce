"""Stratified random splits."""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from tnet._checks import number, whole
from tnet.estimators.validation import turns

Split = tuple[np.ndarray, np.ndarray]


def stratified(codes: np.ndarray, n_splits: int, train_size: Any, per_class: Any, random_state: Any) -> list[Split]:
    """(train, test) positions. Each class trains on at least one sample; one that is too small is never tested."""
    counts = np.bincount(codes)
    if per_class is None:
        share = number("train_size", 0.5 if train_size is None else train_size, 0, 1, above=True)
        quota = np.clip(np.round(share * counts), 1, np.maximum(counts - 1, 1))
    elif train_size is None:
        quota = np.minimum(counts, whole("per_class", per_class))
    else:
        raise ValueError("Give only one of train_size and per_class.")
    if (quota == counts).all():
        raise ValueError(f"No sample is left to test on: the largest class has {counts.max()}; train on fewer.")
    random = check_random_state(random_state)
    masks = (turns(codes, random) < quota[codes] for _ in range(whole("n_splits", n_splits)))
    return [(np.flatnonzero(mask), np.flatnonzero(~mask)) for mask in masks]
