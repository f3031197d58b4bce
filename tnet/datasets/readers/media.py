"""Video and compressed sound, through PyAV."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from tnet.datasets.common import Doubt, check_claim, check_limit, needed
from tnet.datasets.readers.times import at_ticks

VIDEO_SUFFIXES = {".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".wmv", ".ogv"}
MOST_VIDEO_VALUES = 2**30
"""The most values of one video, after any resizing."""
_CONTAINERS = "mov,avi,matroska,mpeg,mpegvideo,asf,ogg,flac,mp3,aac,wav,w64,aiff,au,caf"
"""Only these are opened. Playlists, which name other files and addresses, are not among them."""
_OF_NO_STATED_LENGTH = ("aac", "mpeg", "mpegvideo", "wav")
"""The length of these is only estimated, or is often left open."""


def rate_of(path: Path, kind: str) -> float:
    """Return the frames, or the samples, in a second of the file's first stream of "video" or of "audio"."""
    with _opened(path, kind) as stream:
        return _rate(stream)


def video_frames(path: Path, rate: float | None, size: tuple[int, ...] | None) -> Iterator[np.ndarray]:
    """Yield the pixels that a player shows at each tick of `rate`. `size` is what the frames will be resized to."""
    with _opened(path, "video") as stream:
        rate, each, count = rate or _rate(stream), 3 * int(np.prod(size or (stream.height, stream.width))), 0
        _check_video(round(_seconds(stream) * rate), each)
        for count, frame in enumerate(at_ticks(_with_ends(_decoded(stream, path), 1 / _rate(stream)), rate), 1):
            _check_video(count, each)
            yield _as_shown(frame)
    if not count:
        raise ValueError("it has no frames; remove it.")


def _with_ends(frames: Iterator[Any], usual: float) -> Iterator[tuple[float, Any]]:
    """Yield each frame after the second at which the next starts. The last lasts as it says, or the `usual` time."""
    end = 0.0
    for frame, later in pairwise(chain[Any](frames, [None])):
        own = float(getattr(frame, "duration", 0) * (frame.time_base or 0)) if later is None else 0
        is_timed = later is not None and None not in (frame.time, later.time) and later.time >= frame.time
        yield (end := end + (later.time - frame.time if is_timed else own or usual)), frame


def _as_shown(frame: Any) -> np.ndarray:
    """Return a frame as (height, width, channels), at its own depth, and flipped and turned by its display matrix."""
    parts, matrix = frame.format.components, frame.side_data.get("DISPLAYMATRIX")
    form = "rgb24" if parts[0].bits <= 8 else "rgb48le" if len(parts) > 2 else "gray16le"
    pixels = np.atleast_3d(frame.to_ndarray(format=form))
    a, b, _, c, d = np.frombuffer(matrix, np.int32, 5).tolist() if matrix else (1, 0, 0, 0, 1)
    pixels, signs = (pixels.swapaxes(0, 1), (b, c)) if abs(b) > abs(a) else (pixels, (d, a))
    return np.flip(pixels, tuple(axis for axis in (0, 1) if signs[axis] < 0))


def _decoded(stream: Any, path: Path) -> Iterator[Any]:
    """Yield a stream's frames, and warn if the file ends well before its header says that it does."""
    file, reached = stream.container, 0.0
    # The length of a cut AVI is estimated from its size, but its count of frames is still the header's.
    promised = max((file.duration or 0) / 1e6, stream.frames * stream.time_base if file.format.name == "avi" else 0)
    for packet in file.demux():
        reached = max(reached, ((packet.pts or packet.dts or 0) + (packet.duration or 1)) * (packet.time_base or 0))
        yield from packet.decode() if packet.stream is stream else ()
    if reached < 0.98 * promised - max(0.1, 2 / _rate(stream)) and file.format.name not in _OF_NO_STATED_LENGTH:
        text = f"{path} ends at {float(reached):.3g} s of the {float(promised):.3g} s in its header, as if cut short."
        warnings.warn(text, Doubt, stacklevel=1)


def decoded_sound(path: Path, most_samples: int) -> tuple[int, np.ndarray]:
    """Return the sampling rate, and the sound as steps × channels. Decoding stops once it is past `most_samples`."""
    with _opened(path, "audio") as stream:
        planar, parts, count = needed("av", "video").AudioResampler("fltp"), [], 0
        if _seconds(stream) * stream.rate * stream.channels > most_samples:
            return stream.rate, np.broadcast_to(np.float32(0), (most_samples + 1, 1))
        for frame in _decoded(stream, path):
            parts += [each.to_ndarray().T for each in planar.resample(frame)]
            if (count := count + frame.samples * stream.channels) > most_samples:
                break
        return stream.rate, np.concatenate(parts) if parts else np.zeros((0, 1))


@contextmanager
def _opened(path: Path, kind: str) -> Iterator[Any]:
    settings = {"options": {"format_whitelist": _CONTAINERS}, "metadata_errors": "replace"}
    with open(path, "rb") as file, needed("av", "video").open(file, **settings) as held:
        if not (streams := getattr(held.streams, kind)):
            raise ValueError(f"it has no {kind}; remove it, or give it the ending of what it holds.")
        yield streams[0]


def _rate(stream: Any) -> float:
    return float(stream.rate if stream.type == "audio" else stream.guessed_rate or stream.average_rate or 25)


def _seconds(stream: Any) -> float:
    return float(stream.duration * stream.time_base) if stream.duration else (stream.container.duration or 0) / 1e6


def _check_video(n_frames: int, values_a_frame: int) -> None:
    fix = "give --resize or a lower --rate, or cut it into clips"
    check_limit(n_frames * values_a_frame, MOST_VIDEO_VALUES, "values in its frames", fix)
    check_claim((n_frames, values_a_frame), 2)
