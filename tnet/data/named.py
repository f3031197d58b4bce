"""Taking samples out of the objects that carry their names: those of xarray, pandas and MNE, lists, and our own.

None of those libraries is imported. Their objects are known by their attributes.
"""

import re
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from tnet._checks import dims
from tnet._memory import require
from tnet.data.axes import Axes, Axis, matched, places_of, without_array_advice
from tnet.data.blocks import working_dtype


class NamedArray(np.ndarray):
    """Samples that were read from files, with their `axes` and the `preparation` that they had on the way.

    Both are kept when samples are picked. Anything else gives a plain array, as the names might no longer hold.
    """

    axes: Axes | None = None
    preparation: dict[str, Any] | None = None

    @classmethod
    def of(cls, X: np.ndarray, axes: Axes | None, preparation: dict[str, Any] | None) -> np.ndarray:
        """Return a view of the samples that carries these, or the samples themselves if there is nothing to carry."""
        if not (axes or preparation):
            return X
        named = X.view(cls)
        named.axes, named.preparation = axes, preparation
        return named

    def __getitem__(self, index: Any) -> Any:
        picked = self.view(np.ndarray)[index]
        first, *rest = index if isinstance(index, tuple) and index else (index,)
        is_whole = all(each is ... or (isinstance(each, slice) and each == slice(None)) for each in rest)
        keeps_axes = is_whole and first is not None and np.ndim(first) < 2 and np.ndim(picked) == self.ndim
        return self.of(picked, self.axes, self.preparation) if keeps_axes else picked

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar or not array.ndim else np.asarray(array)

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def unwrapped(X: Any, fitted: Axes | None = None) -> tuple[Any, Axes | None]:
    """Return the values of `X`, with samples on axis 0, and a sample's axes if anything is known of them.

    `fitted` are the axes of the model that is to answer for them, which may be empty, and are None in a fit.
    """
    if isinstance(X, NamedArray):
        return X.view(np.ndarray), X.axes
    if hasattr(X, "dims") and hasattr(X, "coords"):
        return _of_xarray(X, fitted)
    if hasattr(X, "ch_names") and hasattr(X, "get_data"):
        return _of_mne(X, fitted)
    if hasattr(X, "columns"):
        return _table_values(X), (Axis.of(None, list(getattr(X, "column_names", X.columns))),)
    is_list = isinstance(X, list | tuple) or (getattr(X, "dtype", None) == np.dtype(object) and np.ndim(X) == 1)
    return _of_list(list(X), fitted) if is_list and len(X) else (X, None)


class NamedValues(np.ndarray):
    """A number for each value of a sample, with the sample's `axes`."""

    axes: Axes | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return NamedArray.__array_wrap__(self, array, context, return_scalar)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def under_names(values: np.ndarray, axes: Axes | None, like: Any) -> Any:
    """Return values in a model's shape as a pandas or an xarray object, if the samples `like` are one.

    The values follow the order of the samples' own names, and any that the model does not use get 0.
    """
    if hasattr(like, "iloc") and hasattr(like, "columns"):
        order = matched(np.arange(like.shape[1])[None], unwrapped(like)[1] or (), axes)[0][0] if axes else slice(None)
        found = np.zeros(like.shape[1])
        found[order] = values.ravel()
        return like.iloc[0].__class__(found, like.columns, name="importance")
    if hasattr(like, "dims") and hasattr(like, "coords") and axes and all(axis.name in like.dims for axis in axes):
        one = like.isel({name: 0 for name in like.dims if name not in [axis.name for axis in axes]}, drop=True)
        order = matched(np.arange(one.size).reshape(1, *one.shape), axes_of_xarray(one, one.dims), axes)[0][0]
        if order.shape == values.shape:
            return one.copy(data=np.bincount(order.ravel(), values.ravel(), one.size).reshape(one.shape))
    named = values.view(NamedValues)
    named.axes = axes
    return named


