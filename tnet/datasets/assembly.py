"""Putting a data set together: its file or its samples' files, its part, and any second files."""

import os
import re
import warnings
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tnet._checks import dims
from tnet._files import as_path
from tnet.data.axes import fitted_axes, without_array_advice
from tnet.data.series import as_fitted
from tnet.datasets import folders, names
from tnet.datasets.arrays import from_variables
from tnet.datasets.columns import from_table
from tnet.datasets.common import Dataset, FileError, Options, reading
from tnet.datasets.description import Description
from tnet.datasets.fields import as_numbers
from tnet.datasets.folders import family_of, sample_files, tables_naming
from tnet.datasets.joining import SecondFile
from tnet.datasets.order import settle_order
from tnet.datasets.parts import keep_part, wanted_part
from tnet.datasets.readers import formats, parquet, pictures
from tnet.datasets.readers.listing import Listing
from tnet.datasets.readers.pictures import Sample
from tnet.datasets.readers.stacking import read_pictures
from tnet.datasets.readers.tables import Table
from tnet.datasets.recordings import lowest_rate, read_recordings

_OF_ONE_ARRAY = ("npy", "idx")
"""Files of these formats cannot hold their own labels."""


def assemble(path: Path, options: Options, verbose: bool) -> Dataset:
    """Read a data set from a file or a folder, with its labels and groups, and keep the wanted part."""
    is_table = options.files is None and parquet.partitions(path)
    outer, listing = Description(), Listing.of(path) if os.path.isdir(path) and not is_table else None
    with reading(path, "a data set"):
        if listing is None:
            file = _own_part(path, options, outer)
            each = _as_one_sample(file, options)
        else:
            each = sample_files(listing, options)
            file = path if each else folders.data_file(listing, options, outer)
    kind = each[0] if each else formats.format_of(file)
    _check_options(path, kind, options)
    labels, label_name = _second_file(options.labels, bool(each) or kind in _OF_ONE_ARRAY, outer.part, path)
    groups, group_name = _second_file(options.groups, bool(each) or kind in _OF_ONE_ARRAY, outer.part, path)
    if not each and options.labels is None and not options.class_axis:
        labels = folders.labels_beside(file, kind)
    second = None if labels is None else SecondFile.read(labels, options, "label", label_name)
    inner = replace(options, labels=False if second else options.labels, groups=None if groups else options.groups)

    if each:
        data = _of_sample_files(file, *each, listing, inner, verbose)
    else:
        inner = replace(inner, part=None) if outer.part else inner
        with reading(file, formats.format_phrase(kind)), formats.contents(file, kind, options) as held:
            counts = second.counts if second else ()
            data = from_table(held, inner) if isinstance(held, Table) else from_variables(held, inner, counts)
        if file != path:
            data.description.samples += f" of {file}"
    said = data.description
    if outer.part:
        said.part, said.other_parts = outer.part, outer.other_parts
    with reading(file, "a data file"):
        _check_samples(data.X)
        if second:
            second.join(data, "label", options, file)
        if groups:
            SecondFile.read(groups, options, "group", group_name).join(data, "group", options, file)
        _match_to_model(data, options)
        settle_order(data, options)
        _check(data, options)
        data.y = as_numbers(data.y, options) if options.wants_numbers and data.y is not None else data.y
        keep_part(data, options)
    return data


def _check_options(path: Path, kind: str, options: Options) -> None:
    """Refuse an option that has no use for this kind of data. Those that come from a model are passed over."""
    uses = {"resize and grey": ("picture", "video"), "sound": ("sound",), "rate": ("sound", "video", "picture")}
    given = {"resize and grey": options.resize or options.grey, "sound": options.sound, "rate": options.rate}
    for name, kinds in uses.items():
        if given[name] and kind not in kinds and options.expected is None:
            held, wanted = "arrays" if kind not in formats.MEDIA else f"{kind} files", " and ".join(kinds)
            verb = "apply to pictures; leave them" if "and" in name.split() else f"applies to {wanted}; leave it"
            raise FileError(f"{path} holds {held}, and {name} {verb} out.")


def _as_one_sample(file: Path, options: Options) -> tuple[str, list[Path]] | None:
    """Return the file's family and the file if it is one sample, as media are and as a model's own files were."""
    kind = formats.format_of(file)
    if kind in formats.MEDIA:
        return kind, [file]
    if options.files == family_of(kind):
        with suppress(ValueError):
            shape = read_recordings([Sample(file, [file], None)], kind, options, Description(), False).X.shape[1:]
            return (options.files or kind, [file]) if len(shape) == len(options.expected or ()) else None
    return None


