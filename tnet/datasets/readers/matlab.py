"""MATLAB files up to version 7, through SciPy."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat

from tnet.datasets.common import LARGEST_ARRAY, Variable, Variables, check_claim

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _LAST_NUMERIC, _OPAQUE = 1, 2, 3, 4, 5, 15, 17


def read_mat(path: Path) -> Variables:
    """Read the variables of a MATLAB file up to version 7, after checking that its tags are sound."""
    check_claim((path.stat().st_size,), 1)
    content = memoryview(path.read_bytes())
    by_matlab = bytes(content[:20]) == b"MATLAB 5.0 MAT-file,"  # SciPy writes no comma
    if 0 in content[:4]:
        _check_version_4(content)
    elif content[126:128] not in (b"IM", b"MI"):
        raise ValueError("this is not a MATLAB file; save it again with -v7 or -v7.3.")
    else:
        order = "<" if content[126:128] == b"IM" else ">"
        for kind, body in _elements(content[128:], order):
            _check(kind, body, order)
    del content
    loaded = loadmat(path, appendmat=False)
    found = [v for name, value in loaded.items() if not name.startswith("__") for v in variables_in(name, value)]
    return Variables(found, "matlab" if by_matlab else "other")


def variables_in(name: str, value: Any) -> Iterator[Variable]:
    """Yield the variables in a MATLAB value. Each field of a struct is one, with the name `name.field`."""
    if sparse.issparse(value):
        yield Variable(name, value.shape, "number", lambda: dense(value))
    elif not isinstance(value, np.ndarray):
        yield Variable(name, (), "other", lambda: value)
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from variables_in(f"{name}.{field}", value[field].item() if value.size == 1 else value[field])
    elif value.dtype == object and value.size:
        yield from _of_cells(name, list(value.ravel(order="F")))
    elif value.dtype.kind == "U":
        yield Variable(name, value.shape, "text", lambda: np.char.rstrip(value))
    else:
        yield Variable(name, value.shape, "number" if value.dtype.kind in "biufc" else "other", lambda: value)


def dense(matrix: Any) -> np.ndarray:
    """Convert a sparse matrix to an array, unless that would be too large."""
    check_claim(matrix.shape, matrix.dtype.itemsize)
    matrix = matrix.tocsc()
    matrix.check_format()
    return np.asarray(matrix.toarray())


def _of_cells(name: str, given: list[Any]) -> Iterator[Variable]:
    """Yield what a cell array stands for: text, structs, samples of one shape, or stacks of differing sizes."""
    cells = [_stacked(np.asarray(cell)) for cell in given]
    shapes, numeric = {cell.shape for cell in cells}, all(cell.dtype.kind in "biuf" for cell in cells)
    if all(cell.dtype.kind == "U" and cell.size <= 1 for cell in cells):
        yield Variable.of(name, np.array(["".join(cell.ravel()) for cell in cells]))
    elif all(cell.size == 1 and cell.dtype.names and cell.dtype == cells[0].dtype for cell in cells):
        yield from variables_in(name, np.concatenate([cell.ravel() for cell in cells]))
    elif numeric and len(shapes) == 1:
        shape = (len(cells), *(cells[0].shape if cells[0].size > 1 else ()))
        yield Variable(name, shape, "number", lambda: np.stack(cells).reshape(shape), "first")
    else:
        if numeric:  # MATLAB drops a last axis of length 1
            cells = [cell.reshape(cell.shape + (1,) * (max(map(len, shapes)) - cell.ndim)) for cell in cells]
        yield Variable(name, (len(cells),), "stacks" if numeric else "other", lambda: as_cells(cells), "first")


def as_cells(items: list[Any]) -> np.ndarray:
    """Return a vector of objects that holds the items as they are."""
    return np.fromiter(items, object, len(items))


def _stacked(cell: np.ndarray) -> np.ndarray:
    """Stack the cells within a cell on a last axis, if they are alike."""
    inner = [np.asarray(each) for each in cell.ravel(order="F")] if cell.dtype == object else []
    alike = inner and all(each.dtype.kind in "biufU" and each.shape == inner[0].shape for each in inner)
    return np.stack(inner, axis=-1) if alike else cell


def _check_version_4(content: memoryview) -> None:
    """Raise `ValueError` unless the sizes in the variables' headers add up to the file's."""
    at, order = 0, "<" if 0 <= struct.unpack_from("<i", bytes(content[:4]).ljust(4))[0] < 5000 else ">"
    while at + 20 <= len(content):
        kind, rows, columns, imaginary, named = struct.unpack_from(f"{order}5i", content, at)
        if min(rows, columns, named) < 0 or not 0 <= kind < 5000 or kind // 10 % 10 > 5:
            break
        at += 20 + named + rows * columns * (8, 4, 4, 2, 2, 1)[kind // 10 % 10] * (1 + bool(imaginary))
    if at != len(content):
        raise ValueError("this is not a whole MATLAB file of version 4 or later; save it again with -v7.")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each tagged element."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, step = at + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # a small element shares its tag with its data
            kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
        if start + size > min(len(data), at + step):
            raise ValueError("a variable claims more data than there is; the file is cut short or damaged.")
        yield kind, data[start : start + size]
        at += step


def _check(kind: int, body: memoryview, order: str) -> None:
    """Check an element's tags, and those within it. SciPy trusts them, and crashes or exhausts memory on false ones."""
    damaged = ValueError("a variable's tags contradict its data; the file is damaged, so get a fresh copy.")
    if kind == _COMPRESSED:
        inflater = zlib.decompressobj()
        kind, size = struct.unpack(f"{order}II", inflater.decompress(body, 8))
        check_claim((size,), 1, len(body))
        body = memoryview(inflater.decompress(inflater.unconsumed_tail, min(size + 8, LARGEST_ARRAY)))
        if not inflater.eof or len(body) < size:
            raise damaged
        body = body[:size]
    if kind != _MATRIX:
        raise damaged
    if not body:
        return
    parts = list(_elements(body, order))
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    matlab_class, is_complex = flags & 0xFF, flags >> 11 & 1
    nested = [part for part in parts if part[0] not in _PLAIN_TYPES]
    if len(parts[0][1]) != 8:
        raise damaged
    if matlab_class != _OPAQUE:
        shape = np.frombuffer(parts[1][1], f"{order}i4").tolist()
        if min(shape) < 0 or (matlab_class != _SPARSE and math.prod(shape) > len(body)):
            check_claim([abs(size) for size in shape], 1, len(body))
            raise damaged
        if _CHAR <= matlab_class <= _LAST_NUMERIC:
            if nested or len(parts) != (6 if matlab_class == _SPARSE else 4) + is_complex or len(shape) < 2:
                raise damaged
        elif matlab_class in (_CELL, _STRUCT, _OBJECT):
            names = {_CELL: [], _STRUCT: parts[3:5], _OBJECT: parts[4:6]}[matlab_class]
            fields = len(names[1][1]) // struct.unpack(f"{order}i", names[0][1])[0] if names else 1
            if len(nested) != fields * math.prod(shape):
                raise damaged
    for part in nested:
        _check(*part, order)
