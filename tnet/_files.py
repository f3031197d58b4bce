"""Writing files safely, and keeping users' text as text."""

import csv
import io
import os
import re
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

StrPath = str | os.PathLike[str]

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def as_path(path: object) -> Path:
    """Return the path with `~` expanded, or raise `ValueError` if it is no path."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"Expected a file's path; got {type(path).__name__}.")
    return Path(path).expanduser()


def check_output(path: StrPath, suffixes: Collection[str] = ()) -> Path:
    """Return the path, or raise `ValueError` if it cannot be written, so that no work is spent first."""
    path = as_path(path)
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"Cannot write {path}: unknown extension {path.suffix!r}; use {', '.join(suffixes)}.")
    if os.path.isdir(path):
        raise ValueError(f"Cannot write {path}: it is a folder; give a file's name.")
    if not os.path.isdir(path.parent):
        raise ValueError(f"Cannot write {path}: the folder {path.parent} does not exist; create it first.")
    if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise ValueError(f"Cannot write {path}: permission denied; choose another place.")
    return path


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is whole."""
    path = check_output(path)
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:64]}.{secrets.token_hex(4)}.part")
    try:
        if path.exists() and not path.is_file():  # a device or a pipe, which must not be replaced
            with open(path, "wb") as file:
                yield file
            return
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def write(path: StrPath, content: str | bytes) -> None:
    """Write text as UTF-8, or bytes, so that an earlier file stays whole until the new one is."""
    with replacing(path) as file:
        file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Format rows as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        if not isinstance(value, str) or _NUMBER.fullmatch(value):
            return value
        return f"'{value}" if value.startswith(("\t", "\r")) or value.lstrip().startswith(tuple("=+-@")) else value

    out = io.StringIO()
    csv.writer(out).writerows([cell(value) for value in row] for row in rows)
    return out.getvalue()


def write_csv(path: StrPath, rows: Iterable[Iterable[object]]) -> None:
    """Write rows as CSV in UTF-8. Text that is not ASCII gets the byte-order mark that Excel needs."""
    text = csv_text(rows)
    write(path, text if text.isascii() else "\ufeff" + text)


def printable(text: str) -> str:
    """Replace control characters, which XML forbids and terminals obey, by visible signs. Line breaks stay."""
    text = re.sub(r"[\x00-\x09\x0b-\x1f]", lambda found: chr(0x2400 + ord(found[0])), text)
    return re.sub("[\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def label_text(label: object) -> str:
    """Return a label as text. Bytes are decoded, with escapes for those that are no UTF-8."""
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)
