import numpy as np
import pytest
import tifffile

from tests.datasets.files import X, put
from tnet import read_dataset


@pytest.fixture
def read(tmp_path):
    def read(pixels, reading=None, **options):
        tifffile.imwrite(tmp_path / "a.tif", pixels, **{"photometric": "minisblack"} | options)
        return read_dataset(tmp_path / "a.tif", **reading or {})[0][0]

    return read


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"])
def test_every_type_at_its_true_values(read, kind, order):
    limits = np.finfo(kind) if kind[0] == "f" else np.iinfo(kind)
    pixels = X[0].astype(kind)
    pixels[0, :2] = limits.min, limits.max
    np.testing.assert_array_equal(read(pixels, byteorder=order, compression="zlib"), pixels)


def test_deep_colour_planes_bands_and_white_at_zero(read):
    colour = np.moveaxis(X[:3], 0, -1).astype(np.uint16) * 250 + 3
    np.testing.assert_array_equal(read(colour, photometric="rgb"), colour, strict=True)
    np.testing.assert_array_equal(read(np.moveaxis(colour, -1, 0), photometric="rgb", planarconfig="separate"), colour)
    np.testing.assert_array_equal(read(np.moveaxis(X, 0, -1), planarconfig="contig"), np.moveaxis(X, 0, -1))
    np.testing.assert_array_equal(read(~colour[..., 0], photometric="miniswhite"), colour[..., 0])
    np.testing.assert_allclose(
        read(colour, {"grey": True}, photometric="rgb"), colour @ [0.299, 0.587, 0.114], atol=0.5
    )
    small = read(colour[:, :4], {"resize": (2, 2)}, photometric="rgb")
    np.testing.assert_allclose(small, colour[:, :4].reshape(2, 2, 2, 2, 3).mean(axis=(1, 3)), atol=0.5)
    clear = np.dstack([colour, np.zeros_like(colour[..., 0])])
    assert (read(clear, photometric="rgb", extrasamples=["unassalpha"]) == 65535).all()


@pytest.mark.parametrize("first", [False, True])
def test_thumbnails_are_skipped_and_pages_are_frames(tmp_path, first):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for page in sorted([X[0], X[1], X[0, :3, :3]], key=np.size, reverse=not first):
            file.write(page, subfiletype=int(page.size == 9))
    np.testing.assert_array_equal(read_dataset(tmp_path / "a.tif", resize=(4, 5))[0], X[None, :2])


@pytest.mark.parametrize("pixels", [X[0], X[0].astype(np.uint16) * 200, X[0].astype(np.float32) - 99.5, X[0] > 99])
def test_lzw_needs_no_further_package(tmp_path, pixels):
    found = read_dataset(put(tmp_path / "a.tif", pixels, compression="tiff_lzw"))[0][0]
    np.testing.assert_array_equal(found, 255 * pixels if pixels.dtype == bool else pixels)
