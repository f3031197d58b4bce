"""TIFF pages at their true values, through tifffile."""

import importlib.util
import logging
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from tnet.datasets.common import check_claim, check_limit

MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = 0, 1, 2
_PREMULTIPLIED, _ALPHA = 1, 2
_BUILT_IN = (1, 8, 32773, 32946, 34925)  # none, Deflate, PackBits and LZMA
_FLIPS = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}
"""The axes to flip for each value of the orientation tag. Values from 5 to 8 transpose first."""

logging.getLogger("tifffile").addHandler(logging.NullHandler())


def pages(path: Path, most_pixels: int) -> Iterator[np.ndarray | int]:
    """Yield each page but thumbnails as (height, width, channels), or as its number if Pillow is to decode it."""
    with tifffile.TiffFile(path) as file:
        every: list[Any] = [file.pages[i].aspage() for i in range(len(file.pages))]
        full = [page for page in every if not (page.is_reduced or page.is_mask)] or every[:1]
        if not full:
            raise ValueError("it has no picture; the file is cut short or damaged.")
        # Some writers do not mark their thumbnails.
        width = full[0].imagewidth
        full = [page for page in full if 2 * page.imagewidth > width + 1 or page.imagewidth == width]
        check_claim((sum(page.size for page in full),), 8)
        for page in full:
            check_limit(page.imagewidth * page.imagelength, most_pixels, "pixels", "make it smaller")
            if _is_for_pillow(page, file.byteorder) and "C" not in file.series[0].axes:
                yield int(page.index)
                continue
            if "C" in file.series[0].axes:
                yield from _with_channels_last(file.series[0])
                return
            one_entry = len(every) == 1 and file.series[0].is_truncated  # a stack, as ImageJ writes large ones
            stored = file.series[0].asarray() if one_entry else page.asarray()
            planes, _, height, width, channels = page.shaped
            for frame in stored.reshape(-1, *page.shaped):
                for layer in np.moveaxis(frame, 0, -1).reshape(-1, height, width, planes * channels):
                    yield _as_seen(layer, page)


def _with_channels_last(series: Any) -> Iterator[np.ndarray]:
    """Yield the frames of a stack whose pages are channels, as ImageJ and OME-TIFF write them."""
    check_claim(series.shape, 8)
    last = [series.axes.index(axis) for axis in "YXCS" if axis in series.axes]
    stack = np.moveaxis(series.asarray(), last, range(-len(last), 0))
    yield from stack.reshape(-1, *(series.shape[axis] for axis in last[:2]), math.prod(stack.shape[2 - len(last) :]))


def _is_for_pillow(page: Any, byteorder: str) -> bool:
    """Tell whether Pillow should decode the page: a palette, inks or bits, or a compression that tifffile lacks."""
    unsigned, plain = page.sampleformat == 1, page.photometric in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB)
    bits = np.max(page.bitspersample)
    if unsigned and (bits < 8 or (bits == 8 and not plain)):
        return True
    if not plain or page.dtype is None or page.dtype.kind not in "iuf":
        raise ValueError(f"its pixels are {page.dtype} of the kind {page.photometric!r}; save it as grey or RGB.")
    built_in = page.compression in _BUILT_IN and page.predictor in (1, 2) and bits % 8 == 0
    if built_in or importlib.util.find_spec("imagecodecs"):
        return False
    grey = page.samplesperpixel == 1 and page.photometric == _BLACK_IS_ZERO
    native = byteorder == ("<" if sys.byteorder == "little" else ">")
    has_bands = page.samplesperpixel > 4 or 0 in page.extrasamples  # Pillow would drop them.
    is_deep_grey = grey and (page.dtype == np.uint16 or (native and page.dtype.str[1:] in ("f4", "i4")))
    if (unsigned and bits == 8 and not has_bands) or is_deep_grey:
        return True
    raise ValueError("its compression needs the package imagecodecs; install that, or save it with Deflate or none.")


def _as_seen(pixels: np.ndarray, page: Any) -> np.ndarray:
    """Return the pixels upright, with black at zero and with white behind what is transparent."""
    kind, pixels = pixels.dtype.kind, pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    white = 1.0 if kind == "f" else 2 ** (int(np.max(page.bitspersample)) - (kind == "i")) - 1
    extra = page.extrasamples[-1] if page.extrasamples and pixels.shape[2] in (2, 4) else None
    alpha = None
    if extra in (_PREMULTIPLIED, _ALPHA):  # Any other extra sample is a band, such as infrared.
        pixels, alpha = pixels[..., :-1], pixels[..., -1:] / white
    if page.photometric == _WHITE_IS_ZERO:
        pixels = ~pixels if kind == "i" else (white - pixels).astype(pixels.dtype)
    if alpha is not None:
        seen = pixels * (1 if extra == _PREMULTIPLIED else alpha) + white * (1 - alpha)
        pixels = (seen if kind == "f" else np.minimum(np.round(seen), white)).astype(pixels.dtype)
    orientation = page.tags.valueof(274, 1)
    return np.flip(pixels.swapaxes(0, 1) if 5 <= orientation <= 8 else pixels, _FLIPS.get(orientation, ()))
