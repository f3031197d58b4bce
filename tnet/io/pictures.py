"""One picture file as frames of pixels."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from tnet.io.common import Options, check_claim, check_file, reading

SUFFIXES = {".png", ".jpg", ".jpeg", ".jpe", ".bmp", ".pgm", ".ppm", ".pbm", ".pnm", ".tif", ".tiff", ".gif", ".webp"}
MOST_PIXELS = 2**27
_FORMATS = ("PNG", "JPEG", "BMP", "PPM", "TIFF", "GIF", "WEBP")


def read_frames(path: Path, options: Options) -> list[np.ndarray]:
    """Each frame is (height, width) or (height, width, 3): uint8, uint16, or float32 for deeper pictures."""
    check_file(path)
    with reading(path, "a picture"):
        with Image.open(path, formats=_FORMATS) as image:
            _check_size(image)
            image.verify()  # a PNG's checksums, which decoding passes over
        # Given a path, Pillow maps an uncompressed TIFF into memory, and then scrambles a rotated one.
        with open(path, "rb") as file, Image.open(file, formats=_FORMATS) as image:
            return [_pixels(frame, options) for frame in _frames(image, options)]


def _check_size(image: Image.Image) -> None:
    if image.width * image.height > MOST_PIXELS:
        raise ValueError(f"it claims {image.width}×{image.height} pixels; the limit is {MOST_PIXELS:,} a picture.")


def _frames(image: Image.Image, options: Options) -> Iterator[Image.Image]:
    # A phone's JPEG may carry a preview or a depth map as a second picture.
    count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
    check_claim((count, *(options.resize or (image.height, image.width))), 3)
    for i in range(count):
        image.seek(i)
        _check_size(image)
        yield ImageOps.exif_transpose(image)


def _pixels(image: Image.Image, options: Options) -> np.ndarray:
    if image.mode.startswith(("I", "F")):
        pixels = np.asarray(image)
        deep = image.mode != "F" and pixels.min() >= 0 and pixels.max() < 2**16
        if options.resize:
            pixels = np.asarray(_resized(Image.fromarray(pixels.astype(np.float32)), options))
        return np.round(pixels).astype(np.uint16) if deep else pixels.astype(np.float32)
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
