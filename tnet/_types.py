"""The types of the arguments that many public functions share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike


class _Epochs(Protocol):
    def get_data(self) -> np.ndarray: ...


class _Splitter(Protocol):
    split: Callable[..., Iterable[tuple[Any, Any]]]


SampleData = ArrayLike | _Epochs
"""Samples on axis 0: an array of any library, a table, MNE epochs, or a list of series of unequal length."""
Family = Literal["tt", "2wtt", "3wtt", "tucker", "tree", "cp", "ring", "grid", "mera"] | int
"""The name of a family of layouts, or a number of branches."""
ShapeLike = Sequence[int] | Mapping[str, int]
"""The sizes of a sample's modes, perhaps by name."""
Ranks = int | Sequence[int | Sequence[int]]
"""One rank for all edges, a rank for each edge, or the ranks of each branch."""
Seed = int | np.random.RandomState | None
"""What seeds random numbers, as in scikit-learn."""
Folds = int | _Splitter | Iterable[tuple[ArrayLike, ArrayLike]] | None
"""A number of folds, a scikit-learn splitter, or pairs of training and test rows."""
Scorer = str | Callable[..., float] | None
"""The name of a scikit-learn score, or a function of `(estimator, X, y)`."""
Prepare = Literal["auto"] | Mapping[str, object] | None
"""Steps of preparation by name, with their settings."""
ClassWeight = Literal["balanced"] | Mapping[Any, float] | None
"""A weight for each class, by its label."""
