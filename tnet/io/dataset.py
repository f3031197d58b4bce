"""`tnet.read_dataset`: readers say what a file holds, and the rules pick the samples and labels from that."""

import os
import warnings
from collections import Counter
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from tnet._checks import dims, listed, one_of, sizes
from tnet._files import StrPath, as_path
from tnet.io import archives, formats, pictures
from tnet.io.common import Dataset, FileError, Options, reading
from tnet.io.description import Description
from tnet.io.listing import Listing
from tnet.io.rules import folders, names
from tnet.io.rules.arrays import from_variables
from tnet.io.rules.columns import from_table
from tnet.io.rules.joining import SecondFile
from tnet.io.rules.order import settle_order, unflattened
from tnet.io.rules.parts import keep_part, wanted_part
from tnet.io.stacking import read_pictures
from tnet.io.tables import Table

_MOST_TABLES, _LARGEST_TABLE = 12, 2**27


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
    part: str | None = None,
    class_axis: str | None = None,
    shape: tuple[int, ...] | None = None,
    order: str | None = None,
    include: Any = (),
) -> tuple[np.ndarray, np.ndarray | None]:
    """Samples on axis 0, and their labels or None, from a file or a folder. docs/files.md gives the rules.

    What may matter is told in warnings. `describe_dataset` tells all.

    Parameters
    ----------
    labels : path, str, int or False
        A second file, or `FILE:NAME` for one of its columns; a variable;
        or a column's name or number from 1. False reads no labels.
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
    part : "train", "validation", "test" or "all"
        Of data that comes in parts. By default the training part, or with `like` the test part.
    class_axis : "first" or "last"
        The axis of an array without labels that counts its classes.
    shape, order
        The shape to give flat rows, and whether they were unrolled by "row" or, as in MATLAB, by "column".
    include : list of str or int
        Columns that are values, though they look like ids, dates or groups.
    """
    options = Options(labels, variable, sample_axis, resize, grey or None, frames, encoding, delimiter, decimal, header)
    more = {"part": part, "class_axis": class_axis, "shape": shape, "order": order, "include": include}
    found = read(path, replace(options, **more, counting=False), like)
    for warning in found.description.warnings:
        warnings.warn(f"{path}: {warning}", stacklevel=2)
    if shape is None:
        return found.X, found.y
    if np.prod(shape) != found.X[0].size:
        raise ValueError(f"{path} has samples of {dims(found.X.shape[1:])}, which cannot take the shape {dims(shape)}.")
    return unflattened(found.X, tuple(shape), (found.preparation or {}).get("order", "row")), found.y


def describe_dataset(path: StrPath, labels: Any = None, *, like: Any = None, **options: Any) -> Description:
    """What `read_dataset` makes of these arguments: where samples and labels come from, and what is left out and why.

    Print it, or read its `samples`, `shape`, `dtype`, `labels`, `classes`, `part`, `other_parts`, `left_out`, `notes`
    and `warnings`.
    """
    options["grey"] = options.get("grey") or None
    return read(path, Options(labels, **options), like).description


def read(source: StrPath, options: Options, like: Any = None, verbose: bool = False) -> Dataset:
    path, options = as_path(source), _checked(options, like)
    if os.path.isdir(path) or formats.format_of(path) != "archive":
        data = _read(path, options, verbose)
    else:
        with archives.unpacked(path) as folder:
            try:
                data = _read(folder, options, verbose)
            except ValueError as error:
                raise FileError(str(error).replace(str(folder), str(path))) from None
            data.X = formats.in_memory(data.X)
        data.description = _renamed(data.description, str(folder), str(path))
    said = data.description
    said.path, said.shape, said.dtype = str(path), data.X.shape, str(data.X.dtype)
    if data.y is None:
        said.labels = None
    elif options.counting:
        said.classes = {
            str(label): int(count) for label, count in zip(*np.unique(data.y, return_counts=True), strict=True)
        }
    return data


def _read(path: Path, options: Options, verbose: bool) -> Dataset:
    outer, listing = Description(), Listing.of(path) if os.path.isdir(path) else None
    with reading(path, "a data set"):
        file = _own_part(path, options, outer) if listing is None else folders.data_file(listing, options, outer)
    kind = "picture" if file is None else formats.format_of(file)
    if kind != "picture" and options.expected is None and (options.resize or options.grey):
        raise FileError(f"{path} holds arrays, and resize and grey apply to pictures; leave them out.")
    (labels, label_name), (groups, group_name) = (
        _second_file(given, kind, outer.part, path) for given in (options.labels, options.groups)
    )
    labels = labels or (
        folders.labels_beside(file, kind) if file and options.labels is None and not options.class_axis else None
    )
    second = None if labels is None else SecondFile.read(labels, options, "label", label_name)
    inner = replace(options, labels=False if second else options.labels, groups=None if groups else options.groups)

    if kind == "picture":
        data = _pictures(path if file is None else file, listing if file is None else None, inner, verbose)
    else:
        assert file is not None
        inner = replace(inner, part=None) if outer.part else inner
        with reading(file, formats.called(kind)), formats.contents(file, kind, options) as held:
            counts = second.counts if second else ()
            data = from_table(held, inner) if isinstance(held, Table) else from_variables(held, inner, counts)
        if file != path:
            data.description.samples += f" of {file}"
    said = data.description
    if outer.part:
        said.part, said.other_parts = outer.part, outer.other_parts
    with reading(file or path, "a data file"):
        _check_samples(data.X)
        if second:
            second.join(data, "label", options, file or path)
        if groups:
            SecondFile.read(groups, options, "group", group_name).join(data, "group", options, file or path)
        settle_order(data, options)
        _check(data, options)
        keep_part(data, options)
    return data


