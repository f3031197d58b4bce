"""What every reader shares: the options, the result, the limits, and errors that name the file."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tnet._checks import dims
from tnet._memory import as_bytes, require

LARGEST_ARRAY = 2**35
"""Bytes of one array that is read into memory. A memory-mapped .npy has no limit."""
MOST_COMPRESSION = 1100
"""Deflate packs at most 1032 to 1, so a claim past this many times a file's size is false."""
LABEL_NAMES = re.compile(r"(y|gnd|labels?|class(es)?|targets?|category|digit|class.?(id|name|label))", re.IGNORECASE)


class FileError(ValueError):
    """Its message already names the file."""


@dataclass(frozen=True)
class Options:
    """The arguments of `read_dataset`, and what a fitted model expects of its samples."""

    labels: Any = None
    variable: str | None = None
    sample_axis: str | None = None
    resize: tuple[int, ...] | None = None
    grey: bool | None = None
    frames: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    depth: int | None = None
    columns: list[str] | None = None
    expected: tuple[int, ...] | None = None
    groups: Any = None

    @property
    def no_labels(self) -> bool:
        return self.labels is False

    def fits(self, shape: Sequence[int]) -> bool:
        """Whether samples of this shape suit the model: its own shape, or either of them flat."""
        if self.expected is None or math.prod(shape) != math.prod(self.expected):
            return False
        ours, theirs = ([size for size in s if size > 1] for s in (self.expected, shape))
        return ours == theirs or len(ours) < 2 or len(theirs) < 2


@dataclass
class Dataset:
    """`preparation` says how samples were read. `notes` tell of a reader's choices, `cautions` of data left out."""

    X: Any
    y: np.ndarray | None = None
    names: list[str] | None = None
    preparation: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    groups: np.ndarray | None = None


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Our own errors gain the file's name. Decoders raise errors of every type on damage; those become ours too."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except FileError:
        raise
    except MemoryError:
        raise FileError(f"{path} is too large for memory; save it as .npy, which is memory-mapped.") from None
    except Exception as error:
        if type(error) is ValueError and str(error).endswith("."):
            raise FileError(f"{path}: {error}") from error
        if isinstance(error, OSError) and error.filename and error.strerror:
            raise FileError(f"Cannot read {path}: {error.strerror}.") from error
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise FileError(f"{path} is damaged, cut short, or not {kind} ({detail}); get a fresh copy.") from error


def check_file(path: Path) -> None:
    with reading(path, "a file"):
        if not path.exists():
            raise FileError(f"{path} does not exist; check the path.")
        if not path.is_file():
            raise FileError(f"{path} is not a file; name one.")
        if not path.stat().st_size:
            raise FileError(f"{path} is empty; get a fresh copy.")


def check_claim(shape: Sequence[int], itemsize: int, file_size: int | None = None) -> int:
    """Refuses, before anything is allocated, a size that cannot be true or cannot be held."""
    size = math.prod(map(int, shape)) * itemsize
    claim = f"an array of {dims(shape)}, which is {as_bytes(size)}"
    if file_size is not None and size > MOST_COMPRESSION * file_size + 2**24:
        raise ValueError(f"it claims {claim}, but has only {as_bytes(file_size)}; it is damaged, so get a fresh copy.")
    if size > LARGEST_ARRAY:
        raise ValueError(f"it claims {claim}; the limit is {as_bytes(LARGEST_ARRAY)}, except in a .npy file.")
    require(size, f"an array of {dims(shape)}", "use smaller samples, or a .npy file, which is memory-mapped")
    return size


def natural_key(name: str) -> tuple[list[Any], str]:
    """Orders obj2 before obj10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name.casefold()))], name


def tidy_groups(groups: Any) -> np.ndarray:
    """One group a sample. Unlike labels, they may be any numbers."""
    found = np.asarray(groups)
    if found.size != max(found.shape, default=1):
        raise ValueError(f"the groups have shape {found.shape}; there must be one for each sample.")
    return np.array(found).reshape(-1)


def tidy_labels(labels: Any) -> np.ndarray:
    """One label a sample, as integers or strings. One-hot rows become their column's number."""
    y = np.asarray(labels)
    if y.ndim == 2 and min(y.shape) > 1 and y.dtype.kind in "biuf":
        for axis in (1, 0):
            if np.isin(y, (0, 1)).all() and (y.sum(axis=axis) == 1).all():
                return y.argmax(axis=axis)
    if y.size != max(y.shape, default=1):
        raise ValueError(f"the labels have shape {y.shape}; there must be one for each sample.")
    y = y.reshape(-1)
    if y.dtype.kind == "S":
        return np.char.decode(y, "utf-8")
    if y.dtype.kind == "f":
        if not (good := np.isfinite(y) & (y == np.round(y)) & (np.abs(y) < 2.0**63)).all():
            raise ValueError(f"label {good.argmin()} is {y[good.argmin()]}; labels must be whole numbers or text.")
        return y.astype(np.int64)
    if y.dtype.kind not in "biuU":
        raise ValueError(f"the labels are of type {y.dtype}; they must be whole numbers or text.")
    return np.array(y, dtype=y.dtype.newbyteorder("="))
