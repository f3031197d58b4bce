"""IDX files, gzipped or not, as MNIST and Fashion-MNIST ship."""

import struct
from pathlib import Path

import numpy as np

from tnet.datasets.common import check_claim, reading
from tnet.datasets.readers.archives import opened

_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}
_READ = 2**22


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
