"""Wrappers, parts, archives, and pictures known by their content."""

import shutil
import tempfile
import zipfile

import numpy as np
import pytest

from tests.datasets.files import X, assert_read, put, ts_text, y
from tnet import describe_dataset, read_dataset

CLASSES = list("aabbcc")


def fill(root, form, rows=slice(None)):
    for i in range(6)[rows]:
        put(root / form.format(c=CLASSES[i], i=i), X[i], format="PNG")
    return root


@pytest.mark.parametrize(
    "form",
    [
        "{c}/{i}.png",
        "x/y/{c}/{i}.png",
        "x/{c}_{i}.png",
        "{c}/images/{i}.png",
        "train/{c}/{i}.png",
        "{c}/{i}",
        "{c}.mood{i}",
        "{c}/{i}.dat",
    ],
)
def test_wrappers_and_odd_endings(tmp_path, form):
    (fill(tmp_path, form) / "LICENSE").write_text("P1 is no picture.")
    assert_read(read_dataset(tmp_path), X, CLASSES)
    assert describe_dataset(tmp_path).left_out == ["LICENSE is no picture"]


@pytest.mark.parametrize(
    "parts", [("train", "test"), ("Training Set", "Testing Set"), ("seg_train/seg_train", "seg_test/seg_test")]
)
@pytest.mark.parametrize("form", ["PART/{c}/{i}.png", "x/PART/{c}__{i}.png"])
def test_parts_as_folders(tmp_path, parts, form):
    for part, rows in zip(parts, (slice(0, 6, 2), slice(1, 6, 2)), strict=True):
        fill(tmp_path, form.replace("PART", part), rows)
    assert_read(read_dataset(tmp_path), X[::2], "abc")
    assert_read(read_dataset(tmp_path, part="test"), X[1::2], "abc")
    assert "--part test" in describe_dataset(tmp_path).brief()


def test_parts_within_classes_and_a_class_called_train(tmp_path):
    fill(fill(tmp_path / "one", "{c}/train/{i}.png", slice(0, 6, 2)), "{c}/val/{i}.png", slice(1, 6, 2))
    assert_read(read_dataset(tmp_path / "one"), X[::2], "abc")
    for name in ("car", "test tube", "train"):
        put(tmp_path / "two" / name / "1.png")
    assert read_dataset(tmp_path / "two")[1].tolist() == ["car", "test tube", "train"]


def test_a_table_for_each_part_and_a_file_for_each_part(tmp_path):
    fill(fill(tmp_path / "one", "train/{i}.png", slice(4)), "test/{i}.png", slice(4, 6))
    (tmp_path / "one" / "train.csv").write_text("id,kind\n3,b\n0,a\n1,a\n2,b\n")
    (tmp_path / "one" / "sample_submission.csv").write_text("id,kind\n4,a\n5,a\n")
    assert_read(read_dataset(tmp_path / "one"), X[:4], "aabb")
    assert_read(read_dataset(tmp_path / "one", part="test"), X[4:], None)
    put(tmp_path / "two" / "Toy.png")
    for part, rows in (("TRAIN", slice(4)), ("TEST", slice(4, 6))):
        (tmp_path / "two" / f"Toy_{part}.ts").write_text(ts_text(X[rows], y[rows]))
    assert_read(read_dataset(tmp_path / "two"), X[:4], y[:4])
    assert_read(read_dataset(tmp_path / "two" / "Toy_TRAIN.ts", part="test"), X[4:], y[4:])


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    yield
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_archives(tmp_path, scratch, kind):
    fill(tmp_path / "pictures", "thé/{c}/{i}.png")
    assert_read(read_dataset(shutil.make_archive(tmp_path / "one", kind, tmp_path / "pictures")), X, CLASSES)
    (tmp_path / "arrays" / "set").mkdir(parents=True)
    np.save(tmp_path / "arrays" / "set" / "X.npy", X)
    np.save(tmp_path / "arrays" / "set" / "y.npy", y)
    assert_read(read_dataset(path := shutil.make_archive(tmp_path / "two", kind, tmp_path / "arrays")))
    assert "scratch" not in str(describe_dataset(path))


@pytest.mark.parametrize(
    ("names", "limit", "message"),
    [
        (["../out.png"], None, "outside"),
        (["a\\..\\..\\..\\out.png"], None, "outside"),
        (["a/1.png", "a/./1.png"], None, "twice"),
        (["1.png", "2.png", "3.png"], ("MOST_FILES", 2), "files, and the limit is 2"),
        (["1.png"], ("MOST_BYTES", 99), "the limit is 99"),
        (["a/1.png"], None, r"a\.zip.a.1\.png cannot be read as"),
    ],
)
def test_archives_stay_within_their_folder_and_limits(tmp_path, scratch, monkeypatch, names, limit, message):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, bytes(100))
    if limit:
        monkeypatch.setattr(f"tnet.datasets.readers.archives.{limit[0]}", limit[1])
    with pytest.raises(ValueError, match=message):
        read_dataset(tmp_path / "a.zip")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.zip", "scratch"]
