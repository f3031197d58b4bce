"""HDF5 and netCDF-4 files, and MATLAB's version 7.3, which is HDF5 with every array transposed."""

import errno
import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from tnet.data.axes import Axis
from tnet.datasets.common import Variable, Variables, check_claim
from tnet.datasets.readers import netcdf
from tnet.datasets.readers.matlab import as_cells, dense, variables_in

Load = Callable[[Any], np.ndarray]
_DEEPEST_CELLS = 2


@contextmanager
def opened_hdf5(path: Path, matlab: bool) -> Iterator[Variables]:
    """Yield the variables of an HDF5 file, read as MATLAB means them if `matlab`."""
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        if error.errno == errno.EAGAIN or "unable to lock" in str(error) or "already open" in str(error):
            raise ValueError("another program has it open for writing; close it there, or copy the file.") from None
        raise
    with file:
        items: list[tuple[str, Any]] = []
        file.visititems(lambda name, item: items.append((name, item)))  # follows no link out of the file
        load, variables = partial(_load, path.stat().st_size), list[Variable]()
        for name, item in items:
            if name.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
                continue
            if "MATLAB_sparse" in item.attrs:
                shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
                variables.append(Variable(name.replace("/", "."), shape, "number", partial(_sparse, item, shape, load)))
            elif isinstance(item, h5py.Dataset) and item.shape is not None:
                if matlab:
                    variables += _matlab_variables(name.replace("/", "."), item, load)
                elif not _is_bare_dimension(item):
                    variables.append(_variable(name, item, load))
        yield Variables(variables, "matlab" if matlab else None)


def _variable(name: str, item: Any, load: Load) -> Variable:
    """Wrap a dataset, whose values follow netCDF's conventions and whose axes its dimension scales name."""

    def values(item: Any) -> np.ndarray:
        if is_characters(item):
            return netcdf.as_text(load(item))
        # A dataset's own fill value is 0 unless one was chosen. netCDF gives bytes one that it does not mean as a gap.
        is_chosen = item.dtype.kind in "iuf" and item.dtype.itemsize > 1 and item.fillvalue != 0
        return netcdf.unpacked(load(item), item.attrs, item.fillvalue if is_chosen else None)

    def is_characters(item: Any) -> bool:
        return item.dtype == np.dtype("S1") and item.ndim > 1 and "DIMENSION_LIST" in item.attrs

    def axis(dimension: Any, length: int) -> Axis:
        if not len(dimension):
            return Axis(dimension.label or None)
        scale = dimension[0]
        labels = None if _is_bare_dimension(scale) or scale.shape[:1] != (length,) else values(scale)
        return netcdf.axis_of(dimension.label or scale.name.rpartition("/")[2], labels, scale.attrs)

    kind, shape = "text" if h5py.check_string_dtype(item.dtype) else _kind(item), item.shape
    shape = shape[:-1] if is_characters(item) else shape
    return Variable(name, shape, kind, partial(values, item), axes=lambda: tuple(map(axis, item.dims, shape)))


def _is_bare_dimension(item: Any) -> bool:
    """Tell whether netCDF made this dataset only to stand for a dimension."""
    return "not a netCDF variable" in str(item.attrs.get("NAME", ""))


def _kind(item: Any) -> str:
    return "number" if item.dtype.kind in "biuf" and not item.attrs.get("MATLAB_empty") else "other"


def _load(file_size: int, item: Any) -> np.ndarray:
    if item.external or item.is_virtual:
        raise ValueError(f"{item.name} is stored in other files, which are not followed; save it into one file.")
    check_claim(item.shape, item.dtype.itemsize, file_size)
    try:
        stored = item.asstr("utf-8")[()] if h5py.check_string_dtype(item.dtype) else item[()]
    except UnicodeError:
        raise ValueError(f"the text of {item.name} is not UTF-8; save it in that encoding.") from None
    except OSError:
        _require_filters(item)
        stored = item[()]
    return np.array(stored, str) if h5py.check_string_dtype(item.dtype) else np.asarray(stored)


def _require_filters(item: Any) -> None:
    """Load the plugins that a compressed array needs, or raise a `ValueError` that says how to install them."""
    with suppress(ImportError):
        importlib.import_module("hdf5plugin")
    settings = item.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise ValueError(
                f"{item.name} is compressed by the filter {name.decode(errors='replace') or code}, which needs a "
                "plugin; run 'pip install hdf5plugin', or save it with gzip."
            )


def _sparse(group: Any, shape: tuple[int, int], load: Load) -> np.ndarray:
    values, rows = (load(group[name]).ravel() if name in group else np.zeros(0) for name in ("data", "ir"))
    return dense(sparse.csc_array((values, rows.astype(np.int64), load(group["jc"]).ravel().astype(np.int64)), shape))


def _matlab_variables(name: str, item: Any, load: Load) -> Iterator[Variable]:
    def value(item: Any, depth: int = 0) -> Any:
        if not isinstance(item, h5py.Dataset) or depth > _DEEPEST_CELLS:
            return None
        array = load(item).T
        if h5py.check_ref_dtype(item.dtype):
            targets = [item.file[reference] for reference in array.ravel(order="F")]
            check_claim([sum(getattr(target, "nbytes", 0) for target in targets)], 1)
            return as_cells([value(target, depth + 1) for target in targets])
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in array])
        return np.asarray(array)

    if h5py.check_ref_dtype(item.dtype):
        yield from variables_in(name, value(item))
    elif item.attrs.get("MATLAB_class") in (b"char", "char"):
        yield from variables_in(name, value(item)) if _kind(item) == "number" else ()
    else:
        kind = "other" if "MATLAB_object_decode" in item.attrs else _kind(item)
        yield Variable(name, item.shape[::-1], kind, partial(value, item))