def stacked(
    samples: Sequence[np.ndarray], titles: Sequence[object], axis: int | None = None
) -> tuple[np.ndarray, Axes]:
    """Stack samples that may differ in length along one axis, or along this `axis`. NaN pads the shorter ones."""
    first, axis = samples[0].shape, _series_axis({sample.shape for sample in samples}) if axis is None else axis
    for sample, title in zip(samples, titles, strict=True):
        differing = [i for i, pair in enumerate(zip(sample.shape, first, strict=False)) if pair[0] != pair[1]]
        if sample.ndim != len(first) or differing not in ([], [axis]):
            raise ValueError(
                f"{title} has shape {sample.shape} but {titles[0]} has {first}; resize them alike. "
                "Only series may differ, and only in their length."
            )
        if not sample.size:
            raise ValueError(f"{title} has no values; remove it.")
    shape = np.max([sample.shape for sample in samples], axis=0).astype(int).tolist()
    dtype = np.result_type(*{sample.dtype for sample in samples})
    if is_ragged := any(sample.shape != first for sample in samples):
        dtype = np.dtype(np.float32) if dtype.itemsize <= 2 else working_dtype(dtype)
    n_bytes = len(samples) * int(np.prod(shape, dtype=float)) * dtype.itemsize
    require(n_bytes, f"Holding {len(samples):,} samples of {dims(shape)}", "cut the longest ones shorter")
    X = np.full((len(samples), *shape), np.nan if is_ragged else 0, dtype)
    for row, sample in zip(X, samples, strict=True):
        row[tuple(map(slice, sample.shape))] = sample
    return X, tuple(Axis(is_series=i == axis) for i in range(len(shape)))


def stacked_by_name(
    samples: Sequence[tuple[np.ndarray, Axes | None]], titles: Sequence[object], axis: int | None = None
) -> tuple[np.ndarray, Axes]:
    """Stack samples as `stacked` does, after putting the axes and labels of each in the order of the first."""
    axes, arrays = samples[0][1], []
    for (values, own), title in zip(samples, titles, strict=True):
        try:
            arrays.append(matched(values[None], own, axes)[0][0] if axes and own else values)
            if axes and own and arrays[-1].size < values.size:
                matched(samples[0][0][None], axes, own)  # It names what the first sample lacks.
        except ValueError as error:
            raise ValueError(f"{title} and {titles[0]} differ. {without_array_advice(error)}") from None
    X, found = stacked(arrays, titles, axis)
    return X, tuple(each._replace(is_series=its.is_series) for each, its in zip(axes or found, found, strict=True))


def _series_axis(shapes: set[tuple[int, ...]]) -> int | None:
    """Return the axis along which shapes differ as series do: it is the longest, or it has three lengths or more."""
    lengths = [set(each) for each in zip(*shapes, strict=False)]
    for axis, own in enumerate(lengths):
        is_longest = all(max(own) > max(other) for other in lengths if other is not own)
        if len(own) > 2 or (len(own) == 2 and is_longest):
            return axis
    return None


def _table_values(table: Any) -> Any:
    """Return a table's values as an array. One of mixed types stays as it is, for scikit-learn's checks to convert."""
    values = np.asarray(table)
    if values.dtype != object or not hasattr(table, "to_numpy") or not hasattr(table, "iloc"):
        return values
    return table.to_numpy(na_value=np.nan)


def axes_of_xarray(X: Any, names: Sequence[Hashable]) -> Axes:
    """Return the names and the coordinates of these dimensions of an xarray."""

    def axis(name: Hashable) -> Axis:
        is_default = re.fullmatch(r"dim_\d+", str(name))
        return Axis.of(None if is_default else str(name), X.coords[name].values if name in X.coords else None)

    return tuple(map(axis, names))


def _of_xarray(X: Any, fitted: Axes | None) -> tuple[Any, Axes]:
    if hasattr(X, "data_vars"):
        raise ValueError(f"X is an xarray Dataset of {list(X.data_vars)}; give one of its variables, as X[name].")
    others = [name for name in X.dims if str(name) not in [axis.name for axis in fitted or ()]]
    if fitted and not others:
        raise ValueError(f"X has only the axes of one sample, {X.dims}; add one with X.expand_dims('sample').")
    X = X.transpose(others[0], ...) if len(others) == 1 else X
    return X.data, axes_of_xarray(X, X.dims[1:])


