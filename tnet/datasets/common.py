"""What every reader shares: the options, the result, the limits, and errors that name the file."""

import errno
import importlib
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tnet._checks import dims
from tnet._memory import as_bytes, require
from tnet.data.axes import Axes
from tnet.data.named import NamedArray
from tnet.datasets.description import Description

LARGEST_ARRAY = 2**35
"""Bytes of one array that is read into memory. A memory-mapped .npy has no limit."""
MOST_COMPRESSION = 1100
"""Deflate packs at most 1032 to 1, so a claim past this many times a file's size is refused."""


class FileError(ValueError):
    """An error whose message already names the file."""


class Doubt(UserWarning):
    """A reader's warning about a file, which goes into the data set's description."""


@dataclass(frozen=True)
class Options:
    """The arguments of `read_dataset`, and what a fitted model expects of its samples.

    `fitting` says that the samples are to be fitted to, and `counting` that the description is to count each class.
    `files` is the kind of file that held each sample of the model `like`, and `columns` are the names that it knows.
    """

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
    part: str | None = None
    class_axis: str | None = None
    order: str | None = None
    shape: tuple[int, ...] | None = None
    include: Sequence[str | int] = ()
    fitted_order: str | None = None
    classes: list[str] | None = None
    fitting: bool = False
    counting: bool = True
    sound: str | None = None
    rate: float | None = None
    sample_column: Sequence[str | int] = ()
    files: str | None = None
    like: Any = None
    task: str | None = None
    clocks: dict[str, dict[str, float]] | None = None
    voxel: Sequence[float] | None = None

    @property
    def no_labels(self) -> bool:
        """Tell whether the user asked for no labels to be read."""
        return self.labels is False

    @property
    def wants_numbers(self) -> bool:
        """Tell whether the labels are numbers to predict. Any column could be such, so only a name can pick them."""
        return self.task == "regression"

    def fits(self, shape: Sequence[int]) -> bool:
        """Tell whether samples of this shape suit the model: they have its shape, or one of the two shapes is flat."""
        if self.expected is None or math.prod(shape) != math.prod(self.expected):
            return False
        ours, theirs = ([size for size in s if size > 1] for s in (self.expected, shape))
        return ours == theirs or len(ours) < 2 or len(theirs) < 2


@dataclass(frozen=True, eq=False)
class Variable:
    """A named array, which is not loaded until it is needed.

    `kind` is "number", "text", "other", or "stacks" for cells of differing size. `axis` counts the samples, if the
    format itself says which does. `axes` loads what the file says of each of the array's axes.
    """

    name: str
    shape: tuple[int, ...]
    kind: str
    load: Callable[[], np.ndarray]
    axis: str | None = None
    axes: Callable[[], Axes] | None = None

    @classmethod
    def of(cls, name: str, array: np.ndarray, axis: str | None = None) -> "Variable":
        """Wrap an array that is already in memory."""
        return cls(name, array.shape, kind_of(array.dtype), lambda: array, axis)

    @property
    def is_vector(self) -> bool:
        """Tell whether at most one axis is longer than 1."""
        return sum(size != 1 for size in self.shape) <= 1


@dataclass
class Variables:
    """The arrays of one file. `matlab` is "matlab" if MATLAB wrote it, and "other" if another program imitated it."""

    variables: list[Variable]
    matlab: str | None = None
    warnings: list[str] = field(default_factory=list)
    weights: np.ndarray | None = None


