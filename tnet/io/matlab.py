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

from tnet.io.common import LARGEST_ARRAY, Dataset, Options, check_claim, reading
from tnet.io.variables import Variable, choose

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _LAST_NUMERIC, _OPAQUE = 1, 2, 3, 4, 5, 15, 17


def read_mat(path: Path, options: Options) -> Dataset:
    with reading(path, "a MATLAB file"):
        check_claim((path.stat().st_size,), 1)
        content = memoryview(path.read_bytes())
        if content[126:128] not in (b"IM", b"MI"):
            raise ValueError("this is not a MATLAB file of version 5 or later; save it again with -v7 or -v7.3.")
        order = "<" if content[126:128] == b"IM" else ">"
        for kind, body in _elements(content[128:], order):
            _check(kind, body, order)
        del content
        loaded = loadmat(path, appendmat=False)
        found = [v for name, value in loaded.items() if not name.startswith("__") for v in variables_in(name, value)]
        return choose(found, options, usual_axis=None)


def variables_in(name: str, value: Any) -> Iterator[Variable]:
    """A struct's fields are variables, `name.field`. A cell array is labels, or samples of one shape."""
    if sparse.issparse(value):
        yield Variable(name, value.shape, "number", lambda: _dense(value))
    elif not isinstance(value, np.ndarray):
        yield Variable(name, (), "other", lambda: value)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from variables_in(f"{name}.{field}", value[field].item())
    elif value.dtype == object and value.size:
        cells = [np.asarray(cell) for cell in value.ravel(order="F")]
        if all(cell.dtype.kind == "U" and cell.size <= 1 for cell in cells):
            yield Variable(name, (len(cells),), "text", lambda: np.array(["".join(cell.ravel()) for cell in cells]))
        elif all(cell.dtype.kind in "biuf" and cell.shape == cells[0].shape for cell in cells):
            yield Variable(name, (len(cells), *cells[0].shape), "number", lambda: np.stack(cells))
        else:
            yield Variable(name, value.shape, "other", lambda: value)
    elif value.dtype.kind == "U":
        yield Variable(name, value.shape, "text", lambda: np.char.rstrip(value))
    else:
        yield Variable(name, value.shape, "number" if value.dtype.kind in "biufc" else "other", lambda: value)


def _dense(matrix: Any) -> np.ndarray:
    check_claim(matrix.shape, matrix.dtype.itemsize)
    matrix = matrix.tocsc()
    matrix.check_format()
    return np.asarray(matrix.toarray())


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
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
    """SciPy trusts a file's tags, and on false ones allocates without bound or crashes. So they are walked first."""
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
