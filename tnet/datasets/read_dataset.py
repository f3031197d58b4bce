"""Reading a file as a data set or as one array. Readers say what it holds, and rules pick the samples and labels."""

import os
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from tnet._checks import dims, listed, number, one_of, sizes
from tnet._files import StrPath, as_path
from tnet.data.axes import Fitted, fitted_axes
from tnet.datasets import names
from tnet.datasets.assembly import assemble
from tnet.datasets.common import Dataset, Doubt, FileError, Options, called, reading
from tnet.datasets.description import Description
from tnet.datasets.order import unflatten
from tnet.datasets.readers import archives, formats, pictures, sound


def read_dataset(
    path: StrPath,
    labels: StrPath | int | None = None,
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
    like: Fitted | None = None,
    part: str | None = None,
    class_axis: str | None = None,
    shape: tuple[int, ...] | None = None,
    order: str | None = None,
    include: Sequence[str | int] = (),
    sample_column: Sequence[str | int] | str | int = (),
    sound: str | None = None,
    rate: float | None = None,
    task: str | None = None,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Read samples and their labels from a file or a folder, by the rules in docs/reference/readers.md.

    Whatever may matter is told in warnings, and `describe_dataset` tells all.

    Parameters
    ----------
    path : path
        A data file, an archive, or a folder with a file for each sample.
    labels : path, str, int or False, optional
        A second file, or `FILE:NAME` for one of its columns; a variable; or a column's name, or its number from 1.
        False reads no labels.
    variable, sample_axis : str, optional
        Which array or sheet holds the samples, and whether they lie on its "first" or "last" axis. In a table, "first"
        makes each row a sample and "last" each column.
    resize, grey
        The (height, width) to give pictures, and whether to turn them grey.
    frames : bool
        Whether the innermost folders of pictures are videos, and not classes.
    encoding, delimiter, decimal, header
        Settings for a CSV file that leaves them ambiguous.
    like : fitted model, optional
        Prepares samples as that model's were, matches their names to its own, and checks that they suit it.
    part : {"train", "validation", "test", "all"}, optional
        For data that comes in parts. By default it is the training part, or with `like` the test part.
    class_axis : {"first", "last"}, optional
        The axis that counts the classes, in an array without labels.
    shape, order
        The shape to give flat rows, and whether they were unrolled by "row" or, as in MATLAB, by "column".
    include : list of str or int
        Columns that are values, although they look like ids, dates or groups.
    sample_column : str, int or list of them
        In a long table, the columns that say which sample a row belongs to.
    sound : {"mel", "wave"}, optional
        Whether sound becomes a log-mel spectrogram, which is the default, or stays a wave.
    rate : float, optional
        The samples of sound, or the frames of moving pictures, in a second. By default it is the files' lowest.
    task : {"classification", "regression"}, optional
        With "regression" the labels are read as numbers. They must be called `y`, `target` or the like, or be named by
        `labels`. With `like`, it is that model's task.

    Returns
    -------
    X : ndarray
        The samples, on axis 0. The array carries their names and their preparation to a model that is fitted to it,
        or to some of its samples.
    y : ndarray or None
        A label for each sample, if there are any.

    Examples
    --------
    >>> np.savez("digits.npz", pictures=X, labels=y)
    >>> pictures, labels = tnet.read_dataset("digits.npz")
    >>> pictures.shape, labels.shape
    ((200, 8, 8), (200,))
    """
    options = Options(labels, variable, sample_axis, resize, grey or None, frames, encoding, delimiter, decimal, header)
    more: dict[str, Any] = {"part": part, "class_axis": class_axis, "shape": shape, "order": order, "include": include}
    more |= {"sample_column": sample_column, "sound": sound, "rate": rate, "task": task}
    found = read(path, replace(options, **more, counting=False), like)
    if found.weights is not None:
        found.description.warnings.append("Its rows have weights, which tnet fit uses and read_dataset leaves out.")
    for warning in found.description.warnings:
        warnings.warn(f"{path}: {warning}", stacklevel=2)
    if shape is None:
        return found.samples, found.y
    if np.prod(shape) != found.X[0].size:
        raise ValueError(f"{path} has samples of {dims(found.X.shape[1:])}, which cannot take the shape {dims(shape)}.")
    return unflatten(found.X, tuple(shape), (found.preparation or {}).get("order", "row")), found.y


def describe_dataset(
    path: StrPath, labels: StrPath | int | None = None, *, like: Fitted | None = None, **options: Any
) -> Description:
    """Say what `read_dataset` makes of a data set: where samples and labels come from, and what is left out.

    Parameters
    ----------
    path, labels, like, **options
        As in `read_dataset`.

    Returns
    -------
    Description
        Print it, or read its `samples`, `shape`, `dtype`, `labels`, `classes`, `part`, `other_parts`, `left_out`,
        `notes` and `warnings`.

    Examples
    --------
    >>> np.savez("digits.npz", pictures=X, kind=y)
    >>> tnet.describe_dataset("digits.npz").labels
    'the variable kind'
    """
    options["grey"] = options.get("grey") or None
    return read(path, Options(labels, **options), like).description


def read(source: StrPath, options: Options, like: Fitted | None = None, verbose: bool = False) -> Dataset:
    """Read a data set with its description, unpacking it first if it is an archive."""
    path, options = as_path(source), _checked(options, like)
    is_archive = not os.path.isdir(path) and formats.format_of(path) == "archive"
    with (archives.unpacked if is_archive else nullcontext)(path) as own, warnings.catch_warnings(record=True) as heard:
        try:
            data = assemble(own, options, verbose)
        except ValueError as error:
            raise (FileError(str(error).replace(str(own), str(path))) if is_archive else error) from error.__cause__
        data.X = formats.in_memory(data.X) if is_archive else data.X
    data.description.warnings += dict.fromkeys(str(each.message) for each in heard if each.category is Doubt)
    said = data.description = Description(**_renamed(vars(data.description), str(own), str(path)))
    said.path, said.shape, said.dtype = str(path), data.X.shape, str(data.X.dtype)
    if data.y is None:
        said.labels = None
    elif options.counting and not options.wants_numbers:
        classes, counts = np.unique(data.y, return_counts=True)
        said.classes = dict(zip(map(str, classes), counts.tolist(), strict=True))
    return data


def _renamed(value: Any, old: str, new: str) -> Any:
    """Replace one path by another in a text, or in all texts that a list or a dict holds."""
    if isinstance(value, dict):
        return {key: _renamed(each, old, new) for key, each in value.items()}
    if isinstance(value, list):
        return [_renamed(each, old, new) for each in value]
    return value.replace(old, new) if isinstance(value, str) else value


def _checked(options: Options, like: Fitted | None) -> Options:
    """Check the options, and add what the fitted model `like` expects of its samples."""
    if like is not None:
        if not hasattr(like, "sample_shape_"):
            raise ValueError(f"like must be a fitted tnet model; got {type(like).__name__}.")
        shape = like.sample_shape_
        # For a model fitted to arrays, pictures take the colours that its shape implies.
        coloured = shape[-1] == 3 and len(shape) > 2
        made: dict[str, Any] = {"grey": None if len(shape) == 1 and shape[0] % 3 == 0 else not coloured}
        made |= getattr(like, "preparation_", {})
        made["fitted_order"] = made.pop("order", None)
        given = {key: value for key in made if (value := getattr(options, key))}
        classes = list(map(str, getattr(like, "classes_", ())))
        made["task"] = "regression" if hasattr(like, "target_shape_") else None
        made["columns"] = _known_columns(like)
        options = replace(options, expected=shape, classes=classes, like=like, **(made | given))
    if options.resize is not None:
        options = replace(options, resize=sizes("resize", options.resize))
        if len(options.resize or ()) != 2 or np.prod(options.resize or (), dtype=float) > pictures.MOST_PIXELS:
            raise ValueError(f"resize must be a picture's (height, width), such as 64x64; got {options.resize}.")
    ends, parts = ("first", "last"), (*names.PARTS, "all")
    rate = None if options.rate is None else number("rate", options.rate, 0, 1e6, above=True)
    choices = {"sample_axis": ends, "class_axis": ends, "decimal": ".,", "part": parts, "order": ("row", "column")}
    for name, allowed in (choices | {"sound": sound.FORMS, "task": ("classification", "regression")}).items():
        if getattr(options, name) is not None:
            one_of(name, getattr(options, name), allowed)
    if options.delimiter is not None and (not isinstance(options.delimiter, str) or len(options.delimiter) != 1):
        raise ValueError(f"delimiter must be one character; got {options.delimiter!r}.")
    asked = None if options.shape is None else sizes("shape", options.shape)
    keys = options.sample_column or ()
    keys = (keys,) if isinstance(keys, str | int) else listed("sample_column", keys, "['subject', 'trial']")
    include = listed("include", options.include or (), "['day']")
    return replace(options, shape=asked, rate=rate, sample_column=keys, include=include)


def _known_columns(like: Fitted) -> list[str] | None:
    """Return the headings that a table for this model must have: the labels of its one axis that has no name."""
    unnamed = [axis.labels for axis in fitted_axes(like) or () if axis.labels and not axis.name]
    return list(map(str, unnamed[0])) if len(unnamed) == 1 else None


def read_array(source: StrPath, options: Options) -> np.ndarray:
    """Return the array that `options.variable` names, or a file's only one, with its axes as they are stored.

    A picture is its pixels. A folder of pictures and a table are their samples, stacked on the first axis.
    """
    path = as_path(source)
    kind = None if path.is_dir() else formats.format_of(path)
    if kind not in formats.ARRAYS:
        samples = read(path, options).X
        return samples[0] if kind in formats.MEDIA and len(samples) == 1 else samples
    with reading(path, formats.format_phrase(kind)), formats.variables(path, kind) as held:
        arrays = [each for each in held.variables if each.kind == "number" and each.shape]
        chosen = called(options.variable, arrays, [each for each in arrays if not each.is_vector] or arrays)
        if len(chosen) != 1:
            known = ", ".join(f"{each.name or 'its only one'} ({dims(each.shape)})" for each in arrays[:12])
            fix = f"name one of its arrays with --variable: {known}" if arrays else "it holds no array of numbers"
            raise FileError(f"{path} does not say which array to take; {fix}.")
        return formats.in_memory(chosen[0].load())
