"""Splits into training and test rows. No group, and no copy of a sample, is on both sides."""

import numpy as np
from sklearn.utils import check_random_state

from tnet._checks import number, whole
from tnet._types import Seed
from tnet.data.labelled import places_in_class
from tnet.selection.folds import Fold, Splitting, by_group, separate_duplicates


def stratified(
    codes: np.ndarray,
    n_splits: int,
    train_size: float | None,
    per_class: int | None,
    random_state: Seed,
    duplicates: np.ndarray | None = None,
) -> list[Fold]:
    """Draw random splits in which each class trains on at least one sample. Copies of a sample count as one."""
    numbers = np.arange(len(codes)) if duplicates is None else duplicates
    _, first, duplicate = np.unique(numbers, return_index=True, return_inverse=True)
    leaders = np.sort(first)
    counts = np.bincount(codes[leaders])
    if per_class is None:
        quota = np.clip(np.round(_share(train_size, per_class) * counts), 1, np.maximum(counts - 1, 1))
    else:
        _share(train_size, per_class)
        quota = np.minimum(counts, per_class)
    if (quota >= counts).all():
        raise ValueError(f"No sample is left to test on: the largest class has {counts.max()}; train on fewer.")
    random, leader = check_random_state(random_state), np.searchsorted(leaders, first[duplicate])
    count = whole("n_splits", n_splits)
    masks = (places_in_class(codes[leaders], random) < quota[codes[leaders]] for _ in range(count))
    return [(np.flatnonzero(mask[leader]), np.flatnonzero(~mask[leader])) for mask in masks]


def grouped(
    codes: np.ndarray,
    groups: np.ndarray,
    n_splits: int,
    train_size: float | None,
    per_class: int | None,
    random_state: Seed,
) -> list[Fold]:
    """Draw splits in which about the share `train_size` of the groups train, with at most `per_class` a class."""
    share, random = _share(train_size, per_class), check_random_state(random_state)
    found = []
    for _ in range(whole("n_splits", n_splits)):
        parts = [held for _, held in by_group(codes, groups, _parts(share), random) if len(held)]
        count = int(np.clip(round(share * len(parts)), 1, len(parts) - 1))
        chosen = [parts[i] for i in random.permutation(len(parts))]
        train, test = (np.sort(np.concatenate(side)) for side in (chosen[:count], chosen[count:]))
        if per_class is not None:
            train = train[places_in_class(codes[train], random) < per_class]
        found.append((train, test))
    return found


def of_user(splitting: Splitting, codes: np.ndarray, random_state: Seed) -> list[Fold]:
    """Return the splits that the user's `cv` gives, by group if it is a number and there are groups."""
    if splitting.given is not None:
        return splitting.given
    assert splitting.groups is not None and splitting.n_folds is not None
    return by_group(codes, splitting.groups, splitting.n_folds, check_random_state(random_state))


def checked(splits: list[Fold], codes: np.ndarray, duplicates: np.ndarray, cause: str) -> list[Fold]:
    """Move copies of a sample to one side of each split, and refuse splits that leave nothing to learn or test."""
    splits = list(separate_duplicates(splits, duplicates))
    learnt = [(np.unique(codes[train]), codes[test]) for train, test in splits]
    usable = (len(classes) > min(codes.max(), 1) and np.isin(tested, classes).any() for classes, tested in learnt)
    if not splits or not all(usable):
        raise ValueError(
            f"The samples cannot be split by {cause}: each split must leave two classes to learn from, and a sample of "
            "one of them to test on."
        )
    return splits


def _share(train_size: float | None, per_class: int | None) -> float:
    if per_class is not None and whole("per_class", per_class) and train_size is not None:
        raise ValueError("Give only one of train_size and per_class.")
    return number("train_size", 0.5 if train_size is None else train_size, 0, 1, above=True)


def _parts(share: float) -> int:
    """Return the fewest equal parts of which some add up to about this share."""
    return min(range(2, 11), key=lambda k: round(abs(min(max(round(share * k), 1), k - 1) / k - share), 2))
