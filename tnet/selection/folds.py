"""Which samples are held out together. No group, and no copy of a sample, is on both sides of a fold."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv

from tnet._checks import is_int, whole
from tnet._types import Folds
from tnet.data.duplicates import Distinct
from tnet.data.labelled import Labelled

Fold = tuple[np.ndarray, np.ndarray]
"""The positions of the kept samples, and of the held-out ones."""


@dataclass(frozen=True)
class Splitting:
    """What the user said of folds. `groups` numbers each row's group, and `given` holds a splitter's folds of rows."""

    groups: np.ndarray | None = None
    n_folds: int | None = None
    given: list[Fold] | None = None

    @classmethod
    def of(cls, cv: Folds, groups: ArrayLike | None, data: Labelled) -> "Splitting":
        """Check the arguments `cv` and `groups`."""
        numbers = None if groups is None else group_numbers(groups, data.samples.n)
        if cv is None:
            return cls(numbers)
        if is_int(cv) and (count := whole("cv", cv, 2)) and numbers is not None:
            if count > numbers.max() + 1:
                raise ValueError(f"The {numbers.max() + 1} groups cannot be split into cv={cv} folds; use fewer folds.")
            return cls(numbers, count)
        if isinstance(cv, str | bool) or not (is_int(cv) or hasattr(cv, "split") or hasattr(cv, "__iter__")):
            raise ValueError(f"cv must be a number of folds, a splitter, or a list of (train, test) rows; got {cv!r}.")
        rows = np.arange(data.samples.n)
        X = data.samples.data
        splitter = check_cv(cv, data.y, classifier=data.n_classes > 1)
        pairs = splitter.split(X if isinstance(X, np.ndarray) else rows, data.y, groups)
        try:
            return cls(numbers, given=[(np.sort(rows[train]), np.sort(rows[test])) for train, test in pairs])
        except (IndexError, TypeError) as error:
            raise ValueError(
                f"cv must give (train, test) pairs of rows among the {len(rows)} of X ({error})."
            ) from None

    @property
    def is_default(self) -> bool:
        """Tell whether the user gave neither groups nor folds."""
        return self.groups is None and self.given is None

    def folds(self, distinct: Distinct, subset: np.ndarray, k: int, random: np.random.RandomState) -> list[Fold]:
        """Cut `subset` of the distinct samples into folds, which count from its start. There are `k` by default."""
        data = distinct.data.take(subset)
        if self.is_default:
            return _usable(stratified(data, k, random), data)
        place = np.full(len(distinct.counts) + 1, -1)
        place[subset] = np.arange(len(subset))
        of_row = place[distinct.of_row]
        if self.given is not None:
            sides = [tuple(np.unique(of_row[rows][of_row[rows] >= 0]) for rows in fold) for fold in self.given]
        else:
            assert self.groups is not None
            positions, groups = np.unique(np.vstack([of_row, self.groups])[:, of_row >= 0], axis=1)
            pairs = by_group(data.codes[positions], groups, self.n_folds or k, random)
            sides = [tuple(np.unique(positions[side]) for side in fold) for fold in pairs]
        ranks = np.argsort(data.samples.order)
        if found := _usable(separate_duplicates(sides, ranks if data.duplicates is None else data.duplicates), data):
            return found
        raise ValueError(
            f"The samples cannot be split by {'these groups' if self.given is None else 'this cv'}: no fold leaves two "
            "classes to learn from and holds out a sample of one of them. Each class should occur in two or more "
            f"{'groups' if self.given is None else 'folds'}."
        )

    def units(self, distinct: Distinct) -> np.ndarray:
        """Return for each distinct sample a number that it shares with those that are not independent of it."""
        data = distinct.data
        if self.groups is None:
            return np.argsort(data.samples.order) if data.duplicates is None else data.duplicates
        units, rows = np.zeros(data.samples.n, np.intp), distinct.of_row >= 0
        np.maximum.at(units, distinct.of_row[rows], self.groups[rows])
        return units


def group_numbers(groups: ArrayLike, n_samples: int) -> np.ndarray:
    """Give the groups numbers from 0, or raise `ValueError` if they cannot be used to split the samples."""
    given = np.asarray(groups)
    if given.shape not in ((n_samples,), (n_samples, 1)):
        raise ValueError(f"X has {n_samples} samples but groups has shape {given.shape}; give one group a sample.")
    try:
        names, numbers = np.unique(given.reshape(-1), return_inverse=True)
        missing = bool((names != names).any())
    except TypeError:
        missing = True
    if missing:
        raise ValueError("groups has missing values, or mixes numbers and text; give every sample a group.")
    if len(names) < 2:
        raise ValueError(
            f"All samples are in one group, {names.tolist()[0]!r}, so the groups cannot be split; leave groups out."
        )
    return numbers


def stratified(data: Labelled, k: int, random: np.random.RandomState) -> Iterator[Fold]:
    """Yield `k` random folds with the classes in their proportions. A class of one sample is never held out."""
    counts = np.bincount(data.codes)
    fold = (data.places_in_class(random) + (np.cumsum(counts) - counts)[data.codes]) % k
    fold[counts[data.codes] < 2] = -1
    if data.duplicates is not None:
        order = data.samples.order
        names, first = np.unique(data.duplicates[order], return_index=True)
        fold = fold[order[first]][np.searchsorted(names, data.duplicates)]
    for i in range(k):
        yield np.flatnonzero(fold != i), np.flatnonzero(fold == i)


def separate_duplicates(folds: Sequence[tuple[np.ndarray, ...]], duplicates: np.ndarray) -> Iterator[Fold]:
    """Yield the folds with copies of a sample on one side: held out in one fold, and kept in the others."""
    straddling = [np.intersect1d(duplicates[kept], duplicates[held]) for kept, held in folds]
    count = np.bincount(np.concatenate([np.zeros(0, np.intp), *straddling]), minlength=duplicates.max() + 1)
    home, met = np.arange(len(count)) % np.maximum(count, 2), np.zeros_like(count)
    for (kept, held), both in zip(folds, straddling, strict=True):
        here = met[both] == home[both]
        met[both] += 1
        yield kept[~np.isin(duplicates[kept], both[here])], held[~np.isin(duplicates[held], both[~here])]


def by_group(codes: np.ndarray, groups: np.ndarray, k: int, random: np.random.RandomState) -> list[Fold]:
    """Return at most `k` folds of whole groups, with the classes as even as the groups allow."""
    names = np.unique(groups)
    if len(names) <= k:
        return [(np.flatnonzero(groups != name), np.flatnonzero(groups == name)) for name in names]
    kind = StratifiedGroupKFold if np.bincount(codes).max() >= k else GroupKFold
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class|The number of unique classes")
        return list(kind(k, shuffle=True, random_state=random.randint(2**31)).split(codes, codes, groups))


def _usable(folds: Iterator[Fold], data: Labelled) -> list[Fold]:
    """Drop held-out samples whose class is not among the kept ones, and folds that then cannot be scored."""
    learnt, fewest = ((kept, held, np.unique(data.codes[kept])) for kept, held in folds), min(data.n_classes, 2)
    found = ((kept, held[np.isin(data.codes[held], known)]) for kept, held, known in learnt if len(known) >= fewest)
    return [(kept, held) for kept, held in found if len(held)]
