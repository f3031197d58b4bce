"""One picture or video file as frames of pixels."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageOps

from tnet.datasets.common import Options, check_claim, check_file, check_limit, reading
from tnet.datasets.readers import media, tiff
from tnet.datasets.readers.times import at_ticks

_JPEG = (".jpg", ".jpeg", ".jpe", ".jfif")
SUFFIXES = {*_JPEG, ".png", ".gif", ".webp", ".bmp", ".pgm", ".ppm", ".pbm", ".pnm", ".tif", ".tiff"}
MOST_PIXELS = 2**27
_FORMATS = ("PNG", "JPEG", "BMP", "PPM", "TIFF", "GIF", "WEBP")
_MAGIC = re.compile(rb"(?s)\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|BM....\0\0\0\0|P[1-6]\s+(#.*|\d+\s+\d+\s)")
_COPIES = re.compile(r".*(~|\.(bak|tmp|orig|part|thm|nef|cr2|arw|dng|orf|pef))", re.IGNORECASE)
"""Backups, and cameras' raw files, which hold a picture that lies beside them too."""
_LUMA = np.array([0.299, 0.587, 0.114])
_BYTE_ORDERS = {2: ("RGB;16B", "RGB;16L"), 6: ("RGBA;16B", "RGBA;16L"), 4: ("RGBA",)}
"""For each of PNG's colour types with several channels, Pillow's raw modes that together give every byte."""
_WHITE = 2**16 - 1


@dataclass(frozen=True)
class Sample:
    """One sample's file, or the folder and the files of a video's frames."""

    path: Path
    files: list[Path]
    label: str | None


def is_picture(path: Path) -> bool:
    """Tell whether a file is a picture, by its name or else by its first bytes."""
    if path.suffix.lower() in SUFFIXES:
        return True
    if _COPIES.fullmatch(path.name) or not path.is_file():
        return False
    with reading(path, "a file"), open(path, "rb") as file:
        start = file.read(32)
    return start.startswith(tiff.MAGIC) or bool(_MAGIC.match(start))


def read_frames(path: Path, options: Options) -> list[np.ndarray]:
    """Read each frame as (height, width) or (height, width, channels), in the type that it is stored in."""
    check_file(path)
    if path.suffix.lower() in media.VIDEO_SUFFIXES:
        with reading(path, "a video"):
            return [_of_array(frame, options) for frame in media.video_frames(path, options.rate, options.resize)]
    # Given a path, Pillow maps an uncompressed TIFF into memory, and then scrambles a rotated one.
    with reading(path, "a picture"), open(path, "rb") as file:
        if (start := file.read(26))[:4] in tiff.MAGIC:
            return [_page(page, file, options) for page in tiff.pages(path, MOST_PIXELS)]
        with Image.open(path, formats=_FORMATS) as image:
            _check_size(image)
            image.verify()  # a PNG's checksums, which decoding passes over
        if is_deep_colour(start):
            return [_deep(deep_pixels(path, start), options)]
        with Image.open(file, formats=_FORMATS) as image:
            timed = [(end, _pixels(frame, options)) for end, frame in _frames(image, options)]
        if len(timed) == 1 or not options.rate:
            return [frame for _, frame in timed]
        check_claim((round(timed[-1][0] * options.rate), *timed[0][1].shape), 2)
        return list(at_ticks(timed, options.rate))


def rate_of(path: Path) -> float:
    """Return the frames in a second of a video, or of an animation at its quickest. Other pictures give infinity."""
    if path.suffix.lower() in media.VIDEO_SUFFIXES:
        return media.rate_of(path, "video")
    with suppress(OSError, Image.DecompressionBombError), Image.open(path, formats=("GIF", "WEBP", "PNG")) as image:
        if getattr(image, "is_animated", False):
            ends = [end for end, _ in _frames(image, Options(resize=(1, 1)))]
            return round(1 / float(np.diff(ends, prepend=0).min()), 6)
    return np.inf


def _page(page: np.ndarray | int, file: BinaryIO, options: Options) -> np.ndarray:
    if isinstance(page, int):
        image = Image.open(file, formats=("TIFF",))
        image.seek(page)
        return _pixels(ImageOps.exif_transpose(image), options)
    return _of_array(page, options)


def _of_array(page: np.ndarray, options: Options) -> np.ndarray:
    pixels = page[..., 0] if page.shape[2] == 1 else page
    if page.dtype == np.uint8 and page.shape[2] in (1, 3):
        return _pixels(Image.fromarray(np.ascontiguousarray(pixels)), options)
    return _deep(pixels, options)


