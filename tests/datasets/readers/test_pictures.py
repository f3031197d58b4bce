import numpy as np
import pytest
from PIL import Image

from tests.datasets import files
from tnet import read_dataset

PIXELS = np.random.default_rng(0).integers(0, 256, (6, 8, 10), np.uint8)


def put(path, pixels=PIXELS[0], mode=None, **options):
    return files.put(path, pixels, mode, **options)


def test_class_folders_in_natural_order_past_clutter(tmp_path):
    names = ["s2/1.PNG", "s2/2.bmp", "s2/10.pgm", "s10/1.TIF", "s10/2.tiff", "s10/3.png"]
    for name, pixels in zip(names, PIXELS, strict=True):
        put(tmp_path / name, pixels)
    for name in ["README", "s2/Thumbs.db", "s2/._1.png", "s10/readme.txt", "docs/notes.md", ".git/x.png"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("clutter")
    X, y = read_dataset(tmp_path)
    np.testing.assert_array_equal(X, PIXELS, strict=True)
    assert y.tolist() == ["s2"] * 3 + ["s10"] * 3


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (["obj2__5", "obj2__10", "obj12__0"], ["obj2", "obj2", "obj12"]),
        (["cat.1", "cat (2)", "dog_1"], ["cat", "cat", "dog"]),
        (["IMG_1", "IMG_2"], None),
        (["10", "21"], None),
        (["garden", "porch"], None),
    ],
)
def test_classes_from_names(names, labels, tmp_path):
    for name in names:
        put(tmp_path / f"{name}.png")
    y = read_dataset(tmp_path)[1]
    assert (y if y is None else y.tolist()) == labels


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA"])
def test_every_mode_gives_the_same_grey(mode, tmp_path):
    X, y = read_dataset(put(tmp_path / "one.png", mode=mode), grey=True)
    assert y is None
    np.testing.assert_array_equal(X, PIXELS[:1])


def test_depths_and_colours_mix_on_one_scale(tmp_path):
    put(tmp_path / "a.png", PIXELS[0].astype(np.uint16) * 257)
    put(tmp_path / "b.pgm", PIXELS[0].astype(np.uint16) * 257)
    put(tmp_path / "c.png", mode="RGB")
    put(tmp_path / "d.png", np.zeros((8, 10, 4), np.uint8))
    X = read_dataset(tmp_path)[0]
    assert (
        X.shape == (4, 8, 10, 3) and (X[:3] == PIXELS[0, :, :, None].astype(int) * 257).all() and (X[3] == 65535).all()
    )
    assert read_dataset(tmp_path, resize=(4, 5), grey=True)[0].std(axis=(1, 2))[:3].min() > 1000


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_exif_rotation(suffix, tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    X = read_dataset(put(tmp_path / f"a.{suffix}", exif=exif, **({"quality": 100} if suffix == "jpg" else {})))[0]
    np.testing.assert_allclose(X[0].astype(int), np.rot90(PIXELS[0], -1), atol=2)


def test_mixed_sizes_name_two_files_until_resized(tmp_path):
    put(tmp_path / "a" / "1.png")
    put(tmp_path / "b" / "2.png", PIXELS[0, :4])
    with pytest.raises(ValueError, match=r"2\.png is 4×10 .*1\.png is 8×10.*--resize"):
        read_dataset(tmp_path)
    X = read_dataset(tmp_path, resize=(4, 5))[0]
    np.testing.assert_allclose(X[0], PIXELS[0].reshape(4, 2, 5, 2).mean(axis=(1, 3)), atol=1)


def test_videos_as_folders_or_as_files(tmp_path):
    for i in range(3):
        put(tmp_path / "run" / "clip" / f"{9 + i}.png", PIXELS[i])
    put(tmp_path / "walk" / "clip.tif", PIXELS[3], save_all=True, append_images=list(map(Image.fromarray, PIXELS[4:])))
    X, y = read_dataset(tmp_path)
    np.testing.assert_array_equal(X, PIXELS.reshape(2, 3, 8, 10))
    assert y.tolist() == ["run", "walk"]
    for folder in ("run", "run/clip"):
        np.testing.assert_array_equal(read_dataset(tmp_path / folder, frames=True)[0], X[:1])
    (tmp_path / "run" / "clip" / "9.png").unlink()
    np.testing.assert_array_equal(read_dataset(tmp_path)[0][0], [*PIXELS[1:3], np.full((8, 10), np.nan)])
    put(tmp_path / "walk" / "still.png", PIXELS[0])
    with pytest.raises(ValueError, match="keep pictures or videos"):
        read_dataset(tmp_path)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ([], "no pictures"),
        (["a/1.png", "2.png"], "both pictures"),
        (["train1/a/1.png", "train2/a/1.png", "test/a/1.png"], "name one of those"),
        (["obj1__0.png", "logo.png"], r"logo\.png has no class"),
    ],
)
def test_folders_that_cannot_be_read_surely(names, message, tmp_path):
    for name in names:
        put(tmp_path / name)
    with pytest.raises(ValueError, match=message):
        read_dataset(tmp_path)


def test_an_unreadable_picture_is_named(tmp_path):
    put(tmp_path / "a" / "1.png")
    bad = put(tmp_path / "b" / "2.png")
    bad.write_bytes(bad.read_bytes()[:-40])
    with pytest.raises(ValueError, match=r"2\.png cannot be read as"):
        read_dataset(tmp_path)
