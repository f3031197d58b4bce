"""Putting a data set together: its file or pictures, its part, and any second files."""

import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tnet._checks import dims
from tnet._files import as_path
from tnet.io import names
from tnet.io.common import Dataset, FileError, Options, reading
from tnet.io.datasets import folders
from tnet.io.datasets.arrays import from_variables
from tnet.io.datasets.columns import from_table
from tnet.io.datasets.joining import SecondFile
from tnet.io.datasets.order import settle_order
from tnet.io.datasets.parts import keep_part, wanted_part
from tnet.io.description import Description
from tnet.io.readers import formats, pictures
from tnet.io.readers.listing import Listing
from tnet.io.readers.stacking import read_pictures
from tnet.io.readers.tables import Table

_MOST_TABLES, _LARGEST_TABLE = 12, 2**27
"""At most this many of a folder's text files, of at most this many bytes, are searched for labels."""


def assemble(path: Path, options: Options, verbose: bool) -> Dataset:
    """Read a data set from a file or a folder, with its labels and groups, and keep the wanted part."""
    outer, listing = Description(), Listing.of(path) if os.path.isdir(path) else None
    with reading(path, "a data set"):
        file = _own_part(path, options, outer) if listing is None else folders.data_file(listing, options, outer)
    kind = "picture" if file is None else formats.format_of(file)
    if kind != "picture" and options.expected is None and (options.resize or options.grey):
        raise FileError(f"{path} holds arrays, and resize and grey apply to pictures; leave them out.")
    labels, label_name = _second_file(options.labels, kind, outer.part, path)
    groups, group_name = _second_file(options.groups, kind, outer.part, path)
    if file and options.labels is None and not options.class_axis:
        labels = folders.labels_beside(file, kind)
    second = None if labels is None else SecondFile.read(labels, options, "label", label_name)
    inner = replace(options, labels=False if second else options.labels, groups=None if groups else options.groups)

    if kind == "picture":
        data = _pictures(path if file is None else file, listing if file is None else None, inner, verbose)
    else:
        assert file is not None
        inner = replace(inner, part=None) if outer.part else inner
        with reading(file, formats.format_phrase(kind)), formats.contents(file, kind, options) as held:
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
    """Return the file itself, unless another part is asked for and lies beside it."""
    if len(parts := folders.counterparts(path)) < 2 or options.part == "all":
        return path
    return parts[wanted_part(parts, replace(options, part=options.part or names.part_of(path.name)), said)]


def _pictures(root: Path, listing: Listing | None, options: Options, verbose: bool) -> Dataset:
    """Read the pictures of a folder's `listing`, or else the one picture at `root`."""
    said, samples, by_folders = Description(), [pictures.Sample(root, [root], None)], False
    with reading(root, "a folder of pictures"):
        if listing is not None:
            listing.check_readable()
            samples, by_folders = folders.picture_samples(listing, options, said)
        data = read_pictures(root, samples, options, verbose)
    data.description, count = said, sum(len(sample.files) for sample in samples)
    said.samples = f"{count:,} picture file{'s' * (count > 1)}"
    others = [] if listing is None else listing.others
    if options.labels is None and not by_folders and (table := _table_of(others, data.names or [], options)):
        table.join(data, "label", options, root)
        others = [path for path in others if path != table.path]
    by_ending = defaultdict(list)
    for path in others:
        by_ending[path.suffix or path.name].append(path)
    for first, *alike in by_ending.values():
        more = f", with {len(alike):,} more like it," if alike else ""
        said.leave_out(first.relative_to(root).as_posix() + more, "is no picture", warn=False)
    return data


def _table_of(paths: list[Path], wanted: list[str], options: Options) -> SecondFile | None:
    """Return the table among a folder's other files that names most of its pictures and labels them, or None."""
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
    """Return the file that `given` names and any column in it, as in `key.csv:breed`; or None twice if it names none.

    Each part takes its own file, which lies beside the one that is given.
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