def _deep(pixels: np.ndarray, options: Options) -> np.ndarray:
    """Resize pixels that Pillow has no mode for, or turn them grey. Only unsigned ones are rounded after averaging."""
    stored: np.dtype = np.dtype(np.float32) if pixels.dtype == np.float16 else pixels.dtype
    found = pixels.astype(stored, copy=False)
    if options.grey and pixels.ndim == 3:
        found = found @ _LUMA if pixels.shape[2] == 3 else found.mean(axis=2)
    if options.resize and options.resize != pixels.shape[:2]:
        planes = np.moveaxis(found.reshape(*found.shape[:2], -1).astype(np.float32), 2, 0)
        resized = [np.asarray(_resized(Image.fromarray(np.ascontiguousarray(plane)), options)) for plane in planes]
        found = np.stack(resized, axis=2).reshape(*options.resize, *found.shape[2:])
    if found.dtype != stored and stored.kind == "u":
        return np.minimum(np.round(found.astype(float)), np.iinfo(stored).max).astype(stored)
    return found


def _check_size(image: Image.Image) -> None:
    check_limit(image.width * image.height, MOST_PIXELS, "pixels", "make it smaller")


def _frames(image: Image.Image, options: Options) -> Iterator[tuple[float, Image.Image]]:
    """Yield each upright frame after the second at which it ends. One of no duration shows for a tenth."""
    # A phone's JPEG may carry a preview or a depth map as a second picture.
    count, end = 1 if image.format == "MPO" else getattr(image, "n_frames", 1), 0.0
    check_claim((count, *(options.resize or (image.height, image.width))), 3)
    for i in range(count):
        image.seek(i)
        _check_size(image)
        upright = ImageOps.exif_transpose(image)  # It loads the frame, and only then is a WebP's duration known.
        yield (end := end + (image.info.get("duration") or 100) / 1000), upright


def _pixels(image: Image.Image, options: Options) -> np.ndarray:
    """Convert a Pillow image to grey or RGB pixels at the wanted size, with white behind what is transparent."""
    if image.mode.startswith(("I", "F")):
        pixels = np.asarray(image)
        deep = image.mode != "F" and pixels.min() >= 0 and pixels.max() < 2**16
        return _deep(pixels.astype(np.uint16) if deep else pixels, options)
    grey, palette = options.grey or image.mode in ("1", "L", "LA", "La"), image.mode in ("P", "PA")
    if image.has_transparency_data:
        # What lies under a transparent pixel is arbitrary, and people see white there.
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    pixels = np.asarray(_resized(image.convert("L" if grey else "RGB"), options))
    return pixels[..., 0] if palette and not grey and (pixels == pixels[..., :1]).all() else pixels


def _resized(image: Image.Image, options: Options) -> Image.Image:
    if not options.resize:
        return image
    height, width = options.resize
    shrinks = height <= image.height and width <= image.width
    return image.resize((width, height), Image.Resampling.BOX if shrinks else Image.Resampling.BILINEAR)


def is_deep_colour(start: bytes) -> bool:
    """Tell from a file's first 26 bytes whether it is a PNG of 16 bits and several channels."""
    return start.startswith(b"\x89PNG") and start[24:25] == b"\x10" and start[25] in _BYTE_ORDERS


def deep_pixels(path: Path, start: bytes) -> np.ndarray:
    """Decode such a file once for its high bytes and once for its low ones. What is transparent becomes white."""
    parts = [_decoded(path, raw_mode) for raw_mode in _BYTE_ORDERS[start[25]]]
    high, low = parts if len(parts) == 2 else (parts[0][..., ::2], parts[0][..., 1::2])
    pixels = high.astype(np.uint16) << 8 | low
    if pixels.shape[2] != 3:
        alpha = pixels[..., -1:] / _WHITE
        pixels = np.round(pixels[..., :-1] * alpha + _WHITE * (1 - alpha)).astype(np.uint16)
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def _decoded(path: Path, raw_mode: str) -> np.ndarray:
    with Image.open(path, formats=("PNG",)) as image:
        # Older releases of Pillow hold a tile as a plain tuple.
        [tile] = image.tile
        make: Any = getattr(tile, "_make", tuple)
        image.tile = [make((*tile[:3], raw_mode))]
        return np.asarray(ImageOps.exif_transpose(image))
