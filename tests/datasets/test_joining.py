"""Labels and groups from a second file."""

import numpy as np
import pytest
from scipy.io import savemat

from tests.datasets.files import X, assert_read, put, y
from tnet import describe_dataset, read_dataset
from tnet.datasets import read_dataset as dataset
from tnet.datasets.common import Options

ORDER = [4, 0, 5, 2, 1, 3]
WORDS = [["", "ant", "bee", "café"][code] for code in y]


@pytest.fixture
def photos(tmp_path):
    for i, pixels in enumerate(X):
        put(tmp_path / "set" / "images" / f"{i + 8:03}.png", pixels)
    return tmp_path / "set"


def table(header, row):
    return header + "".join(row.format(n=i + 8, label=WORDS[i], who=i // 2) + "\n" for i in ORDER)


@pytest.mark.parametrize(
    "text",
    [
        table("file,label\n", "{n:03}.png,{label}"),
        table("Sorte;Bild\n", "{label};images\\{n:03}.PNG"),
        table("Who is who\n\nid\tbreed\tsubject\n", "{n}\t{label}\tP{who}"),
        table("", "/home/me/set/images/{n:03}.jpg,{label}"),
        table("", "{n:03}.png {label}"),
        table(",image_id,class,\n", "{who}{n},{n:03},{label},"),
        "image,ant,bee,café\n"
        + "".join(f"{i + 8:03},{','.join('01'[w == WORDS[i]] for w in ('ant', 'bee', 'café'))}\n" for i in ORDER),
    ],
)
def test_a_table_is_joined_by_name_whether_given_or_found(photos, text):
    (given := photos.parent / "key.txt").write_text(text, "utf-8")
    assert_read(read_dataset(photos, given), X, WORDS)
    given.rename(photos / "key.txt")
    assert_read(read_dataset(photos), X, WORDS)
    assert "joined by name" in describe_dataset(photos).labels


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            table("file,label\n", "{n:03}.png,{label}").replace("010", "100"),
            "names every sample, such as 'images/010.png'",
        ),
        (table("file,label\n", "other{n}.png,{label}"), "names every sample"),
        (table("file,label\n", "{n:03}.png,{label}") + "008.png,wasp\n", "two rows that disagree"),
        (table("file,label\n", "{n:03}.png,{label}").replace("bee", "", 1), "line 4 has no label"),
        (table("file,a,b\n", "{n:03}.png,{label},x{label}"), r"\(a\) or .*\(b\) could be"),
        (table("file,label\n", "{n:03}.png,"), "only names the samples"),
        ("ant\nbee\n", "6 samples but .* has 2 labels"),
    ],
)
def test_what_cannot_be_joined_surely_is_refused(photos, text, message):
    (photos / "key.csv").write_text(text, "utf-8")
    with pytest.raises(ValueError, match=message):
        read_dataset(photos, photos / "key.csv")


def test_one_of_a_tables_columns_can_be_named(photos):
    (photos / "key.csv").write_text(table("file,a,b\n", "{n:03}.png,x{label},{label}"), "utf-8")
    assert_read(read_dataset(photos, f"{photos / 'key.csv'}:b"), X, WORDS)


def test_rows_for_no_sample_are_told_of_and_a_column_of_parts_is_heeded(photos):
    rows = "".join(f"{i + 8:03},{WORDS[i]},{'test' if i > 3 else 'train'}\n" for i in ORDER)
    (photos / "labels.csv").write_text(f"id,label,split\n{rows}999,ant,test\n", "utf-8")
    with pytest.warns(UserWarning, match="1 rows of .* name no sample"):
        assert_read(read_dataset(photos), X[:4], WORDS[:4])


def test_tables_and_arrays_are_joined_by_their_ids(tmp_path):
    ids = [f"s{i + 8}" for i in range(6)]
    np.savez(tmp_path / "a.npz", X=X, ids=ids)
    (tmp_path / "a.csv").write_text(
        "u,id,v\n" + "".join(f"{x[0, 0]},{name},{x[0, 1]}\n" for x, name in zip(X, ids, strict=True))
    )
    (tmp_path / "key.csv").write_text(table("id,label\n", "s{n},{label}"), "utf-8")
    (tmp_path / "rows.csv").write_text("id,label\n" + "".join(f"{i},{y[i]}\n" for i in ORDER))
    np.save(tmp_path / "a.npy", X)
    assert_read(read_dataset(tmp_path / "a.npz", tmp_path / "key.csv"), X, WORDS)
    assert_read(read_dataset(tmp_path / "a.csv", tmp_path / "key.csv"), X[:, 0, :2], WORDS)
    assert_read(read_dataset(tmp_path / "a.npy", tmp_path / "rows.csv"))
    with pytest.warns(UserWarning, match="go by order"):
        read_dataset(tmp_path / "a.npy", tmp_path / "key.csv")


@pytest.mark.parametrize(
    "text", ["3 1 2 3 1 2", "3,1,2,3,1,2\n", "Sorte\n3\n1\n2\n3\n1\n2", "0\n3\n1\n2\n3\n1\n2", None]
)
def test_a_list_settles_the_sample_axis(tmp_path, text):
    savemat(tmp_path / "a.mat", {"x": np.moveaxis(X, 0, -1)})
    savemat(tmp_path / "b.mat", {"truth": y, "rate": 30})
    (tmp_path / "b.txt").write_text(text or "")
    assert_read(read_dataset(tmp_path / "a.mat", tmp_path / ("b.txt" if text else "b.mat")))


def groups(tmp_path, text):
    for name in ("cat/1.png", "cat/2.png", "dog/3.png"):
        put(tmp_path / "photos" / name)
    (tmp_path / "groups.csv").write_text(text, newline="")
    return dataset.read(tmp_path / "photos", Options(groups=tmp_path / "groups.csv")).groups.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Ann\nBo Li\nAnn",
        "Subject,\r\nAnn,\r\nBo Li,\r\nAnn,\r\n",
        "Who sat for each picture\n\ngroup\nAnn\nBo Li\nAnn\n",
        "person;file\nAnn;3\nAnn;1\nCy;4\nBo Li;2\n",
        "dog\\3.png\tAnn\ncat\\2.png\tBo Li\ncat\\1.png\tAnn\n",
    ],
)
def test_groups_come_by_order_or_by_name(text, tmp_path):
    assert groups(tmp_path, text) == ["Ann", "Bo Li", "Ann"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ann\nBo\n", "2 groups for 3 samples"),
        ("file,person\n1.png,Ann\n2.png,Bo\n4.png,Cy\n", "no column names every sample"),
        ("file,person\n1.png,Ann\n2.png,\n3.png,Cy\n", "line 3 has no group"),
        ("file,person,day\n1.png,Ann,1\n2.png,Bo,1\n3.png,Cy,2\n", "just one column"),
    ],
)
def test_unclear_groups_are_refused(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        groups(tmp_path, text)
