"""Checks of what an estimator is given. Values are not read here: the first pass over them finds any at fault."""

import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import accumulate, pairwise
from operator import mul
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from tnet._checks import dims, number
from tnet.estimators.axes import Axes, fitted_axes, matched
from tnet.estimators.lengths import at_fitted_length
from tnet.estimators.named import NamedArray, unwrapped
from tnet.layouts.layout import Layout
from tnet.solver.reading import working_dtype
from tnet.solver.samples import Samples

FOR_QUANTITIES = "tnet learns classes; for a continuous target, give TensorPCA's features to a regressor such as Ridge."
_FEWEST_QUANTITIES, _MANY_CLASSES = 5, 20
"""Fewer different labels than the first are always classes, and more than the second are many."""


def is_dask(X: Any) -> bool:
    """Tell whether `X` is a Dask array, without importing Dask."""
    return "dask.array" in sys.modules and isinstance(X, sys.modules["dask.array"].Array)


def as_samples(X: Any) -> Samples:
    """Check `X` and wrap it, without copying or converting an array or a store. A masked value becomes NaN."""
    X = unwrapped(X)[0]
    if sparse.issparse(X):
        raise ValueError("X is sparse, but dense data is required; use X.toarray().")
    if is_dask(X) and np.isnan(X.shape).any():
        raise ValueError("The Dask array's chunk sizes are unknown; call X.compute_chunk_sizes() first.")
    if is_dask(X) and isinstance(X._meta, np.ma.MaskedArray) and X.dtype.kind in "biuf":
        X = sys.modules["dask.array"].ma.filled(X.astype(working_dtype(X.dtype)), np.nan)
    elif isinstance(X, np.ndarray) and np.ma.is_masked(X) and X.dtype.kind in "biuf":
        X = np.ma.filled(X.astype(working_dtype(X.dtype)), np.nan)
    if not _is_store(X):
        X = _as_array(X)
    if X.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: X is {X.dtype}. Use abs(X), or stack X.real and X.imag.")
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold numbers, not strings or objects; its dtype is {X.dtype}.")
    if len(X.shape) < 2:
        raise ValueError(
            f"X needs samples on axis 0 and at least one more axis; got shape {X.shape}. "
            "Reshape your data: X[None] for one sample, or X[:, None] for one value a sample."
        )
    if X.shape[0] == 0:
        raise ValueError(f"X has no samples (shape={X.shape}); at least one is required.")
    if 0 in X.shape:
        raise ValueError(f"X has 0 feature(s) (shape={X.shape}) while a minimum of 1 is required.")
    if is_dask(X):
        from tnet.solver.cluster import DaskSamples

        return DaskSamples(X)
    return Samples(X)


def _is_store(X: Any) -> bool:
    """Tell whether `X` is like a Dask, HDF5 or Zarr array, whose slices are read only when asked for."""
    typed = isinstance(getattr(X, "dtype", None), np.dtype) and X.dtype != object
    return typed and hasattr(X, "shape") and hasattr(X, "__getitem__") and not isinstance(X, np.ndarray)


def _as_array(X: Any) -> np.ndarray:
    array = np.asarray(X)
    if array.dtype == object and array.ndim > 1:
        return check_array(X, allow_nd=True, dtype=np.float64, ensure_all_finite=False, ensure_min_samples=0)
    return array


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


def is_quantity(labels: np.ndarray, counts: np.ndarray) -> bool:
    """Tell whether distinct labels that occur so often are numbers that measure something, and so are no classes.

    Whole numbers are classes unless there are many, with gaps between them, and a good share occurs only once.
    """
    if len(labels) < _FEWEST_QUANTITIES:
        return False
    try:
        values = np.array([float(str(label).replace(",", ".")) for label in labels.tolist()])
    except ValueError:
        return False
    is_many = len(values) > _MANY_CLASSES
    if (values % 1 != 0).any():
        return bool(2 * len(values) > counts.sum() or (is_many and counts.min() == 1))
    has_gaps = np.ptp(values) > 1.2 * len(values) and not any(map(re.compile(r"0\d").match, map(str, labels.tolist())))
    return bool(is_many and has_gaps and 4 * np.count_nonzero(counts == 1) > len(counts))


def as_weights(sample_weight: Any, n_samples: int) -> np.ndarray:
    """Check `sample_weight`, and return a weight for each sample."""
    if sample_weight is None:
        return np.ones(n_samples)
    try:
        weights = np.array(np.asarray(sample_weight), float)
    except (TypeError, ValueError):
        raise ValueError("sample_weight must hold numbers, one for each sample.") from None
    if weights.shape not in ((), (n_samples,)):
        raise ValueError(f"X has {n_samples} samples but sample_weight has shape {weights.shape}; give one a sample.")
    weights = weights * np.ones(n_samples)
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise ValueError(f"sample_weight[{bad[0]}] is {weights[bad[0]]}; weights must be finite, and not negative.")
    if not weights.any():
        raise ValueError("The sample weights are all zero; give some samples a weight above zero.")
    return weights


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


def fit_samples(estimator: Any, X: Any) -> Samples:
    """Check the samples of a fit, and record on the estimator what later calls must match."""
    values, axes = unwrapped(X)
    samples = as_samples(values).at_hand()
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
    return samples


def later_samples(estimator: Any, X: Any) -> Samples:
    """Match samples by name to those that the estimator was fitted to, and warn if unnamed axes look swapped."""
    if type(X) is np.ndarray and X.size and X.dtype.kind in "biuf" and "feature_names_in_" not in vars(estimator):
        expected = vars(estimator).get("sample_shape_"), (vars(estimator).get("n_features_in_"),)
        if X.shape[1:] in expected:  # all is well, and the checks below would take longer than one sample does
            return Samples(X)
    check_is_fitted(estimator)
    values, axes = unwrapped(X, fitted_axes(estimator))
    data = as_samples(values).data
    if not (axes and fitted_axes(estimator)) and (hasattr(X, "columns") or hasattr(estimator, "feature_names_in_")):
        validate_data(estimator, X, skip_check_array=True, reset=False, ensure_2d=False)
    samples = as_samples(as_fitted(data, axes, estimator, lenient=isinstance(X, NamedArray)))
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


def as_fitted(X: Any, axes: Axes | None, estimator: Any, lenient: bool) -> Any:
    """Return samples with these axes in the estimator's own order of axes and labels, and series at its length."""
    if axes and (wanted := fitted_axes(estimator)):
        X, axes = matched(X, axes, wanted, lenient)
    return at_fitted_length(X, axes, estimator)


def _declared_shape(estimator: Any) -> tuple[int, ...] | None:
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
def all_or_nothing(estimator: Any) -> Iterator[None]:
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