def _match_to_model(data: Dataset, options: Options) -> None:
    """Put the samples' axes and labels in the order of a fitted model, and bring series to its length."""
    if options.like is not None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                data.X = as_fitted(data.X, data.axes, options.like, lenient=True)
            except ValueError as error:
                raise ValueError(without_array_advice(error)) from None
        data.description.warnings += [str(warning.message) for warning in caught]
        data.axes = fitted_axes(options.like) if data.X.shape[1:] == options.expected else None


def _own_part(path: Path, options: Options, said: Description) -> Path:
    """Return the file itself, unless another part is asked for and lies beside it."""
    if len(parts := folders.counterparts(path)) < 2 or options.part == "all":
        return path
    return parts[wanted_part(parts, replace(options, part=options.part or names.part_of(path.name)), said)]


def _of_sample_files(
    root: Path, family: str, paths: list[Path], listing: Listing | None, options: Options, verbose: bool
) -> Dataset:
    """Read a folder's files that are each a sample, or without a `listing` the one such file at `root`."""
    said, samples, by_folders = Description(), [Sample(root, [root], None)], False
    with reading(root, "a folder of samples"):
        if listing is not None:
            if family == "picture":
                listing.check_readable()
            samples, by_folders = folders.samples_in(root, paths, family, options, said)
        data = _stacked(samples, family, options, said, verbose)
    labels, count = [sample.label for sample in samples], sum(len(sample.files) for sample in samples)
    data.y, data.description = None if None in labels or options.no_labels else np.array(labels), said
    data.names = [each.path.name if each.path == root else each.path.relative_to(root).as_posix() for each in samples]
    said.samples = f"{count:,} {family} file{'s' * (count > 1)}"
    if family == "table" and re.search(r"=[^/]*/", data.names[0]):
        said.warnings.append("Each file is taken as one sample. If they are the pieces of one table, join them first.")
    others = [] if listing is None else sorted({*listing.pictures, *listing.others} - set(paths))
    if options.labels is None and not by_folders and (table := _table_of(others, data.names, options)):
        table.join(data, "label", options, root)
        others.remove(table.path)
    by_ending = defaultdict(list)
    for path in others:
        by_ending[path.suffix or path.name].append(path)
    for first, *alike in by_ending.values():
        more = f", with {len(alike):,} more like it," if alike else ""
        is_sample = formats.format_by_name(first) in formats.MEDIA or (len(alike) > 0 and family != "picture")
        said.leave_out(first.relative_to(root).as_posix() + more, f"is no {family}", warn=is_sample)
    return data


def _stacked(samples: list[Sample], family: str, options: Options, said: Description, verbose: bool) -> Dataset:
    if family not in ("picture", "video"):
        return read_recordings(samples, family, options, said, verbose)
    paths, kind = [each.files[0] for each in samples], f"a {family}"
    is_timed = lowest_rate(paths[:1], pictures.rate_of, kind) < np.inf
    rate = (options.rate or lowest_rate(paths, pictures.rate_of, kind)) if is_timed else None
    data = read_pictures(samples, replace(options, rate=rate), verbose)
    data.preparation = (data.preparation or {}) | ({"rate": rate} if rate else {})
    return data


def _table_of(paths: list[Path], wanted: list[str], options: Options) -> SecondFile | None:
    """Return the table among a folder's other files that names most of its samples and labels them, or None."""
    found = tables_naming([path for path in paths if "submission" not in path.name.lower()], wanted, options)
    found = [table for table in found if table.has_labels(wanted)]
    found = [table for table in found if names.hints_at_labels(table.path.stem)] or found
    if len(found) > 1:
        raise FileError(f"{found[0].path} or {found[1].path} could hold the labels; choose with --labels FILE.")
    return found[0] if found else None


def _second_file(given: Any, must_be_file: bool, part: str | None, data: Path) -> tuple[Path | None, str | None]:
    """Return the file that `given` names and any column in it, as in `key.csv:breed`; or None twice if it names none.

    Each part takes its own file, which lies beside the one that is given.
    """
    name = None
    if isinstance(given, str) and not os.path.isfile(given) and os.path.isfile(given.rpartition(":")[0]):
        given, _, name = given.rpartition(":")
    is_file = isinstance(given, os.PathLike) or (isinstance(given, str) and "." in given and os.path.isfile(given))
    if given is None or given is False or not (must_be_file or is_file):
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
        raise ValueError(f"an array of {dims(X.shape)} holds no samples; if these are labels, name the samples.")


def _check(data: Dataset, options: Options) -> None:
    X = data.X
    for what, values in (("label", data.y), ("group", data.groups)):
        if values is not None and len(values) != len(X):
            raise ValueError(f"there are {len(X)} samples but {len(values)} {what}s; give one {what} a sample.")
    if options.expected and not options.fits(X.shape[1:]):
        is_picture = "grey" in (data.preparation or {})
        fix = "resize them with --resize" if is_picture else "use samples like those it was fitted to"
        raise ValueError(f"its samples are {dims(X.shape[1:])}, but the model takes {dims(options.expected)}; {fix}.")
