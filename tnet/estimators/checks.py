"""What an estimator records of its training samples, and the checks of later samples against that."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import accumulate, pairwise
from operator import mul
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from tnet._checks import dims, number
from tnet._types import SampleData
from tnet.data.axes import fitted_axes
from tnet.data.intake import samples_and_axes
from tnet.data.labelled import FOR_QUANTITIES, is_quantity
from tnet.data.named import NamedArray
from tnet.data.samples import Samples
from tnet.layouts.layout import Layout


def as_classes(y: Any, n_samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Check the labels, and return the sorted distinct ones and each sample's position among them."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None; give a label a sample.")
    y = column_or_1d(np.asarray(y), warn=True)
    if len(y) != n_samples:
        raise ValueError(f"X has {n_samples} samples but y has {len(y)} labels; give one label a sample.")
    if y.dtype.kind == "f" and not np.isfinite(y).all():
        raise ValueError(f"y contains NaN or infinity, at y[{np.isfinite(y).argmin()}]; every sample needs a label.")
    text = bytes if isinstance(y[0], bytes) else str
    if y.dtype == object and not all(isinstance(label, text) for label in y):
        odd = next(i for i, label in enumerate(y) if not isinstance(label, text))
        raise ValueError(
            f"Unknown label type: y[{odd}] is {y[odd]!r} in an array of objects; use all strings or all integers."
        )
    if y.dtype.kind in "fc" and (y.dtype.kind == "c" or (y != np.round(y)).any()):
        raise ValueError(f"Unknown label type: {type_of_target(y)}. y must hold integers or strings. {FOR_QUANTITIES}")
    classes, codes = np.unique(y, return_inverse=True)
    if is_quantity(classes, np.bincount(codes)):
        found = f"y looks like a continuous target: it has {len(classes):,} different numbers in {len(y):,} samples."
        if y.dtype.kind not in "iuf":
            raise ValueError(f"{found} {FOR_QUANTITIES}")
        warnings.warn(f"{found} Each is taken as a class. {FOR_QUANTITIES}", stacklevel=4)
    if len(classes) < 2:
        raise ValueError(f"y holds one class, {classes.tolist()[0]!r}; at least two are needed to tell apart.")
    return classes, codes


def as_class_weights(class_weight: Any, classes: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Check `class_weight`, and return a weight for each class. `totals` are the classes' summed sample weights."""
    if isinstance(class_weight, str) and class_weight == "balanced":
        weights = totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, np.inf)
    elif class_weight is None or isinstance(class_weight, Mapping):
        given, labels = dict(class_weight or {}), classes.tolist()
        # A fold may lack a class that is named, but then none of its own goes unnamed.
        if (strangers := [label for label in given if label not in labels]) and not set(labels) <= set(given):
            raise ValueError(f"class_weight names {strangers[0]!r}, which is not in y; its classes are {labels[:8]}.")
        weights = np.array(
            [number(f"class_weight[{label!r}], never negative,", given.get(label, 1)) for label in labels]
        )
    else:
        raise ValueError(f"class_weight must be None, 'balanced', or a dict of class to weight; got {class_weight!r}.")
    if (left := np.count_nonzero(weights * totals)) < 2:
        raise ValueError(
            f"The weights are {'zero for all but one class' if left else 'all zero'}; give two classes some weight."
        )
    return weights


def fit_samples(estimator: BaseEstimator, X: SampleData) -> Samples:
    """Check the samples of a fit, and record on the estimator what later calls must match."""
    samples, axes = samples_and_axes(X)
    if hasattr(X, "columns"):
        validate_data(estimator, X, skip_check_array=True)
    if axes:
        estimator.axes_ = axes
    if isinstance(X, NamedArray) and X.preparation:
        estimator.preparation_ = X.preparation
    estimator.n_features_in_ = samples.size
    estimator.sample_shape_ = samples.shape
    if (declared := _declared_shape(estimator)) and _is_turned(samples.shape, declared):
        _warn_of_order(samples.shape, declared, "is to reshape them to")
    return samples.at_hand()


def later_samples(estimator: BaseEstimator, X: SampleData) -> Samples:
    """Match samples by name to those that the estimator was fitted to, and warn if unnamed axes look swapped."""
    if type(X) is np.ndarray and X.size and X.dtype.kind in "biuf" and "feature_names_in_" not in vars(estimator):
        expected = vars(estimator).get("sample_shape_"), (vars(estimator).get("n_features_in_"),)
        if X.shape[1:] in expected:  # all is well, and the checks below would take longer than one sample does
            return Samples(X)
    check_is_fitted(estimator)
    samples, axes = samples_and_axes(X, estimator)
    if not (axes and fitted_axes(estimator)) and (hasattr(X, "columns") or hasattr(estimator, "feature_names_in_")):
        validate_data(estimator, X, skip_check_array=True, reset=False, ensure_2d=False)
    if samples.size != estimator.n_features_in_:
        raise ValueError(
            f"X has {samples.size} features, but {type(estimator).__name__} is expecting {estimator.n_features_in_} "
            f"features as input: X has shape {tuple(samples.data.shape)}, with samples on axis 0."
        )
    fitted, declared = estimator.sample_shape_, _declared_shape(estimator)
    if len(_modes(fitted)) < 2 and declared:
        fitted = declared
    if samples.shape != declared and (_is_turned(samples.shape, fitted) or not _regroups(samples.shape, fitted)):
        _warn_of_order(samples.shape, fitted, "was fitted to")
    return samples


def _declared_shape(estimator: BaseEstimator) -> tuple[int, ...] | None:
    layout, shape = getattr(estimator, "layout", None), getattr(estimator, "shape", None)
    shape = layout.shape if isinstance(layout, Layout) else [*shape.values()] if isinstance(shape, dict) else shape
    return tuple(shape) if isinstance(shape, tuple | list | np.ndarray) else None


def _modes(shape: tuple[int, ...]) -> list[int]:
    return [size for size in shape if size != 1]


def _is_turned(a: tuple[int, ...], b: tuple[int, ...]) -> bool:
    """Tell whether two shapes have the same modes in another order."""
    return _modes(a) != _modes(b) and Counter(_modes(a)) == Counter(_modes(b))


def _regroups(a: tuple[int, ...], b: tuple[int, ...]) -> bool:
    """Tell whether both shapes come from merging neighbouring modes of one finer shape."""
    cuts = sorted({*accumulate(a, mul), *accumulate(b, mul)})
    return all(later % earlier == 0 for earlier, later in pairwise(cuts))


def _warn_of_order(given: tuple[int, ...], expected: tuple[int, ...], relation: str) -> None:
    warnings.warn(
        f"X has samples of {dims(given)}, but the model {relation} {dims(expected)}. If the axes are swapped, the "
        "answers are wrong: transpose X. If the values are in the right order, reshape X, and this warning goes.",
        stacklevel=4,
    )


@contextmanager
def all_or_nothing(estimator: BaseEstimator) -> Iterator[None]:
    """Clear the fitted attributes for a new fit, and bring the earlier ones back if it fails or is interrupted."""
    earlier = dict(vars(estimator))
    for name in earlier:
        if name.endswith("_") and not name.startswith("__"):
            delattr(estimator, name)
    try:
        yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(earlier)
        raise
