"""`tnet.read_dataset`: telling a file's format, and joining samples to labels."""

import os
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tnet._checks import dims, one_of, sizes
from tnet._files import StrPath, as_path
from tnet.io import delimited, folders, group_lists, idx, matlab, numpy_files, pictures
from tnet.io.common import Dataset, FileError, Options, check_claim, check_file, reading, tidy_groups, tidy_labels

_SUFFIXES = {
    **dict.fromkeys(pictures.SUFFIXES, "picture"),
    **dict.fromkeys((".csv", ".tsv", ".tab", ".txt", ".dat", ".data"), "text"),
    **dict.fromkeys((".h5", ".hdf5"), "hdf5"),
    **{".npy": "npy", ".npz": "npz", ".mat": "mat"},
}
_MAGIC = {b"\x93NUMPY": "npy", b"MATLAB 7.3": "mat 7.3", b"MATLAB 5": "mat", b"\x89HDF": "hdf5"}


def read_dataset(
    path: StrPath,
    labels: Any = None,
    *,
    variable: str | None = None,
    sample_axis: str | None = None,
    resize: tuple[int, int] | None = None,
    grey: bool = False,
    frames: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    like: Any = None,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Samples on axis 0, and their labels or None, from a file or a folder. docs/files.md lists the formats.

    Parameters
    ----------
    labels : path, str, int or False
        A second file, a variable, or a column's name or number from 1. False reads no labels.
    variable, sample_axis
        Which array holds the samples, and whether they lie on its "first" or "last" axis.
    resize, grey
        The (height, width) to give pictures, and whether to turn them grey.
    frames : bool
        The innermost folders of pictures are videos, not classes.
    encoding, delimiter, decimal, header
        For a CSV file that leaves them ambiguous.
    like : fitted model
        Prepares pictures as that model's were, and checks that the samples suit it.
    """
    options = Options(labels, variable, sample_axis, resize, grey or None, frames, encoding, delimiter, decimal, header)
    found = read(path, options, like)
    for caution in found.cautions:
        warnings.warn(caution, stacklevel=2)
    return found.X, found.y


def read(source: StrPath, options: Options, like: Any = None, verbose: bool = False) -> Dataset:
    path, options, notes = as_path(source), _checked(options, like), []
    if os.path.isdir(path) and (images := _idx_in(path, testing=like is not None)):
        path, notes = images, [f"Reading {images}."]
    kind = "picture" if os.path.isdir(path) else _format(path)
    if kind != "picture" and like is None and (options.resize or options.grey):
        raise FileError(f"{path} holds arrays, and resize and grey apply to pictures; leave them out.")
    apart = _labels_file(path, kind, options)
    groups_apart = None if options.groups is None else _second_file(options.groups, kind)
    inside = replace(
        options, labels=False if apart else options.labels, groups=None if groups_apart else options.groups
    )
    data = _read(path, kind, inside, verbose)
    data.notes += notes
    if apart:
        _add_labels(data, path, apart, kind, options)
    if groups_apart:
        data.groups = _groups_in(groups_apart, data, options)
    with reading(path, "a data file"):
        _check(data, options)
    return data


def _checked(options: Options, like: Any) -> Options:
    if like is not None:
        if not hasattr(like, "sample_shape_"):
            raise ValueError(f"like must be a fitted tnet model; got {type(like).__name__}.")
        shape = like.sample_shape_
        # For a model fitted to arrays, pictures take the colours that its shape implies.
        coloured = shape[-1] == 3 and len(shape) > 2
        made: dict[str, Any] = {"grey": None if len(shape) == 1 and shape[0] % 3 == 0 else not coloured}
        made |= getattr(like, "preparation_", {})
        given = {key: value for key in made if (value := getattr(options, key))}
        options = replace(options, expected=shape, **(made | given))
    if options.resize is not None:
        options = replace(options, resize=sizes("resize", options.resize))
        if len(options.resize or ()) != 2 or np.prod(options.resize or (), dtype=float) > pictures.MOST_PIXELS:
            raise ValueError(f"resize must be a picture's (height, width), such as 64x64; got {options.resize}.")
    for name, choices in (("sample_axis", ("first", "last")), ("decimal", ".,")):
        if getattr(options, name) is not None:
            one_of(name, getattr(options, name), choices)
    if options.delimiter is not None and (not isinstance(options.delimiter, str) or len(options.delimiter) != 1):
        raise ValueError(f"delimiter must be one character; got {options.delimiter!r}.")
    return options


def _format(path: Path) -> str:
    """By content where a format marks itself, and otherwise by name."""
    check_file(path)
    with reading(path, "a gzip file"), idx.opened(path) as file:
        start = file.read(128)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), _SUFFIXES.get(suffix))
    if idx.is_idx(start) or (kind is None and re.search("idx|ubyte", path.name)):
        return "idx"
    if kind is None:
        raise FileError(
            f"{path} is not a data file that tnet reads; use pictures, .npz, .npy, .mat, .h5, IDX, CSV or TSV."
        )
    return "mat 7.3" if kind == "mat" and start[124:128] in (b"\0\2IM", b"\2\0MI", bytes(4)) else kind


def _read(path: Path, kind: str, options: Options, verbose: bool) -> Dataset:
    if kind == "picture":
        return folders.read_pictures(path, options, verbose)
    if kind == "text":
        return delimited.read_delimited(path, options)
    if kind == "npz":
        return numpy_files.read_npz(path, options)
    if kind == "mat":
        return matlab.read_mat(path, options)
    if kind in ("hdf5", "mat 7.3"):
        from tnet.io.hdf5 import read_hdf5

        return read_hdf5(path, options, matlab=kind != "hdf5")
    X = numpy_files.read_npy(path) if kind == "npy" else idx.read_idx(path)
    if options.expected and X.ndim and options.fits(X.shape) and (X.ndim == 1 or not options.fits(X.shape[1:])):
        return Dataset(X[None])
    return Dataset(np.moveaxis(X, -1, 0) if options.sample_axis == "last" and X.ndim else X)


def _idx_in(folder: Path, testing: bool) -> Path | None:
    """Of a folder like MNIST's: the test images for a fitted model, and otherwise the training ones."""
    found = [path for path in folders.listing(folder) if re.search(r"images.idx[0-9].ubyte(\.gz)?$", path.name)]
    found = [path for path in found if ("train" in path.name) != testing] or found
    if len({path.name.removesuffix(".gz") for path in found}) > 1:
        raise FileError(f"{folder} holds {', '.join(path.name for path in found)}; name one of them.")
    return found[0] if found else None


def _labels_file(path: Path, kind: str, options: Options) -> Path | None:
    """The one given, or for formats of a single array, the one beside it whose name says so."""
    given = options.labels
    if given is None and kind in ("npy", "idx"):
        names = [re.sub(r"images(.)idx[0-9]", r"labels\1idx1", path.name), f"{path.stem}_labels{path.suffix}"]
        for ours, theirs in (("images", "labels"), ("data", "labels"), ("samples", "labels"), ("[Xx]", "y")):
            names.append(re.sub(rf"(?<![A-Za-z]){ours}(?![A-Za-z])", theirs, path.name))
        names = [form for name in names if name != path.name for form in (name, name.removesuffix(".gz"), f"{name}.gz")]
        return next((path.with_name(name) for name in names if os.path.isfile(path.with_name(name))), None)
    return None if given is None or given is False else _second_file(given, kind)


def _second_file(given: Any, kind: str) -> Path | None:
    """None where `given` names a variable or a column."""
    has_names = kind not in ("npy", "idx", "picture")
    if (
        has_names
        and not isinstance(given, os.PathLike)
        and not (isinstance(given, str) and "." in given and os.path.isfile(given))
    ):
        return None
    return as_path(given)


def _add_labels(data: Dataset, path: Path, apart: Path, kind: str, options: Options) -> None:
    their_kind = _format(apart)
    if their_kind == "text":
        y = delimited.read_label_list(apart, options, len(data.X))
    elif their_kind in ("npy", "idx"):
        with reading(apart, "a file of labels"):
            stored = numpy_files.read_npy(apart) if their_kind == "npy" else idx.read_idx(apart)
            check_claim(stored.shape, stored.itemsize)
            y = tidy_labels(stored)
    else:
        raise FileError(f"{apart} cannot be a file of labels; use .npy, IDX, or text with one label a line.")
    if data.X.ndim > 1 and len(y) != len(data.X):
        if kind != "npy" or options.sample_axis or len(y) != data.X.shape[-1]:
            raise FileError(f"{path} has {len(data.X)} samples but {apart} has {len(y)} labels; give one a sample.")
        data.X = np.moveaxis(data.X, -1, 0)
    data.y = y
    if options.labels is None:
        data.notes.append(f"Labels are from {apart}.")


def _groups_in(path: Path, data: Dataset, options: Options) -> np.ndarray:
    their_kind = _format(path)
    if their_kind == "text":
        return group_lists.read_groups(path, options, len(data.X), data.names)
    if their_kind not in ("npy", "idx"):
        raise FileError(f"{path} cannot be a file of groups; use .npy, IDX, or text with one group a line.")
    with reading(path, "a file of groups"):
        return tidy_groups(numpy_files.read_npy(path) if their_kind == "npy" else idx.read_idx(path))


def _check(data: Dataset, options: Options) -> None:
    X = data.X
    if X.dtype.kind not in "biuf":
        raise ValueError(f"samples must be real numbers, but these are {X.dtype}.")
    if X.ndim < 2 or not X.size:
        raise ValueError(
            f"an array of {dims(X.shape)} holds no samples; if these are labels, name the samples instead."
        )
    if data.y is not None and len(data.y) != len(X):
        raise ValueError(f"there are {len(X)} samples but {len(data.y)} labels; give one label a sample.")
    if data.groups is not None and len(data.groups) != len(X):
        raise ValueError(
            f"there are {len(X)} samples but {options.groups} has {len(data.groups)} groups; give one a sample."
        )
    if options.expected and not options.fits(X.shape[1:]):
        fix = (
            "resize them with --resize"
            if "grey" in (data.preparation or {})
            else "use samples like those it was fitted to"
        )
        raise ValueError(f"its samples are {dims(X.shape[1:])}, but the model takes {dims(options.expected)}; {fix}.")
