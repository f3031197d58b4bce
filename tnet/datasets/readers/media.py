"""Video and compressed sound, through PyAV."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from tnet.datasets.common import check_claim, needed

VIDEO_SUFFIXES = {".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".wmv", ".ogv"}
MOST_VIDEO_VALUES = 2**30
"""The most values of one video, after any resizing."""
_CONTAINERS = "mov,avi,matroska,mpeg,mpegvideo,asf,ogg,flac,mp3,aac,wav,w64,aiff,au,caf"
"""Only these are opened. Playlists, which name other files and addresses, are not among them."""


def rate_of(path: Path, kind: str) -> float:
    """Return the frames, or the samples, in a second of the file's first stream of "video" or of "audio"."""
    with _opened(path, kind) as stream:
        return _rate(stream)


def video_frames(path: Path, rate: float | None, size: tuple[int, ...] | None) -> Iterator[Image.Image]:
    """Yield the upright frame that shows at each tick of `rate`. `size` is what the frames will be resized to."""
    with _opened(path, "video") as stream:
        own, count, start = _rate(stream), 0, None
        rate, each = rate or own, 3 * int(np.prod(size or (stream.height, stream.width)))
        _check_video(round(_seconds(stream) * rate), each)
        for number, frame in enumerate(stream.container.decode(stream)):
            time = number / own if frame.time is None else frame.time
            start = time if start is None else start
            while count < (time - start + 0.75 / own) * rate:
                _check_video(count := count + 1, each)
                yield frame.to_image().rotate(getattr(frame, "rotation", 0), expand=True)
    if not count:
        raise ValueError("it has no frames; remove it.")


def decoded_sound(path: Path, most_samples: int) -> tuple[int, np.ndarray]:
    """Return the sampling rate, and the sound as steps × channels. Decoding stops once it is past `most_samples`."""
    with _opened(path, "audio") as stream:
        planar, parts, count = needed("av", "video").AudioResampler("fltp"), [], 0
        if _seconds(stream) * stream.rate * stream.channels > most_samples:
            return stream.rate, np.broadcast_to(np.float32(0), (most_samples + 1, 1))
        for frame in stream.container.decode(stream):
            parts += [each.to_ndarray().T for each in planar.resample(frame)]
            if (count := count + frame.samples * stream.channels) > most_samples:
                break
        return stream.rate, np.concatenate(parts) if parts else np.zeros((0, 1))


@contextmanager
def _opened(path: Path, kind: str) -> Iterator[Any]:
    with open(path, "rb") as file, needed("av", "video").open(file, options={"format_whitelist": _CONTAINERS}) as held:
        if not (streams := getattr(held.streams, kind)):
            raise ValueError(f"it has no {kind}; remove it, or give it the ending of what it holds.")
        yield streams[0]


def _rate(stream: Any) -> float:
    return float(stream.rate if stream.type == "audio" else stream.guessed_rate or stream.average_rate or 25)


def _seconds(stream: Any) -> float:
    return float(stream.duration * stream.time_base) if stream.duration else (stream.container.duration or 0) / 1e6


def _check_video(n_frames: int, values_a_frame: int) -> None:
    if n_frames * values_a_frame > MOST_VIDEO_VALUES:
        raise ValueError(
            f"it has {n_frames:,} frames or more, of {values_a_frame:,} values each; the limit is "
            f"{MOST_VIDEO_VALUES:,} values a video. Give --resize or a lower --rate, or cut it into clips."
        )
    check_claim((n_frames, values_a_frame), 2)
