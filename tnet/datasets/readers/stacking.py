"""Stacking pictures and videos into one array."""

from pathlib import Path

import numpy as np

from tnet._checks import dims
from tnet._memory import require
from tnet._progress import progress
from tnet.data.named import stacked
from tnet.datasets.common import Dataset, FileError, Options
from tnet.datasets.readers import pictures
from tnet.datasets.readers.pictures import Sample

_VIDEO_AXES = ("frame", "row", "column", "colour")


def read_pictures(samples: list[Sample], options: Options, verbose: bool = False) -> Dataset:
    """Read the samples' files into one array. Pictures must have one size, and NaN pads the shorter videos."""
    arrays: list[np.ndarray] = []
    with progress("Reading", len(samples), verbose) as advance:
        for sample in samples:
            arrays.append(_read(sample, options))
            if arrays[-1].shape[1:3] != arrays[0].shape[1:3] or (len(arrays[-1]) == 1) != (len(arrays[0]) == 1):
                raise _mismatch(sample.path, arrays[-1], samples[0].path, arrays[0])
            if len(arrays) == 1:
                require(2 * len(samples) * arrays[0].nbytes, "holding its pictures", "give --resize or --grey")
            advance(sample.path.name)
    lengths = list(map(len, arrays))
    frames = _stack([frame[None] for array in arrays for frame in array], options)[:, 0]
    video, grey, depth = max(lengths) > 1, frames.shape[-1] == 1, 8 * frames.itemsize
    frames, preparation = frames[..., 0] if grey else frames, {"resize": options.resize, "grey": grey, "frames": video}
    data = Dataset(frames, preparation=preparation | {"depth": depth if frames.dtype.kind == "u" else None})
    if video:
        del arrays
        data.X, data.axes = stacked(np.split(frames, np.cumsum(lengths)[:-1]), [each.path for each in samples], 0)
        data.axes = tuple(axis._replace(name=name) for axis, name in zip(data.axes, _VIDEO_AXES, strict=False))
    return data


def _read(sample: Sample, options: Options) -> np.ndarray:
    """Read one sample as (frames, height, width, channels)."""
    frames: list[np.ndarray] = []
    for path in sample.files:
        for frame in pictures.read_frames(path, options):
            frames.append(frame.reshape(1, *frame.shape[:2], -1))
            if frames[-1].shape[:3] != frames[0].shape[:3]:
                raise _mismatch(path, frames[-1], sample.files[0], frames[0])
    return _stack(frames, options)[:, 0]


def _stack(arrays: list[np.ndarray], options: Options) -> np.ndarray:
    """Stack arrays of mixed kinds. Grey joins colour as three equal channels, and 8 bits join 16 on the scale of 16."""
    dtype = np.result_type(*{array.dtype for array in arrays})
    if options.depth and dtype.kind == "u":
        dtype = np.dtype(f"uint{options.depth}")
    counts = {array.shape[-1] for array in arrays} - {1}
    if len(counts) > 1:
        raise ValueError(f"its pictures have {' and '.join(map(str, counts))} channels; keep one kind, or give --grey.")
    channels = max(counts, default=3 if options.grey is False else 1)
    stacked = np.empty((len(arrays), *arrays[0].shape[:3], channels), dtype)
    for i, array in enumerate(arrays):
        rescaled = dtype.kind == "u" and array.dtype != dtype
        stacked[i] = np.round(array * (np.iinfo(dtype).max / np.iinfo(array.dtype).max)) if rescaled else array
    return stacked


def _mismatch(path: Path, array: np.ndarray, first: Path, expected: np.ndarray) -> FileError:
    if (size := expected.shape[1:3]) == array.shape[1:3]:
        return FileError(f"{path} has {len(array)} frames but {first} has {len(expected)}; keep pictures or videos.")
    fix = f"give one size with --resize {size[0]}x{size[1]}, or resize={size} in Python"
    return FileError(f"{path} is {dims(array.shape[1:3])} (height×width) but {first} is {dims(size)}; {fix}.")