@dataclass
class Dataset:
    """Samples and labels as they were read, with all that is known of them.

    `preparation` says how the samples were read. `parts` gives each sample's part, such as "train", and `masked` says
    that variables marked those parts.
    """

    X: Any
    y: np.ndarray | None = None
    names: list[str] | None = None
    preparation: dict[str, Any] | None = None
    groups: np.ndarray | None = None
    description: Description = field(default_factory=Description)
    parts: np.ndarray | None = None
    masked: bool = False
    matlab: str | None = None
    axes: Axes | None = None
    weights: np.ndarray | None = None

    @property
    def samples(self) -> np.ndarray:
        """Return the samples with their names and their preparation, which a model that is fitted to them keeps."""
        return NamedArray.of(self.X, self.axes, self.preparation)

    def keep_rows(self, rows: np.ndarray) -> None:
        """Keep only these samples, and name them by their former places if they have no names."""
        for name in ("X", "y", "groups", "weights", "parts"):
            if (values := getattr(self, name)) is not None:
                setattr(self, name, values[rows])
        self.names = [self.names[row] for row in rows] if self.names else list(map(str, rows))


def called(name: str | None, variables: list[Variable], otherwise: list[Variable]) -> list[Variable]:
    """Return the variables of this name, with or without their groups' names, or `otherwise` if there is no name."""
    return [each for each in variables if name in (each.name, each.name.rpartition("/")[2])] if name else otherwise


def needed(module: str, extra: str) -> Any:
    """Import a module that one of tnet's extras installs, or raise a `ValueError` that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        fix = f"run 'pip install {(package := module.partition('.')[0])}', or install tnet with its extra '{extra}'"
        raise ValueError(f"reading it needs the package {package}; {fix}.") from None


def kind_of(dtype: np.dtype) -> str:
    """Classify a type as "number", "text" or "other"."""
    return "number" if dtype.kind in "biufc" else "text" if dtype.kind in "USO" else "other"


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn any error inside into a `FileError` that names the file. Decoders raise errors of every type on damage."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", Doubt)
            yield
    except FileError:
        raise
    except Exception as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            fix = "raise its limit, or use a part" if path.suffix == ".npy" else "save it as .npy, which is only mapped"
            raise FileError(f"{path} is too large for the memory that this process may use; {fix}.") from None
        if type(error) is ValueError and str(error).endswith("."):
            raise FileError(f"{path}: {error}") from error
        if isinstance(error, OSError) and error.filename and error.strerror:
            raise FileError(f"Cannot read {path}: {error.strerror}.") from error
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        fix = "If it is cut short, get a fresh copy; if it is in another format, give it that ending or save it again."
        raise FileError(f"{path} cannot be read as {kind} ({detail}). {fix}") from error


def check_file(path: Path) -> None:
    """Raise `FileError` unless the path is a file with something in it."""
    with reading(path, "a file"):
        if not path.exists():
            raise FileError(f"{path} does not exist; check the path.")
        if not path.is_file():
            raise FileError(f"{path} is not a file; name one.")
        if not path.stat().st_size:
            raise FileError(f"{path} is empty; get a fresh copy.")


def check_claim(shape: Sequence[int], itemsize: int, file_size: int | None = None) -> int:
    """Return the bytes of an array that a file claims, or refuse a size that cannot be true or cannot be held."""
    size = math.prod(map(int, shape)) * itemsize
    claim = f"an array of {dims(shape)}, which is {as_bytes(size)}"
    if file_size is not None and size > MOST_COMPRESSION * file_size + 2**24:
        raise ValueError(
            f"it claims {claim}, but has only {as_bytes(file_size)}; the limit is {MOST_COMPRESSION} times a file's "
            "size. Get a fresh copy, or if the array is mostly empty, save only the part that is filled."
        )
    if size > LARGEST_ARRAY:
        raise ValueError(f"it claims {claim}; the limit is {as_bytes(LARGEST_ARRAY)}, except in a .npy file.")
    require(size, f"an array of {dims(shape)}", "use smaller samples, or a .npy file, which is memory-mapped")
    return size


def check_limit(count: float, most: int, things: str, fix: str) -> None:
    """Refuse a file that has more of these things than the `most` that its reader takes."""
    if count > most:
        raise ValueError(f"it has at least {count:,.0f} {things}, and the limit is {most:,}; {fix}.")


def natural_key(name: str) -> tuple[list[int | str], str]:
    """Return a key that sorts the numbers in names by value, so that obj2 comes before obj10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name.casefold()))], name
