"""The bytes of a model file: a header, arrays and a checksum. docs/reference/model-file.md gives the format."""

import hashlib
import json
import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from tnet._files import StrPath, replacing
from tnet.datasets.common import check_claim

VERSION = 2
_MAGIC = b"\x89TNET\r\n\x1a"
_PREFIX = struct.Struct("<8sIQ")
_DIGEST = hashlib.sha256().digest_size
_LARGEST_HEADER = 2**28
_KINDS = "biufcSUmM"


def write(path: StrPath, content: object, arrays: list[np.ndarray]) -> None:
    """Write a model file of JSON content and arrays, with a checksum."""
    arrays = [array.astype(array.dtype.newbyteorder("<"), order="C", copy=False) for array in arrays]
    listed = [{"dtype": array.dtype.str, "shape": array.shape} for array in arrays]
    header = zlib.compress(json.dumps({"arrays": listed, "content": content}).encode())
    parts: list[Any] = [_PREFIX.pack(_MAGIC, VERSION, len(header)), header]
    parts += [array.reshape(-1).view(np.uint8).data for array in arrays]
    digest = hashlib.sha256()
    with replacing(path) as file:
        for part in parts:
            digest.update(part)
            file.write(part)
        file.write(digest.digest())


def is_model_file(path: Path) -> bool:
    """Tell whether the file starts as a model file does."""
    with open(path, "rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


def read(path: Path) -> tuple[Any, list[np.ndarray]]:
    """Return a model file's content and arrays, after checking its version and its checksum."""
    with open(path, "rb") as file:
        if (start := file.read(_PREFIX.size))[: len(_MAGIC)] != _MAGIC:
            raise ValueError("this is not a tnet model file; make one with tnet fit, or tnet.save.")
        _, version, header_size = _PREFIX.unpack(start)
        if version > VERSION:
            raise ValueError(f"it has format version {version}, and this tnet reads up to {VERSION}; upgrade tnet.")
        check_claim((path.stat().st_size,), 2)
        rest = memoryview(file.read())
    digest = hashlib.sha256(start)
    digest.update(rest[:-_DIGEST])
    if digest.digest() != rest[-_DIGEST:]:
        raise ValueError("its checksum is wrong, so it is cut short or damaged; get a fresh copy.")
    header = json.loads(zlib.decompressobj().decompress(rest[:header_size], _LARGEST_HEADER))
    body, arrays = rest[header_size:-_DIGEST], []
    for entry in header["arrays"]:
        dtype, shape = np.dtype(entry["dtype"]), entry["shape"]
        size = math.prod(shape) * dtype.itemsize
        if dtype.kind not in _KINDS or not 0 <= size <= len(body):
            raise ValueError("its header does not describe its contents; get a fresh copy.")
        arrays.append(np.frombuffer(body[:size], dtype).reshape(shape).astype(dtype.newbyteorder("=")))
        body = body[size:]
    return header["content"], arrays
