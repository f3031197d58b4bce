"""Pictures and videos, alone or in folders, as one array."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tnet._checks import dims
from tnet._progress import progress
from tnet.io import pictures
from tnet.io.common import Dataset, FileError, Options, check_claim, natural_key, reading

_UNREADABLE = {".heic", ".heif", ".avif", ".jp2", ".dcm", ".mp4", ".avi", ".mov", ".mkv", ".webm"}
_PARTS = {"train", "training", "test", "testing", "val", "valid", "validation"}
_NUMBERED = re.compile(r"(.*?[^\s_.(-])[\s_.-]*\(?[0-9]+\)?")


@dataclass(frozen=True)
class _Sample:
    path: Path
    files: list[Path]
    label: str | None


def read_pictures(root: Path, options: Options, verbose: bool = False) -> Dataset:
    samples = _find(root, options.frames) if root.is_dir() else [_Sample(root, [root], None)]
    arrays: list[np.ndarray] = []
    with progress("Reading", len(samples), verbose) as advance:
        for sample in samples:
            arrays.append(_read(sample, options))
            if arrays[-1].shape[:3] != arrays[0].shape[:3]:
                raise _mismatch(sample.path, arrays[-1], samples[0].path, arrays[0])
            if len(arrays) == 1:
                with reading(root, "a folder of pictures"):
                    check_claim((len(samples), *arrays[0].shape), 2 * arrays[0].itemsize)
            advance(sample.path.name)
    X = _stack(arrays, options)
    video, grey = X.shape[1] > 1, X.shape[-1] == 1
    X = X[..., 0] if grey else X
    labels = [sample.label for sample in samples]
    return Dataset(
        X if video else X[:, 0],
        None if None in labels or options.no_labels else np.array(labels),
        [sample.path.name if sample.path == root else sample.path.relative_to(root).as_posix() for sample in samples],
        {
            "resize": options.resize,
            "grey": grey,
            "frames": video,
            "depth": 8 * X.itemsize if X.dtype.kind == "u" else None,
        },
    )


def listing(folder: Path) -> list[Path]:
    """In natural order, passing over what is hidden."""
    with reading(folder, "a folder"):
        shown = [path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX", "@eaDir"))]
    return sorted(shown, key=lambda path: natural_key(path.name))


def _contents(folder: Path, depth: int = 0) -> tuple[list[Path], list[Path]]:
    """A folder's pictures, and its subfolders that lead to any."""
    entries = listing(folder)
    files = [path for path in entries if path.suffix.lower() in pictures.SUFFIXES and not path.is_dir()]
    for path in entries:
        if path.suffix.lower() in _UNREADABLE:
            raise FileError(
                f"{path} is in a format that cannot be read; convert it to PNG, a video to a folder of frames."
            )
    return files, [path for path in entries if path.is_dir() and depth < 3 and any(_contents(path, depth + 1))]


def _find(root: Path, frames: bool) -> list[_Sample]:
    files, folders = _contents(root)
    if files and folders:
        raise FileError(
            f"{root} holds both pictures ({files[0].name}) and folders of them ({folders[0].name}); "
            "move each picture into its class's folder."
        )
    if not files and not folders:
        raise FileError(f"{root} holds no pictures or IDX files; name a folder that does, or a data file.")
    if len(folders) > 1 and {folder.name.lower() for folder in folders} <= _PARTS:
        raise FileError(f"{root} is split into {', '.join(f.name for f in folders)}; name one of those folders.")
    if files:
        if frames and len(pictures.read_frames(files[0], Options(resize=(1, 1)))) == 1:
            return [_Sample(root, files, None)]
        return _labelled_by_name([(path, [path]) for path in files], [path.stem for path in files])
    samples: list[_Sample] = []
    for folder in folders:
        stills, videos = _contents(folder)
        if frames and not samples and not videos and len(pictures.read_frames(stills[0], Options(resize=(1, 1)))) == 1:
            return _labelled_by_name([(path, _frames_in(path)) for path in folders], [path.name for path in folders])
        samples += [_Sample(path, [path], folder.name) for path in stills]
        samples += [_Sample(path, _frames_in(path), folder.name) for path in videos]
    return samples


def _frames_in(folder: Path) -> list[Path]:
    files, deeper = _contents(folder)
    if deeper:
        raise FileError(f"{deeper[0]} lies too deep; the most is class folders, holding videos, holding frames.")
    return files


def _labelled_by_name(found: list[tuple[Path, list[Path]]], stems: list[str]) -> list[_Sample]:
    """The class is what precedes `__`, as in obj12__35, or else what precedes a final number, as in cat_7."""
    labels: list[str | None]
    marked = [stem.partition("__")[0] if "__" in stem[1:] else None for stem in stems]
    if any(marked):
        if None in marked:
            stray, named = found[marked.index(None)][0], next(f[0] for f, m in zip(found, marked, strict=True) if m)
            raise FileError(f"{stray} has no class in its name, as {named.name} has; rename it or move it away.")
        labels = marked
    else:
        labels = [m[1] if (m := _NUMBERED.fullmatch(stem)) and not stem.isdigit() else None for stem in stems]
        if len(set(labels)) == 1:  # a camera's prefix, not a class
            labels = [None] * len(stems)
    return [_Sample(*pair, label) for pair, label in zip(found, labels, strict=True)]


def _read(sample: _Sample, options: Options) -> np.ndarray:
    """(frames, height, width, channels)."""
    frames: list[np.ndarray] = []
    for path in sample.files:
        for frame in pictures.read_frames(path, options):
            frames.append(frame.reshape(1, *frame.shape[:2], -1))
            if frames[-1].shape[:3] != frames[0].shape[:3]:
                raise _mismatch(path, frames[-1], sample.files[0], frames[0])
    return _stack(frames, options)[:, 0]


def _stack(arrays: list[np.ndarray], options: Options) -> np.ndarray:
    """Grey joins colour as three equal channels, and 8 bits join 16 on the scale of 16."""
    dtype = np.result_type(*{array.dtype for array in arrays})
    if options.depth and dtype.kind == "u":
        dtype = np.dtype(f"uint{options.depth}")
    channels = 3 if options.grey is False else max(array.shape[-1] for array in arrays)
    stacked = np.empty((len(arrays), *arrays[0].shape[:3], channels), dtype)
    for i, array in enumerate(arrays):
        rescaled = dtype.kind == "u" and array.dtype != dtype
        stacked[i] = np.round(array * (np.iinfo(dtype).max / np.iinfo(array.dtype).max)) if rescaled else array
    return stacked


def _mismatch(path: Path, array: np.ndarray, first: Path, expected: np.ndarray) -> FileError:
    if len(array) != len(expected):
        return FileError(
            f"{path} has {len(array)} frames but {first} has {len(expected)}; cut the videos to one length."
        )
    size = expected.shape[1:3]
    return FileError(
        f"{path} is {dims(array.shape[1:3])} (height×width) but {first} is {dims(size)}; "
        f"give one size with --resize {size[0]}x{size[1]}, or resize={size} in Python."
    )
