"""Files that hold raw arrays behind a short header: those of NumPy, and the IDX files of MNIST."""

import math
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from tnet.datasets.common import Variable, Variables, check_claim, kind_of, reading
from tnet.datasets.readers.archives import opened

_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}
_READ = 2**22
_PICKLED = "it holds pickled Python objects, which are never loaded; save numbers, and labels as y.astype(str)."


def read_npy(path: Path) -> np.ndarray:
    """Map a .npy file into memory, read-only, after checking that it is whole."""
    with open(path, "rb") as file:
        shape, dtype = _header(file)
        present = path.stat().st_size - file.tell()
    if dtype.hasobject:
        raise ValueError(_PICKLED)
    if present != (claimed := math.prod(shape) * dtype.itemsize):
        raise ValueError(f"it claims {claimed:,} bytes of data but has {present:,}; it is cut short or damaged.")
    return np.load(path, mmap_mode="r" if claimed else None, allow_pickle=False)


@contextmanager
def opened_npz(path: Path) -> Iterator[Variables]:
    """Yield the variables of a .npz file. They can be loaded until the block ends."""
    with zipfile.ZipFile(path) as archive:

        def load(member: zipfile.ZipInfo, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
            if dtype.hasobject:
                raise ValueError(_PICKLED)
            if check_claim(shape, dtype.itemsize, path.stat().st_size) > member.file_size:
                raise ValueError(f"{member.filename} claims more data than it has; get a fresh copy.")
            with archive.open(member) as file:
                array = npy.read_array(file, allow_pickle=False)
                if file.read(1):  # reaching the end also checks the checksum
                    raise ValueError(f"{member.filename} has more data than it claims; get a fresh copy.")
                return array

        variables = []
        for member in archive.infolist():
            with archive.open(member) as file:  # opening a member checks its entry in the directory
                if member.filename.endswith(".npy"):
                    shape, dtype = _header(file)
                    load_it = partial(load, member, shape, dtype)
                    variables.append(Variable(member.filename[:-4], shape, kind_of(dtype), load_it))
        yield Variables(variables)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def is_idx(start: bytes) -> bool:
    """Tell whether these first bytes of a file are those of the IDX format."""
    return len(start) >= 4 and start[:2] == b"\0\0" and start[2] in _TYPES and 1 <= start[3] <= 16


def read_idx(path: Path) -> np.ndarray:
    """Read the array of an IDX file, in this machine's byte order."""
    with reading(path, "an IDX file"), opened(path) as file:
        magic = file.read(4)
        if not is_idx(magic):
            raise ValueError("this is not an IDX file: its first four bytes are wrong.")
        shape, dtype = struct.unpack(f">{magic[3]}I", file.read(4 * magic[3])), np.dtype(_TYPES[magic[2]])
        size = check_claim(shape, dtype.itemsize, path.stat().st_size)
        content = bytearray()  # it grows with what is really there, not with what is claimed
        while len(content) <= size and (more := file.read(_READ)):
            content += more
        if len(content) != size:
            found = "more" if len(content) > size else f"{len(content):,}"
            raise ValueError(f"it claims {size:,} bytes of data but has {found}; it is cut short or damaged.")
        return np.frombuffer(content, dtype).reshape(shape).astype(dtype.newbyteorder("="), copy=False)