def _of_mne(X: Any, fitted: Axes | None) -> tuple[np.ndarray, Axes]:
    """Return the values of epochs, or of their spectra. Stimulus channels would give the labels away.

    A fit leaves out the channels that are marked as bad. For a fitted model, they are missing values.
    """
    if not hasattr(X, "events"):
        raise ValueError(f"X is one {type(X).__name__} recording; cut it into samples with mne.Epochs.")
    stimuli = [name for name, kind in zip(X.ch_names, X.get_channel_types(), strict=True) if kind == "stim"]
    if stimuli:
        warnings.warn(f"The stimulus channel {', '.join(stimuli)} holds the events, and is left out.", stacklevel=6)
    bad, known = [name for name in X.info["bads"] if name not in stimuli], fitted and fitted[0].labels
    kept = [name for name in X.ch_names if name not in stimuli and (fitted is not None or name not in bad)]
    values = X.get_data(picks=[X.ch_names.index(name) for name in kept], exclude=())
    if used := [name for name in bad if not known or places_of([name], known)[0] >= 0]:
        fate = "left out" if fitted is None else "taken as missing"
        warnings.warn(f"The channel {', '.join(used)} is marked as bad in info['bads'], and is {fate}.", stacklevel=6)
        values = np.where(np.isin(kept, used).reshape(-1, *[1] * (values.ndim - 2)), np.nan, values)
    later = [(name, getattr(X, key, None)) for name, key in (("frequency", "freqs"), ("time", "times"))]
    return values, tuple(Axis.of(*pair) for pair in [("channel", kept), *later] if pair[1] is not None)


def _of_list(items: list[Any], fitted: Axes | None) -> tuple[Any, Axes | None]:
    """Stack a list of samples. Tables and xarrays keep their names, but not the labels of an axis that varies."""
    titles = [f"Sample {i}" for i in range(len(items))]
    series = next((place for place, axis in enumerate(fitted or ()) if axis.is_series), None)
    if all(hasattr(item, "columns") or hasattr(item, "iloc") for item in items):
        items, rows = _in_order_of_index(items, titles, fitted)
        if hasattr(items[0], "columns") or rows.labels:
            tables = [(np.asarray(values, float), (rows, *(axes or ()))) for values, axes in map(unwrapped, items)]
            along = series if _are_names(rows) or not hasattr(items[0], "columns") else 0
            return stacked_by_name(tables, titles, along)
    if all(hasattr(item, "dims") and hasattr(item, "coords") for item in items):
        first = items[0].sizes
        varying = {name for item in items for name, size in item.sizes.items() if size != first.get(name, size)}
        varying |= {axis.name for axis in fitted or () if axis.is_series and axis.name}
        bare = [item.drop_vars(varying, errors="ignore") for item in items]
        series = next((place for place, name in enumerate(items[0].dims) if name in varying and fitted), None)
        return stacked_by_name([(np.asarray(item), axes_of_xarray(item, item.dims)) for item in bare], titles, series)
    if len({np.shape(item) for item in items}) == 1:
        return np.asarray(items), None
    return stacked([np.asarray(item, None if hasattr(item, "dtype") else float) for item in items], titles, series)


def _in_order_of_index(items: list[Any], titles: list[str], fitted: Axes | None) -> tuple[list[Any], Axis]:
    """Put the rows of pandas objects in one order by their index, and return them with the axis of those rows.

    A fit keeps an index that all samples share. Later samples must have it if it is text. Numbers may be times, so
    samples that have other numbers go by place.
    """
    own = [Axis.of(None, item.index if hasattr(item, "iloc") and item.index.is_unique else None) for item in items]
    rows = own[0] if fitted is None else fitted[0] if fitted else Axis()
    is_shared = [set(axis.labels or ()) == set(rows.labels or ()) for axis in own]
    if rows.only_counts or (fitted is None and not all(is_shared)):
        return items, Axis()
    found = []
    for item, axis, title, is_same in zip(items, own, titles, is_shared, strict=True):
        is_matched = axis.labels and (is_same or _are_names(rows))
        try:
            found.append(item.iloc[matched(np.arange(len(item))[None], (axis,), (rows,))[0][0]] if is_matched else item)
        except ValueError as error:
            raise ValueError(f"{title}, by its index: {error}") from None
    return found, rows if fitted is None or _are_names(rows) else Axis()


def _are_names(axis: Axis) -> bool:
    return isinstance((axis.labels or [None])[0], str)
