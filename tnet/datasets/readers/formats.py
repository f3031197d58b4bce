"""Telling a file's format, and handing it to its reader."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from tnet.datasets.common import FileError, Options, Variable, Variables, check_claim, check_file, reading
from tnet.datasets.readers import archives, arff, matlab, media, netcdf, parquet, pictures, raw_arrays, rows, sound, ts
from tnet.datasets.readers.encodings import LongText, Text, read_text
from tnet.datasets.readers.sheets import sheet_text
from tnet.datasets.readers.tables import Table, read_table

_SUFFIXES = {
    **dict.fromkeys(pictures.SUFFIXES, "picture"),
    **dict.fromkeys(media.VIDEO_SUFFIXES, "video"),
    **dict.fromkeys(sound.SUFFIXES, "sound"),
    **dict.fromkeys((".xlsx", ".xlsm"), "xlsx"),
    **dict.fromkeys(parquet.SUFFIXES, "parquet"),
    **dict.fromkeys((".csv", ".tsv", ".tab", ".txt", ".dat", ".data"), "text"),
    **dict.fromkeys((".h5", ".hdf5", ".he5", ".nc", ".nc4", ".cdf"), "hdf5"),
    **dict.fromkeys((".zip", ".tar", ".tgz"), "archive"),
    **{".npy": "npy", ".npz": "npz", ".mat": "mat", ".ts": "ts", ".arff": "arff", ".nii": "nifti"},
}
_MAGIC = {b"\x93NUMPY": "npy", b"MATLAB 7.3": "mat 7.3", b"MATLAB 5": "mat", b"\x89HDF": "hdf5"}
_MAGIC |= dict.fromkeys(netcdf.MAGIC, "netcdf") | {b"PAR1\x15": "parquet"}
TABLES = ("text", "xlsx", "parquet", "arff")
ARRAYS = ("npy", "npz", "idx", "mat", "mat 7.3", "hdf5", "netcdf")
MEDIA = ("picture", "video", "sound", "nifti")
"""A file of these formats is always one sample, and never a data set."""
_PHRASES = {"idx": "an IDX", "hdf5": "an HDF5", "netcdf": "a netCDF", "text": "a CSV", "sound": "a sound"}
_PHRASES |= {"nifti": "a NIfTI", "mat": "a MATLAB", "mat 7.3": "a MATLAB"}


def format_by_name(path: Path) -> str | None:
    """Guess a file's format from its name, looking past an ending such as .gz. Return None if it is unknown."""
    suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix
    return _SUFFIXES.get(suffix, "idx" if re.search(r"idx\d|ubyte|\.idx", path.name) else None)


def format_of(path: Path) -> str:
    """Tell a file's format by its content where the format marks itself, and otherwise by its name."""
    if path.is_dir() and parquet.partitions(path):
        return "parquet"
    check_file(path)
    with reading(path, "a compressed file"), archives.opened(path) as file:
        start = file.read(520)
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), format_by_name(path))
    if kind not in ("mat", "video", "sound", "nifti") and raw_arrays.is_idx(start):
        return "idx"
    if kind in (None, "archive") and start.startswith(b"PK\3\4") and _holds_only_arrays(path):
        return "npz"
    if kind in (None, "text") and (tag := re.search(rb"(?im)^@(relation|problemname)\b", start)):
        return "arff" if tag[1].lower() == b"relation" else "ts"
    if kind is None and pictures.is_picture(path):
        return "picture"
    if kind is None:
        is_sheet = path.suffix.lower() in (".xls", ".ods")
        fix = "save it as CSV or .xlsx" if is_sheet else "docs/reference/readers.md lists the formats"
        raise FileError(f"{path} is not a data file that tnet reads, such as pictures, .npz, .mat, .h5 or CSV; {fix}.")
    return "mat 7.3" if kind == "mat" and start[512:516] == b"\x89HDF" else kind


def format_phrase(kind: str) -> str:
    """Return the words for a file of this format in a message, such as "a CSV file"."""
    return _PHRASES.get(kind, f"a .{kind}") + " file"


@contextmanager
def contents(path: Path, kind: str, options: Options) -> Iterator[Variables | Table]:
    """Yield the table or the variables that a file holds. Variables can be loaded until the block ends."""
    if kind in TABLES and options.sample_axis == "last":
        yield read_table(Text(rows.transposed(rows_of_list(path, kind, options))), replace(options, delimiter="\t"))
    elif kind == "text":
        yield read_table(LongText(path, options.encoding), options)
    elif kind == "xlsx":
        yield read_table(Text(sheet_text(path, options.variable)), replace(options, delimiter="\t"))
    elif kind == "parquet":
        yield parquet.read_parquet(path)
    elif kind == "ts":
        yield ts.read_ts(read_text(path, options.encoding))
    elif kind == "arff":
        yield arff.read_arff(read_text(path, options.encoding))
    else:
        with variables(path, kind) as held:
            yield held


@contextmanager
def variables(path: Path, kind: str) -> Iterator[Variables]:
    """Yield the variables of a binary file of arrays. They can be loaded until the block ends."""
    with ExitStack() as stack:
        if packed := kind != "idx" and archives.opener(path) is not None:
            path = stack.enter_context(archives.inflated(path))
        if kind in ("npy", "idx"):
            array = raw_arrays.read_npy(path) if kind == "npy" else raw_arrays.read_idx(path)
            variable = Variable.of("", in_memory(array) if packed else array)
            yield Variables([replace(variable, axis="first") if kind == "idx" else variable])
        elif kind == "npz":
            yield stack.enter_context(raw_arrays.opened_npz(path))
        elif kind == "mat":
            yield matlab.read_mat(path)
        elif kind == "netcdf":
            yield stack.enter_context(netcdf.opened_classic(path))
        elif kind in ("hdf5", "mat 7.3"):
            from tnet.datasets.readers.hdf5 import opened_hdf5

            yield stack.enter_context(opened_hdf5(path, matlab=kind != "hdf5"))
        else:
            raise ValueError("it holds samples, not one value for each; name a list or a table.")


def rows_of_list(path: Path, kind: str, options: Options) -> list[rows.Row]:
    """Read the cells of a table or of a list, with any header as a row like the others."""
    if kind == "text":
        return rows.listed(read_text(path, options.encoding), options.delimiter)
    if kind == "xlsx":
        return rows.listed(sheet_text(path, options.variable), "\t")
    with contents(path, kind, replace(options, sample_axis=None)) as table:
        if not isinstance(table, Table):
            raise ValueError("it holds series, and no table; name a table or a list.")
        return [(1, table.header or []), *table.rows()]


def in_memory(array: np.ndarray) -> np.ndarray:
    """Copy a memory-mapped array into memory, for when its file is about to be deleted."""
    check_claim(array.shape, array.itemsize)
    return np.array(array) if isinstance(array, np.memmap) else array


def _holds_only_arrays(path: Path) -> bool:
    with suppress(Exception), zipfile.ZipFile(path) as archive:  # damage is reported by whichever reader takes it
        return all(name.endswith(".npy") and "/" not in name for name in archive.namelist())
    return False
