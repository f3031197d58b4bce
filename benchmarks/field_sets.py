"""Nine sets from EEG, spectra, microbes, motion, speech and video, and how each is split. See benchmarks/README.md."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sklearn.model_selection import KFold, LeaveOneGroupOut, StratifiedKFold

NAMES = ("p300", "ssvep", "indian_pines", "sugar", "microbiome", "natops", "msr", "fsdd", "weizmann")


@dataclass(frozen=True)
class FieldSet:
    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray | None
    splits: list[tuple[np.ndarray, np.ndarray]]


def path_of(name: str, folder: str = "fields") -> Path:
    return Path(os.environ.get("TNET_DATA", "data"), folder, f"{name}.npz")


def load(name: str, folder: str = "fields") -> FieldSet:
    """The publisher's test part if there is one; or else each group in turn; or else five folds."""
    with np.load(path_of(name, folder)) as file:
        held = dict(file)
    if "cube" in held:
        return _patches(held["cube"], held["truth"])
    X, groups, has_classes = held["X"].astype(np.float32), held.get("groups"), folder == "fields"
    y = np.unique(held["y"], return_inverse=True)[1] if has_classes else held["y"].astype(float)
    if "test" in held:
        return FieldSet(X, y, groups, [(np.flatnonzero(~held["test"]), np.flatnonzero(held["test"]))])
    folds = (StratifiedKFold if has_classes else KFold)(5, shuffle=True, random_state=0)
    splitter = folds if groups is None else LeaveOneGroupOut()
    return FieldSet(X, y, groups, list(splitter.split(X, y, groups)))


def _patches(cube: np.ndarray, truth: np.ndarray) -> FieldSet:
    """The 7×7 pixels around up to 110 of each class. Three times over, ten a class train."""
    random, framed = np.random.default_rng(0), np.pad(cube, [(3, 3), (3, 3), (0, 0)], "reflect")
    labels = truth.ravel()
    chosen = [
        pixel
        for label in np.unique(labels[labels > 0])
        for pixel in random.permutation(np.flatnonzero(labels == label))[:110]
    ]
    corners = (divmod(pixel, truth.shape[1]) for pixel in chosen)
    X = np.array([framed[row : row + 7, column : column + 7] for row, column in corners], np.float32)
    y, splits = np.unique(labels[chosen], return_inverse=True)[1], []
    for _ in range(3):
        train = np.concatenate([random.permutation(np.flatnonzero(y == code))[:10] for code in range(y.max() + 1)])
        splits.append((train, np.setdiff1d(np.arange(len(y)), train)))
    return FieldSet(X, y, None, splits)
