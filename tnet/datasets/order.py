"""Flat rows that stand for pictures. NumPy unrolls a picture row by row, and MATLAB column by column."""

import math

import numpy as np

from tnet._checks import dims
from tnet.datasets.common import Dataset, Options

_CLEARLY = 0.8
"""One order wins if it leaves pictures at most this share as rough as the other."""
_PROBED = 200
"""This many samples are looked at to compare the two orders."""


def settle_order(data: Dataset, options: Options) -> None:
    """Convert between flat rows and a model of shaped samples, in the order that the model's own data had."""
    X, said, expected = data.X, data.description, options.expected
    is_flat = sum(size > 1 for size in X.shape[1:]) < 2
    if expected is None:
        if is_flat and (data.matlab or options.order):
            data.preparation = (data.preparation or {}) | {"order": _order_of(data, options.shape, options)}
    elif X[0].size != math.prod(expected):
        return
    elif is_flat and sum(size > 1 for size in expected) > 1 and (data.matlab or options.order):
        data.X = unflatten(X, expected, _order_of(data, expected, options))
    elif not is_flat and sum(size > 1 for size in expected) < 2 and (order := options.order or options.fitted_order):
        other = "row" if order == "column" else "column"
        data.X = X.reshape(len(X), -1, order="F") if order == "column" else X
        if not options.order:
            said.warnings.append(
                f"The model was fitted to flat MATLAB rows, so these samples are unrolled in {order}-major order; "
                f"if those rows were {other}-major, give --order {other}."
            )


def unflatten(X: np.ndarray, shape: tuple[int, ...], order: str) -> np.ndarray:
    """Give flat rows this shape, reading each in "row" or "column" order."""
    return np.ascontiguousarray(X.reshape(len(X), -1).reshape(len(X), *shape, order="F" if order == "column" else "C"))


def _order_of(data: Dataset, shape: tuple[int, ...] | None, options: Options) -> str:
    """Return the order that was given, or else the one that makes pictures smoother, or else the writer's own."""
    usual = "column" if data.matlab == "matlab" else "row"
    if options.order or shape is None or not 1 < len(shape) <= 3 or math.prod(shape) != data.X[0].size:
        return options.order or usual
    some = np.nan_to_num(np.asarray(data.X[:_PROBED], float))
    rough = {order: _roughness(unflatten(some, shape, order)) for order in ("row", "column")}
    order = min(rough, key=rough.__getitem__) if min(rough.values()) < _CLEARLY * max(rough.values()) else usual
    other = "row" if order == "column" else "column"
    data.description.warnings.append(
        f"Its flat rows are taken as {dims(shape)} in {order}-major order; "
        f"if they are {other}-major, give --order {other}."
    )
    return order


def _roughness(pictures: np.ndarray) -> float:
    return sum(float(np.square(np.diff(pictures, axis=axis)).mean()) for axis in (1, 2) if pictures.shape[axis] > 1)
