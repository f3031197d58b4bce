"""netCDF's conventions for gaps and for packed values, which HDF5 files follow too, and its classic format."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tnet.data.axes import Axes, Axis
from tnet.data.blocks import working_dtype
from tnet.datasets.common import Variable, Variables, check_claim

MAGIC = (b"CDF\1", b"CDF\2")
_UNWRITTEN = {"i2": -32767, "i4": -2147483647, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36}
"""What a classic file holds where nothing was written, unless a variable names its own fill value."""


def unpacked(stored: np.ndarray, attributes: Mapping[str, Any], unwritten: Any = None) -> np.ndarray:
    """Return the values that stored numbers stand for: NaN where they are fill or out of range, and else scaled."""

    def numbers(name: str, default: Any = ()) -> np.ndarray:
        found = np.ravel(attributes.get(name, default))
        if found.dtype.kind not in "iuf":
            raise ValueError(f"its attribute {name} is {found.tolist()}; make it a number.")
        return found

    if stored.dtype.kind not in "iuf":
        return stored
    gaps = np.zeros(stored.shape, bool)
    for mark in (*numbers("_FillValue", () if unwritten is None else unwritten), *numbers("missing_value")):
        gaps |= stored == (stored.dtype.type(mark) if stored.dtype.kind == "f" else mark)
    low, high = numbers("valid_range", [numbers("valid_min", -np.inf)[0], numbers("valid_max", np.inf)[0]])
    if _text(attributes.get("_Unsigned", "")).lower() == "true" and stored.dtype.kind == "i":
        low, high = (each % 256**stored.itemsize if -np.inf < each < 0 else each for each in (float(low), float(high)))
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    scale, offset = numbers("scale_factor", 1)[0], numbers("add_offset", 0)[0]
    values = stored if scale == 1 and offset == 0 else stored.astype(float) * scale + offset
    if np.isfinite([low, high]).any():
        # The range is in the stored units, unless it has a float type that packed values lack.
        ranged = next(name for name in ("valid_range", "valid_min", "valid_max") if name in attributes)
        bounded = values if numbers(ranged).dtype.kind == "f" and stored.dtype.kind != "f" else stored
        gaps |= (bounded < low) | (bounded > high)
    return np.where(gaps, np.nan, values.astype(working_dtype(values.dtype))) if gaps.any() else values


def as_text(characters: np.ndarray) -> np.ndarray:
    """Join an array of single characters along its last axis, which is how netCDF holds text."""
    joined = np.ascontiguousarray(characters).view(f"S{characters.shape[-1]}")[..., 0]
    return np.char.strip(np.char.decode(joined, "utf-8"))


def axis_of(name: str, labels: np.ndarray | None, attributes: Mapping[str, Any]) -> Axis:
    """Return a dimension's axis. Numbers that count from a date say when samples were taken, and are no labels."""
    return Axis.of(name, None if " since " in _text(attributes.get("units", "")) else labels)


@contextmanager
def opened_classic(path: Path) -> Iterator[Variables]:
    """Yield the variables of a classic netCDF file, which is read whole."""
    from scipy.io import netcdf_file

    check_claim((path.stat().st_size,), 3)
    with netcdf_file(path, mmap=True) as file:
        held = {
            name: (np.array(v.data), v.dimensions, dict(vars(v)["_attributes"])) for name, v in file.variables.items()
        }

    def load(name: str) -> np.ndarray:
        stored, _, attributes = held[name]
        if stored.dtype.kind == "S":
            return as_text(stored)
        return unpacked(stored.astype(stored.dtype.newbyteorder("=")), attributes, _UNWRITTEN.get(stored.dtype.str[1:]))

    def axes(name: str) -> Axes:
        return tuple(axis_of(each, load(each), held[each][2]) if each in held else Axis(each) for each in held[name][1])

    def variable(name: str) -> Variable:
        is_text, shape = held[name][0].dtype.kind == "S", held[name][0].shape
        kind = "text" if is_text else "number"
        return Variable(name, shape[:-1] if is_text else shape, kind, partial(load, name), axes=partial(axes, name))

    yield Variables([variable(name) for name in held if held[name][0].ndim])


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
