"""Colour PNG at 16 bits, of which Pillow would keep only each value's high byte."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

_BYTE_ORDERS = {2: ("RGB;16B", "RGB;16L"), 6: ("RGBA;16B", "RGBA;16L"), 4: ("RGBA",)}
"""For each of PNG's colour types with several channels, Pillow's raw modes that together give every byte."""
_WHITE = 2**16 - 1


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
