"""Reading files that each hold one sample and are no pictures: sounds, volumes, arrays and tables."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tnet._progress import progress
from tnet.data.axes import Axes, Axis
from tnet.data.named import stacked_by_name
from tnet.datasets import names
from tnet.datasets.arrays import with_listed_labels
from tnet.datasets.common import Dataset, Doubt, Options, Variables, called, check_claim, reading
from tnet.datasets.description import Description
from tnet.datasets.fields import column_of
from tnet.datasets.readers import formats, nifti, sound
from tnet.datasets.readers.pictures import Sample
from tnet.datasets.readers.tables import Table
from tnet.datasets.readers.times import as_times, places_in_time

Recording = tuple[np.ndarray, Axes | None]
"""One sample's values, and what its file says of its axes."""

_A_DATA_SET = "so it is a data set and not one sample; name one such file, or join them into one"


def read_recordings(samples: list[Sample], family: str, options: Options, said: Description, verbose: bool) -> Dataset:
    """Read each sample's file, and stack them by the names of their channels. NaN pads the shorter series."""
    paths, found = [sample.path for sample in samples], list[Recording]()
    read, preparation = _sound_reader(paths, options, said) if family == "sound" else (None, {})
    read = partial(_volume, preparation, options) if family == "nifti" else read
    with progress("Reading", len(paths), verbose) as advance:
        for path in paths:
            kind = formats.format_of(path)
            with reading(path, formats.format_phrase(kind)):
                found.append(read(path) if read else _recording(path, kind, options, said))
            if len(found) & (len(found) - 1) == 0:  # At each power of two, the total is foreseen from what has come.
                check_claim((len(paths), sum(values.nbytes for values, _ in found) // len(found)), 2)
            advance(path.name)
    found = _with_like_channels(found, options) if preparation.get("sound") == "wave" else found
    series = next((place for place, axis in enumerate(found[0][1] or ()) if axis.is_series), None)
    X, axes = stacked_by_name(found, paths, series)
    said.warnings[:], said.left_out[:] = dict.fromkeys(said.warnings), dict.fromkeys(said.left_out)
    if family != "sound" and X.dtype.kind == "f" and (gaps := sum(np.isnan(values).sum() for values, _ in found)):
        said.warnings.append(f"{gaps:,} values are missing, and are read as NaN.")
    if len(lengths := {values.size for values, _ in found}) > 1:
        longest = next(length for length, axis in zip(X.shape[1:], axes, strict=True) if axis.is_series)
        shortest = min(lengths) * longest // X[0].size
        said.notes.append(f"Series have {shortest} to {longest} steps; NaN pads the shorter.")
    return Dataset(X, preparation={"files": family, **preparation}, axes=axes)


def lowest_rate(paths: list[Path], rate_of: Callable[[Path], float], kind: str) -> float:
    """Return the lowest rate among some files, to which all can be brought without making anything up."""
    rates = []
    for path in paths:
        with reading(path, kind):
            rates.append(rate_of(path))
    return min(rates)


def _sound_reader(
    paths: list[Path], options: Options, said: Description
) -> tuple[Callable[[Path], Recording], dict[str, Any]]:
    """Return the function that reads one sound, and the settings that a model must remember."""
    form, lowest = options.sound or "mel", lowest_rate(paths, sound.rate_of, "a sound file")
    rate = options.rate or lowest
    if lowest < rate and options.expected:
        said.warnings.append(f"Some sound has a rate of {lowest:g} and the model's {rate:g}, so it lacks high pitches.")
    if form == "wave":
        return lambda path: (sound.wave(path, rate), None), {"sound": form, "rate": rate}
    # A model that was fitted to a bare array tells by its shape how many bands it has.
    count = options.expected[0] if options.expected and options.expected[1:] and not options.rate else None
    bands = Axis.of("pitch (Hz)", sound.band_centres(count or sound.n_bands(rate)).round().astype(int))
    axes = bands, Axis("frame", is_series=True)
    return lambda path: (sound.spectrogram(path, len(bands.labels or ())), axes), {"sound": form, "rate": rate}


def _with_like_channels(waves: list[Recording], options: Options) -> list[Recording]:
    """Let mono join other sounds as equal channels. A model of mono takes the mean of the channels."""
    count = math.prod(options.expected[:-1]) if options.expected and options.files else max(len(x) for x, _ in waves)
    axes = Axis("channel"), Axis("step", is_series=True)
    if count == 1:
        return [(wave.mean(axis=0), axes[1:]) for wave, _ in waves]
    return [(wave.repeat(count if len(wave) == 1 else 1, axis=0), axes) for wave, _ in waves]


def _volume(preparation: dict[str, Any], options: Options, path: Path) -> Recording:
    """Read a volume, and warn if its voxels differ in size from those of the model or of the first volume."""
    values, axes, own = nifti.read_volume(path)
    usual = preparation.setdefault("voxel", list(options.voxel or own))
    if not np.allclose(own[: len(usual)], usual[: len(own)], rtol=0.02):
        text = f"Some voxels measure {own} and others {tuple(usual)}, so the volumes do not line up; resample them."
        warnings.warn(text, Doubt, stacklevel=1)
    return values, axes


def _recording(path: Path, kind: str, options: Options, said: Description) -> Recording:
    with formats.contents(path, kind, replace(options, sample_axis=None)) as held:
        return _of_table(held, options, said) if isinstance(held, Table) else _of_variables(held, options)


def _of_variables(held: Variables, options: Options) -> Recording:
    """Return the file's one array, or the one that is asked for, without its axes of length 1."""
    arrays = [each for each in held.variables if each.kind == "number" and np.prod(each.shape) > 1]
    labels = [v.name for v in held.variables if names.is_labels(v.name) and np.prod(v.shape) > 1]
    if labels and not options.variable:
        raise ValueError(f"it has the labels {labels[0]}, {_A_DATA_SET}.")
    likely = [each for each in arrays if not each.is_vector] or [v for v in arrays if not names.is_axis(v.name)]
    chosen = called(options.variable, arrays, [each for each in likely if names.is_samples(each.name)] or likely)
    if len(chosen) != 1:
        known = ", ".join(each.name for each in arrays[:12]) or "none"
        raise ValueError(f"it does not say which array is the sample; name one of {known} with --variable.")
    values, axes = formats.in_memory(chosen[0].load()), chosen[0].axes() if chosen[0].axes else None
    kept = tuple(axis for axis, length in zip(axes or (Axis(),) * values.ndim, values.shape, strict=True) if length > 1)
    # Each recording has its own times, and its own length.
    kept = tuple(Axis(axis.name, is_series=True) if names.is_step(axis.name or "") else axis for axis in kept)
    return values.squeeze(), with_listed_labels(kept, (1, *values.squeeze().shape), held.variables)


def _of_table(table: Table, options: Options, said: Description) -> Recording:
    """Return a table as rows × columns. A first column of times, wavelengths or names says where each row lies."""
    asked, first = set(map(table.find, options.include)), column_of(table, table.columns[0])
    is_named = table.header is not None and (names.is_axis(first.name) or names.may_be_id(first.name))
    is_index = first.is_text or is_named or bool(table.index)
    timed = [i for i in table.columns if names.is_step(table.name(i)) and i not in asked]
    index = timed[0] if timed else table.columns[0] if is_index and table.columns[1:] else None
    columns = [i for i in table.columns if i != index and (i in asked or _holds_values(table, i, said))]
    if not columns:
        raise ValueError("it has no column of values; give each channel a column.")
    values, rows = table.values(columns), Axis()
    if index is not None:
        values, rows = _by_index(table, index, values, said)
    titles = [table.name(i) for i in columns]
    axes = rows, Axis.of(None, titles if all(titles) else None)
    kept = [axis for axis, length in enumerate(values.shape) if length > 1] or [0]
    return values.reshape([values.shape[axis] for axis in kept]), tuple(axes[axis] for axis in kept)


def _holds_values(table: Table, column: int, said: Description) -> bool:
    field = column_of(table, column)
    is_coordinate = field.name.lower() == "y" and not field.is_text
    if names.is_labels(field.name) and not is_coordinate and len(field.distinct) > 1:
        raise ValueError(f"it has several labels in {field.title}, {_A_DATA_SET}.")
    is_word = field.is_text and (len(field.distinct) == 1 or field.is_dates)
    is_named = names.is_groups(field.name) or names.is_recording(field.name) or names.is_step(field.name)
    if is_word or is_named or (names.has_labels_word(field.name) and not is_coordinate and field.is_whole):
        said.leave_out(f"the column {field.name or column + 1}", "holds no channel")
        return False
    return True


def _by_index(table: Table, index: int, values: np.ndarray, said: Description) -> tuple[np.ndarray, Axis]:
    """Put the rows where the index column says, and return them with their axis."""
    field = column_of(table, index)
    times = as_times(field.values) if names.is_step(field.name) or field.is_dates else None
    if times is not None and np.isfinite(times).all() and field.all_differ:
        [places], _ = places_in_time([times], {})
        placed = np.full((places.max() + 1, values.shape[1]), np.nan)
        placed[places] = values
        return placed, Axis(field.name or None, is_series=True)
    has_labels = (field.is_text and not field.is_dates) or (names.is_axis(field.name) and times is None)
    if has_labels and field.all_differ:
        return values, Axis.of(field.name or None, field.values)
    if not _holds_values(table, index, Description()) or has_labels or not field.all_differ:
        said.leave_out(f"the column {field.name or index + 1}", "holds no channel")
    return values, Axis()
