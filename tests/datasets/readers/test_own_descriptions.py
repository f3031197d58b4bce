"""A file is read as it describes itself: its partitions, index, tensors, merged cells, times, geometry and sizes."""

import errno
import struct
import warnings
from fractions import Fraction

import av
import nibabel
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from PIL import Image
from pyarrow import parquet
from scipy.io import wavfile

import tnet
from tnet.datasets.readers import encodings

RANDOM = np.random.default_rng(0)
ROWS, SERIES, WORDS = RANDOM.normal(size=(12, 3)), RANDOM.normal(size=(12, 2, 5)), ["cat"] * 6 + ["dog"] * 6
TABLE = pd.DataFrame(ROWS, columns=["a", "b", "c"]).assign(label=WORDS)
LONG = pd.DataFrame(
    [(f"s{i:02}", t, WORDS[i], *SERIES[i, :, t]) for i in range(12) for t in range(5)],
    columns=["sample", "time", "label", "left", "right"],
)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(path, **options):
    """Return the samples, the labels as a list, and all warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        X, y = tnet.read_dataset(path, **options)
    return np.asarray(X), None if y is None else y.tolist(), " ".join(str(each.message) for each in caught)


def assert_reads(path, X, y=WORDS, **options):
    found = read(path, **options)
    np.testing.assert_allclose(found[0], X, strict=False)
    assert found[0].shape == np.shape(X) and found[1] == y


def test_partitions_are_one_table(tmp_path):
    TABLE.to_parquet("by_label", partition_cols=["label"], index=False)
    assert_reads("by_label", ROWS)
    TABLE.assign(split=["train", "test"] * 6).to_parquet("nested", partition_cols=["split", "label"])
    (tmp_path / "nested/_SUCCESS").touch()
    assert_reads("nested", ROWS[::2], WORDS[::2])
    (tmp_path / "pieces").mkdir()
    for i in range(12):
        TABLE[i : i + 1].to_parquet(f"pieces/part.{i}.parquet", index=False)
    assert_reads("pieces", ROWS)
    TABLE.assign(d=1.5).to_parquet("pieces/part.12.parquet", index=False)
    with pytest.raises(ValueError, match="different columns"):
        read("pieces")


def test_partitions_of_text_get_a_warning(tmp_path):
    for word, rows in TABLE.groupby("label"):
        for i in range(2):
            (tmp_path / f"data/label={word}").mkdir(parents=True, exist_ok=True)
            rows.drop(columns="label")[i::2].to_csv(f"data/label={word}/part-{i}.csv", index=False)
    assert "pieces of one table" in read("data")[2]


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(7 * np.arange(12) + 100, name="specimen"),
        pd.Index(np.linspace(1, 2, 12), name="position"),
        pd.MultiIndex.from_product([[10, 20, 30], [1.5, 2.5, 3.5, 4.5]]),
    ],
)
def test_a_stored_index_is_no_value(index):
    TABLE.set_axis(index).to_parquet("t.parquet")
    assert_reads("t.parquet", ROWS)


def test_an_index_may_hold_the_labels_or_place_the_rows():
    TABLE.set_index("label").to_parquet("t.parquet")
    assert_reads("t.parquet", ROWS)
    LONG.assign(time=pd.to_timedelta(LONG.time, unit="ms")).set_index(["sample", "time"]).to_parquet("long.parquet")
    assert_reads("long.parquet", SERIES)


@pytest.mark.parametrize("stored", [SERIES, np.ascontiguousarray(SERIES.swapaxes(1, 2)).swapaxes(1, 2)])
def test_a_column_of_tensors_keeps_their_shape(stored):
    columns = {"signal": pa.FixedShapeTensorArray.from_numpy_ndarray(stored), "label": WORDS}
    parquet.write_table(pa.table(columns), "t.parquet", row_group_size=5)
    assert_reads("t.parquet", SERIES)
    parquet.write_table(pa.table(columns | {"mass": ROWS[:, 0]}), "t.parquet")
    assert_reads("t.parquet", np.c_[SERIES.reshape(12, -1), ROWS[:, 0]])


def test_merged_cells_hold_their_value_wherever_they_lie():
    LONG.set_index(["label", "sample", "time"]).to_excel("long.xlsx", merge_cells=True)
    assert_reads("long.xlsx", SERIES)
    book, expected = openpyxl.Workbook(), ROWS.copy()
    for row in [["A title"], list(TABLE), *TABLE.values.tolist()]:
        book.active.append(row)
    for span in ("A1:D1", "D3:D8", "D9:D14", "B3:B4", "A6:B6"):
        book.active.merge_cells(span)
    book.save("t.xlsx")
    expected[1, 1], expected[3, 1] = ROWS[0, 1], ROWS[3, 0]
    assert_reads("t.xlsx", expected)


def test_a_late_series_is_placed_alike_alone_and_among_others():
    LONG.to_csv("all.csv", index=False)
    model = tnet.TensorDiscriminant(ranks=2, lam=1).fit(*tnet.read_dataset("all.csv"))
    gappy = LONG.drop(index=[0, 2, 4])
    gappy.to_csv("among.csv", index=False), gappy[:2].to_csv("alone.csv", index=False)
    expected = np.where(np.arange(5) % 2, SERIES[0], np.nan)
    for name in ("among.csv", "alone.csv"):
        np.testing.assert_allclose(read(name, like=model)[0][0], expected)


def film(path, frames, form="gray", codec="ffv1", ticks=None, title=None, options=None):
    with av.open(path, "w", options=options) as file:
        file.metadata.update({"title": title} if title else {})
        stream = file.add_stream(codec, rate=10)
        (stream.height, stream.width), stream.pix_fmt = frames[0].shape, form
        for tick, picture in zip(ticks or range(len(frames)), frames, strict=True):
            frame = av.VideoFrame.from_ndarray(picture, "gray16le" if picture.dtype == "u2" else "gray")
            frame.pts, frame.time_base = tick, Fraction(1, 10)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())


def flat(levels, dtype="u1"):
    return [np.full((16, 16), level, dtype) for level in levels]


@pytest.mark.parametrize("name", ["a.mkv", "a.gif", "a.webp", "a.png"])
def test_a_pause_shows_the_frame_before_it(name):
    frames = flat([10, 20, 30, 200, 210])
    if name == "a.mkv":
        film(name, frames, ticks=[0, 1, 2, 6, 7])
    else:
        first, *rest = map(Image.fromarray, frames)
        first.save(name, save_all=True, append_images=rest, duration=[100, 100, 400, 100, 100], lossless=True)
    assert read(name, grey=True)[0][0, :, 0, 0].tolist() == [10, 20, 30, 30, 30, 30, 200, 210]
    assert read(name, grey=True, rate=5)[0][0, :, 0, 0].tolist() == [10, 30, 30, 200]


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_every_flip_and_turn_of_a_display_matrix(is_turned, signs, tmp_path):
    blocks = np.array([[30, 70, 110], [150, 190, 230]])
    film("a.mp4", [np.kron(blocks, np.ones((16, 16))).astype("u1")] * 2, "yuv420p", "mpeg4")
    (a, b), (c, d) = matrix = np.diag(signs)[:: -1 if is_turned else 1]
    content = bytearray((tmp_path / "a.mp4").read_bytes())
    struct.pack_into(">5i", content, content.index(b"tkhd") + 44, *(int(each) << 16 for each in (a, b, 0, c, d)))
    (tmp_path / "a.mp4").write_bytes(content)
    # The standard maps the point (x, y) to (x, y) times the matrix.
    places = np.array([(x, y) for y in range(2) for x in range(3)]) @ matrix
    x, y = (places - places.min(axis=0)).T
    np.testing.assert_allclose(read("a.mp4", grey=True)[0][0, 0, 8::16, 8::16][y, x], blocks.ravel(), atol=8)


def test_deep_video_keeps_its_levels():
    film("grey.mkv", flat([10, 30, 40000], "u2"), "gray16le")
    assert read("grey.mkv")[0][0, :, 0, 0].tolist() == [10, 30, 40000]
    film("colour.mkv", flat([20000, 20100, 20200], "u2"), "yuv444p10le")
    np.testing.assert_allclose(read("colour.mkv")[0][0, :, 0, 0, 1], [20000, 20100, 20200], atol=120)


@pytest.mark.parametrize("name", ["a.avi", "a.mkv", "a.mp4"])
def test_only_a_video_that_ends_early_is_said_to(name, tmp_path):
    frames = list(RANDOM.integers(0, 256, (40, 32, 32), dtype="u1"))
    film(name, frames, "yuv420p", "mpeg4", title="caf? au lait", options={"movflags": "faststart"})
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content if name == "a.mkv" else content.replace(b"caf? au", b"caf\xe9 au"))
    assert read(name)[0].shape[1] == 40 and not read(name)[2]
    (tmp_path / name).write_bytes(content[: len(content) * 3 // 4])
    try:
        said = read(name)[2]
    except ValueError as error:
        said = str(error)
    assert "cut short" in said


def test_voxels_of_another_size_get_a_warning_at_fit_and_after(tmp_path):
    def save(name, size):
        volume = RANDOM.normal(size=(3, 3, 3)).astype("f4")
        nibabel.Nifti1Image(volume, np.diag([size, size, 2, 1.0])).to_filename(name)

    for name in ("ill_1", "ill_2", "well_1", "well_2"):
        save(f"{name}.nii", 1)
    assert not read(".")[2]
    tnet.save(tnet.TensorDiscriminant(ranks=1, lam=1).fit(*tnet.read_dataset(".")), ".model")
    save("well_2.nii", 3)
    assert "(3.0, 3.0, 2.0)" in read(".")[2] and "voxels" in read("well_2.nii", like=tnet.load(".model"))[2]


WAVE = RANDOM.integers(-9000, 9000, (500, 2)).astype("i2")


@pytest.mark.parametrize(
    "sizes",
    [{4: size, 40: size} for size in (0, 0x7FFFFFFF, 0xFFFFFFFF)]
    + [
        {4: 0},
        {4: 36},
        {4: 9000},
        {40: 0},
        {40: 9000},
        {40: 2044},
        {4: 36, 40: 0},
        {4: 836, 40: 800},
        {16: 18},
        {28: 1},
    ],
    ids=str,
)
def test_a_whole_sound_is_read_whatever_sizes_its_header_gives(sizes, tmp_path):
    wavfile.write("a.wav", 8000, WAVE)
    content = bytearray((tmp_path / "a.wav").read_bytes())
    for place, size in sizes.items():
        struct.pack_into("<I", content, place, size)
    (tmp_path / "a.wav").write_bytes(content)
    assert_reads("a.wav", WAVE.T[None] / 2**15, None, sound="wave")


@pytest.mark.parametrize("after", [b"LIST\4\0\0\0INFO", b"ID3\3\0\0\0\0\0\0", bytes(100)])
def test_what_follows_a_sound_is_no_part_of_it(after, tmp_path):
    wavfile.write("a.wav", 8000, WAVE)
    (tmp_path / "a.wav").write_bytes((tmp_path / "a.wav").read_bytes() + after)
    assert_reads("a.wav", WAVE.T[None] / 2**15, None, sound="wave")


def test_mono_joins_stereo_and_a_model_keeps_its_own_channels():
    for name, wave in {"cat_1": WAVE, "cat_2": WAVE[:, 0], "dog_1": WAVE[:, 1], "dog_2": WAVE[::-1]}.items():
        wavfile.write(f"{name}.wav", 8000, wave)
    X, y = tnet.read_dataset(".", sound="wave")
    np.testing.assert_array_equal(X[1], X[0, [0, 0]])
    stereo = tnet.TensorDiscriminant(ranks=1, lam=1).fit(X, y)
    assert_reads("cat_2.wav", X[1:2], None, like=stereo)
    wavfile.write("cat_1.wav", 8000, WAVE[:, 0] // 2), wavfile.write("dog_2.wav", 8000, WAVE[:, 1] // 2)
    mono = tnet.TensorDiscriminant(ranks=1, lam=1).fit(*tnet.read_dataset(".", sound="wave"))
    wavfile.write("new.wav", 8000, WAVE)
    assert_reads("new.wav", WAVE.mean(axis=1)[None] / 2**15, None, like=mono)


def test_what_is_too_large_is_refused_as_that(tmp_path, monkeypatch):
    with open("t.csv", "wb") as file:
        file.truncate(2**23)
    monkeypatch.setattr(encodings, "LARGEST_TEXT", 2**20)
    with pytest.raises(ValueError, match="8,388,608 bytes of text"):
        read("t.csv")

    def cannot_map(*arguments, **options):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    np.save("X.npy", ROWS)
    monkeypatch.setattr("mmap.mmap", cannot_map)
    with pytest.raises(ValueError, match="too large for the memory"):
        read("X.npy")


def test_two_spellings_of_one_letter_are_one_label():
    TABLE.assign(label=["caf\u00e9", "cafe\u0301", "tea"] * 4).to_csv("t.csv", index=False)
    assert_reads("t.csv", ROWS, ["caf\u00e9", "caf\u00e9", "tea"] * 4)
