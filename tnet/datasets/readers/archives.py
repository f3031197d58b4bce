"""Zip and tar archives, and compressed files. They are unpacked into a temporary folder, within limits."""

import bz2
import gzip
import lzma
import re
import shutil
import struct
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from tnet._memory import as_bytes
from tnet.datasets.common import check_limit, reading

MOST_BYTES = 2**33
"""The most that an archive may unpack to, which stops a small file from filling the disk."""
MOST_FILES = 200_000

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ\0": lzma.open}


def opener(path: Path) -> Any:
    """Return the function that opens this compressed file, or None if it is not compressed."""
    with open(path, "rb") as file:
        start = file.read(8)
    return next((found for magic, found in _OPENERS.items() if start.startswith(magic)), None)


def opened(path: Path) -> Any:
    """Open the file for reading bytes, inflating them if it is compressed."""
    return (opener(path) or open)(path, "rb")


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield a temporary folder with the archive's plain files. No link is made, and no name leads outside."""
    with tempfile.TemporaryDirectory(prefix="tnet-") as name:
        with reading(path, "an archive"):
            (_unzip if zipfile.is_zipfile(path) or path.suffix.lower() == ".zip" else _untar)(path, _Folder(Path(name)))
        yield Path(name)


@contextmanager
def inflated(path: Path) -> Iterator[Path]:
    """Yield a temporary file with the contents of this compressed one."""
    with tempfile.TemporaryDirectory(prefix="tnet-") as name:
        with opened(path) as source:
            _Folder(Path(name)).write("file", source)
        yield Path(name, "file")


class _Folder:
    """A folder that files are unpacked into, within the limits on their number and size."""

    def __init__(self, root: Path) -> None:
        self.root, self.n_bytes, self.free = root, 0, shutil.disk_usage(root).free

    def check(self, n_files: int, n_bytes: int) -> None:
        advice = "unpack it yourself, and name the result"
        check_limit(n_files, MOST_FILES, "files", advice)
        check_limit(n_bytes, MOST_BYTES, "bytes once unpacked", advice)
        if n_bytes > self.free:
            raise ValueError(f"it unpacks to over the {as_bytes(self.free)} free in {self.root.parent}; {advice}.")

    def write(self, name: str, source: IO[bytes]) -> None:
        parts = [part for part in re.split(r"[/\\]", name) if part not in ("", ".")]
        target, is_absolute = self.root.joinpath(*parts), re.match(r"[/\\]|[A-Za-z]:", name)
        if not parts or ".." in parts or is_absolute or not target.is_relative_to(self.root):
            raise ValueError(f"its entry {name!r} would lie outside the archive's folder; pack it again without that.")
        if target.exists():
            raise ValueError(f"it holds {name!r} twice; pack it again with one.")
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(target, "xb") as file:
            while more := source.read(2**20):
                self.n_bytes += len(more)
                self.check(0, self.n_bytes)
                file.write(more)


def _unzip(path: Path, folder: _Folder) -> None:
    folder.check(_claimed_files(path), 0)
    with zipfile.ZipFile(path) as archive:
        folder.check(len(archive.infolist()), sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            name, is_link = member.filename, member.external_attr >> 28 == 0xA
            if member.flag_bits & 1:
                raise ValueError("it has a password; unpack it yourself, and name the folder.")
            if not member.flag_bits & 0x800:  # most tools write UTF-8 without saying so
                with suppress(UnicodeError):
                    name = name.encode("cp437").decode()
            if is_link:
                raise ValueError(f"its entry {name!r} is a link, which is not followed; pack the file itself.")
            if not name.endswith(("/", "\\")):
                with archive.open(member) as source:
                    folder.write(name, source)


def _claimed_files(path: Path) -> int:
    """Read the number of files from the record that ends a large zip, so that millions are refused unparsed."""
    with open(path, "rb") as file:
        file.seek(max(0, path.stat().st_size - 2**16 - 128))
        record = file.read().rpartition(b"PK\6\6")
    return int(struct.unpack_from("<Q", record[2], 28)[0]) if record[1] and record[2][52:56] == b"PK\6\7" else 0


def _untar(path: Path, folder: _Folder) -> None:
    with tarfile.open(path) as archive:
        for count, member in enumerate(archive, 1):
            folder.check(count, folder.n_bytes + member.size)
            if member.isfile() and (source := archive.extractfile(member)):
                folder.write(member.name, source)
            elif not member.isdir():
                raise ValueError(f"its entry {member.name!r} is a link or a device; pack the file itself.")