def _own_part(path: Path, options: Options, said: Description) -> Path:
    """The file itself, unless another part is asked for and lies beside it."""
    if len(parts := folders.counterparts(path)) < 2 or options.part == "all":
        return path
    return parts[wanted_part(parts, replace(options, part=options.part or names.part_of(path.name)), said)]


def _pictures(root: Path, listing: Listing | None, options: Options, verbose: bool) -> Dataset:
    said, samples, by_folders = Description(), [pictures.Sample(root, [root], None)], False
    with reading(root, "a folder of pictures"):
        if listing is not None:
            listing.check_readable()
            samples, by_folders = folders.picture_samples(listing, options, said)
        data = read_pictures(root, samples, options, verbose)
    data.description, count = said, sum(len(sample.files) for sample in samples)
    said.samples = f"{count:,} picture file{'s' * (count > 1)}"
    others, table = [] if listing is None else listing.others, None
    if options.labels is None and not by_folders and (table := _table_of(others, data.names or [], options)):
        table.join(data, "label", options, root)
    for ending, count in Counter(
        path.suffix or path.name for path in others if not table or path != table.path
    ).items():
        first = next(
            path for path in others if (path.suffix or path.name) == ending and not (table and path == table.path)
        )
        more = f", with {count - 1:,} more like it," * (count > 1)
        said.leave_out(first.relative_to(root).as_posix() + more, "is no picture", warn=False)
    return data


def _table_of(paths: list[Path], wanted: list[str], options: Options) -> SecondFile | None:
    """The table among a folder's other files that names most of its pictures, and gives them labels."""
    texts = [path for path in paths if formats.format_by_name(path) == "text" and path.stat().st_size < _LARGEST_TABLE]
    texts.sort(key=lambda path: not names.hints_at_labels(path.stem))
    found = []
    for path in texts[:_MOST_TABLES]:
        try:
            table = SecondFile.read(path, options, "label")
        except ValueError:
            if names.has_labels_word(path.stem):
                raise
            continue
        if 2 * table.named(wanted) > len(wanted) and "submission" not in path.name.lower() and table.has_labels(wanted):
            found.append(table)
    found = [table for table in found if names.hints_at_labels(table.path.stem)] or found
    if len(found) > 1:
        raise FileError(f"{found[0].path} or {found[1].path} could hold the labels; choose with --labels FILE.")
    return found[0] if found else None


def _second_file(given: Any, kind: str, part: str | None, data: Path) -> tuple[Path | None, str | None]:
    """The file, unless `given` names a variable or a column; and any name in it, as in `key.csv:breed`.

    A part takes its own file, which lies beside the one given.
    """
    name = None
    if isinstance(given, str) and not os.path.isfile(given) and os.path.isfile(given.rpartition(":")[0]):
        given, _, name = given.rpartition(":")
    is_file = isinstance(given, os.PathLike) or (isinstance(given, str) and "." in given and os.path.isfile(given))
    if given is None or given is False or (kind not in ("npy", "idx", "picture") and not is_file):
        return None, None
    path = as_path(given)
    if not part or names.part_of(path.name) in (None, part):
        return path, name
    if part not in (beside := folders.counterparts(path)):
        raise FileError(f"{path} is not for the {part} part of {data}, and no file beside it is; name the right one.")
    return beside[part], name


def _renamed(said: Description, old: str, new: str) -> Description:
    def renamed(value: Any) -> Any:
        return (
            list(map(renamed, value))
            if isinstance(value, list)
            else value.replace(old, new)
            if isinstance(value, str)
            else value
        )

    return Description(**{field.name: renamed(getattr(said, field.name)) for field in fields(said)})


def _checked(options: Options, like: Any) -> Options:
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
        options = replace(options, expected=shape, classes=classes, **(made | given))
    if options.resize is not None:
        options = replace(options, resize=sizes("resize", options.resize))
        if len(options.resize or ()) != 2 or np.prod(options.resize or (), dtype=float) > pictures.MOST_PIXELS:
            raise ValueError(f"resize must be a picture's (height, width), such as 64x64; got {options.resize}.")
    ends, parts = ("first", "last"), (*names.PARTS, "all")
    choices = {"sample_axis": ends, "class_axis": ends, "decimal": ".,", "part": parts, "order": ("row", "column")}
    for name, allowed in choices.items():
        if getattr(options, name) is not None:
            one_of(name, getattr(options, name), allowed)
    if options.delimiter is not None and (not isinstance(options.delimiter, str) or len(options.delimiter) != 1):
        raise ValueError(f"delimiter must be one character; got {options.delimiter!r}.")
    shape = None if options.shape is None else sizes("shape", options.shape)
    return replace(options, shape=shape, include=listed("include", options.include or (), "['day']"))


def _check_samples(X: np.ndarray) -> None:
    if X.dtype.kind not in "biuf":
        raise ValueError(f"samples must be real numbers, but these are {X.dtype}.")
    if X.ndim < 2 or not X.size:
        raise ValueError(
            f"an array of {dims(X.shape)} holds no samples; if these are labels, name the samples instead."
        )


def _check(data: Dataset, options: Options) -> None:
    X = data.X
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
