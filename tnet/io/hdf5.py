"""HDF5 files, and MATLAB's version 7.3, which is HDF5 with every array transposed."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tnet.io.common import Dataset, Options, check_claim, reading
from tnet.io.matlab import variables_in
from tnet.io.variables import Variable, choose


def read_hdf5(path: Path, options: Options, matlab: bool) -> Dataset:
    with reading(path, "a MATLAB file" if matlab else "an HDF5 file"), h5py.File(path, "r") as file:
        items: list[tuple[str, Any]] = []
        file.visititems(lambda name, item: items.append((name, item)))  # follows no link out of the file
        load = partial(_load, path.stat().st_size)
        variables: list[Variable] = []
        for name, item in items:
            if isinstance(item, h5py.Dataset) and not name.startswith("#") and item.shape is not None:
                if matlab:
                    variables += _matlab_variables(name.replace("/", "."), item, load)
                else:
                    kind = "text" if h5py.check_string_dtype(item.dtype) else _kind(item)
                    variables.append(Variable(name, item.shape, kind, partial(load, item)))
        return choose(variables, options, usual_axis=None if matlab else "first")


def _kind(item: Any) -> str:
    return "number" if item.dtype.kind in "biuf" and not item.attrs.get("MATLAB_empty") else "other"


def _load(file_size: int, item: Any) -> np.ndarray:
    if item.external or item.is_virtual:
        raise ValueError(f"{item.name} is stored in other files, which are not followed; save it into one file.")
    check_claim(item.shape, item.dtype.itemsize, file_size)
    return np.array(item.asstr()[()], str) if h5py.check_string_dtype(item.dtype) else np.asarray(item[()])


def _matlab_variables(name: str, item: Any, load: Any) -> Iterator[Variable]:
    def value(item: Any) -> np.ndarray:
        array = load(item).T
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in array])
        return np.asarray(array)

    if h5py.check_ref_dtype(item.dtype):
        references = load(item).T
        targets = [item.file[reference] for reference in references.ravel(order="F")]
        if all(isinstance(target, h5py.Dataset) for target in targets):
            check_claim([sum(target.nbytes for target in targets)], 1)
            cells = np.empty(len(targets), object)
            for i, target in enumerate(targets):
                cells[i] = value(target)
            yield from variables_in(name, cells)
    elif item.attrs.get("MATLAB_class") in (b"char", "char"):
        yield from variables_in(name, value(item)) if _kind(item) == "number" else ()
    else:
        kind = "other" if "MATLAB_object_decode" in item.attrs else _kind(item)
        yield Variable(name, item.shape[::-1], kind, partial(value, item))
