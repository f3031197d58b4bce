import io
import sys

import numpy as np
import pandas as pd
import pytest

from tests.datasets.files import assert_read
from tnet import describe_dataset, read_dataset

CLEAN = "width,height,depth,label\n1.5,2,-3,thé\n4,1250.25,6,b\n7,8,0.5,thé\n"
VALUES, LABELS = [[1.5, 2, -3], [4, 1250.25, 6], [7, 8, 0.5]], ["thé", "b", "thé"]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        X, y = read_dataset(tmp_path / "data.csv", **options)
        return X.tolist(), y if y is None else y.tolist()

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
        *(CLEAN.replace("\n", end) for end in ["\r\n", "\r", ",,\n", "\n\n", "\n,,,\n"]),
        *(CLEAN.replace(",", delimiter) for delimiter in ["\t", ";", "|", " , ", " "]),
        GERMAN,
        "sep=;\n" + GERMAN,
        GERMAN.replace("1250", "1.250"),
        GERMAN.replace("1250", "1\u00a0250").replace("-", "−"),
        CLEAN.replace("1250.25", '"1,250.25"'),
        "Survey, 2024\n\n" + CLEAN,
        "Survey;;;\n;;;\n" + GERMAN,
        "# " + CLEAN,
        CLEAN.partition("\n")[2],
        "Survey\n" + CLEAN.partition("\n")[2],
        "".join(f",{line}\n" for line in CLEAN.splitlines()),
        pd.read_csv(io.StringIO(CLEAN)).to_csv(),
        pd.read_csv(io.StringIO(CLEAN)).to_csv(index=False, quoting=1, decimal=","),
        pd.read_csv(io.StringIO(CLEAN)).set_axis([0, 1, 2, "label"], axis=1).to_csv(index=False),
        pd.read_csv(io.StringIO(CLEAN)).iloc[:, [3, 0, 1, 2]].to_csv(index=False, header=False),
    ],
)
def test_each_form_gives_the_clean_result(read, content):
    assert read(content) == (VALUES, LABELS)


def test_a_code_page_matters_only_in_labels(read):
    assert read(CLEAN.replace("é", "e").replace("width", "größe").encode("cp1252"))[0] == VALUES
    with pytest.raises(ValueError, match=r"line 2: .*--encoding"):
        read(CLEAN.encode("cp1252"))
    assert read(CLEAN.encode("cp1252"), encoding="cp1252") == (VALUES, LABELS)


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("1,250;2;a\n3;4;b", "--decimal", {"decimal": ","}, ([[1.25, 2], [3, 4]], ["a", "b"])),
        ("1.250;2;a\n3;4;b", "--decimal", {"decimal": ","}, ([[1250, 2], [3, 4]], ["a", "b"])),
        ("1,5,0\n1,6,1\n2,7,1", "--labels", {"labels": -1}, ([[1, 5], [1, 6], [2, 7]], [0, 1, 1])),
        ("1,5,0\n3,6,1\n2,7,1", "--no-labels", {"labels": False}, ([[1, 5, 0], [3, 6, 1], [2, 7, 1]], None)),
        ("0,1,2,3,4,a\n5,5,5,5,5,b", "--header", {"header": True}, ([[5] * 5], ["b"])),
    ],
)
def test_ambiguity_names_the_option_that_decides(read, content, message, options, expected):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options) == expected


def test_numbered_labels(read):
    assert read("0.5,1.5,7\n2.5,3.5,8\n4.5,1,7")[1] == [7, 8, 7]
    assert read("p0,p1,p2,kind\n1,1,1,7\n1,2,3,8\n2,2,2,7")[1] == [7, 8, 7]
    assert read("a,label\n1,007\n2,7")[1] == ["007", "7"]
    assert read("0.5,1.5\n2.5,3.5")[1] is None
    out = io.StringIO()
    np.savetxt(out, [[0.5, 1.5, 7], [2.5, 3.5, 8], [4.5, 1, 7]], delimiter=",")
    assert read(out.getvalue())[1] == [7, 8, 7]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace(",8,", ",8 m,"), r"line 4, column 2 \(height\), is '8 m'"),
        ("a,b,label\n" + "".join(f"{i}.5,({i}.25),x\n" for i in range(6)), r"line 2, column 2 \(b\), is '\(0.25\)'"),
        ("a,b,label\n" + "".join(f"{i}.5,{7 * i} kg,x\n" for i in range(6)), "is '0 kg'"),
        (CLEAN.replace(",8,", ",inf,"), "line 4, column 2"),
        (CLEAN.replace(",8,", ",1_0,"), "line 4, column 2"),
        (CLEAN.partition("\n")[2].replace("1.5", "l.5"), "line 1, column 1"),
        (CLEAN.replace(",b", ","), "line 3 has no label"),
        (CLEAN + "1,2\n", "line 5 has 2 cells"),
        (CLEAN + "1,2,3,a,4\n", "line 5 has 5 cells"),
        (CLEAN + CLEAN, "line 5"),
        (CLEAN + "12.5,1260.25,3.5,Total\n", "totals"),
        ("a,b,label\n", "no row of numbers"),
        (b"\x89\x01\x02\x03", "not text"),
    ],
)
def test_faults_name_the_file_and_the_line(read, content, message):
    with pytest.raises(ValueError, match=rf"data\.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize("gap", ["", "NaN", "NA", "?"])
def test_gaps_are_missing_values_and_are_told_of(gap, tmp_path):
    (tmp_path / "gaps.csv").write_text(f"a,b,label\n1,2,x\n3,{gap},y\n5,6,x\n")
    with pytest.warns(UserWarning, match=r"1 of 6 values are missing.* line 3, column 2 \(b\)"):
        X, y = read_dataset(tmp_path / "gaps.csv")
    np.testing.assert_array_equal(X, [[1, 2], [3, np.nan], [5, 6]])
    assert y.tolist() == ["x", "y", "x"]


N = 12
ROWS, CODES = np.random.default_rng(0).normal(size=(N, 3)).round(2), np.arange(N) * 7 % 3
FRAME = pd.DataFrame(ROWS, columns=["mass", "mass_index", "tilt"])
EXTRAS = {
    "": [f"r{i}" for i in range(N)],
    "Unnamed: 0.1": np.arange(N) % 4,
    "No.": np.arange(N) + 101,
    "lfd": np.arange(N)[::-1],
    "SampleID": np.arange(N) * 37 % 101,
    "barcode": [f"{i * 91:04}-x" for i in range(N)],
    "Participant": np.arange(N) // 4,
    "subject_id": [f"P{i // 4}" for i in range(N)],
    "taken": [f"{i // 6 + 1:02}.03.2024" for i in range(N)],
    "at": [f"2024-03-01T10:{i:02}:00Z" for i in range(N)],
    "when": [f"{i // 6 + 1} Mar 2024" for i in range(N)],
    "timestamp": 1.7e9 + 2.5 * np.arange(N),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("label", ["Class", "diagnosis"])
@pytest.mark.parametrize("name", EXTRAS)
def test_ids_counters_groups_and_dates_are_neither_values_nor_labels(read, tmp_path, name, label):
    for place in (0, 2, 4)[: 3 if name else 1]:
        frame = FRAME.assign(**{label: CODES})
        frame.insert(place, name, EXTRAS[name])
        assert read(frame.to_csv(index=False, sep=";" if place else ",")) == (ROWS.tolist(), CODES.tolist())
        assert f"column {place + 1}" in describe_dataset(tmp_path / "data.csv").left_out[0]


def test_counts_with_telling_names_stay_values_beside_labels_of_text(read):
    counts = np.random.default_rng(0).integers(0, 40, (N, 4))
    frame = pd.DataFrame(counts, columns=["type", "index", "day", "proline"]).assign(sort=[f"class_{k}" for k in CODES])
    assert read(frame.to_csv(index=False)) == (counts.tolist(), list(frame["sort"]))


def test_a_column_is_a_value_if_the_user_says_so(read):
    text = FRAME.assign(day=np.arange(N) % 5, label=CODES).to_csv(index=False)
    with pytest.warns(UserWarning, match=r"\(day\) holds groups"):
        assert len(read(text)[0][0]) == 3
    assert len(read(text, include=["day"])[0][0]) == 4


@pytest.mark.parametrize("who", ["person", "tester"])
def test_people_or_numbered_classes_could_be_the_labels(read, who):
    with pytest.raises(ValueError, match=rf"\({who}\) or .*\(move\) could be the labels"):
        read(FRAME.assign(**{who: EXTRAS["subject_id"]}, move=CODES).to_csv(index=False))


@pytest.mark.filterwarnings("ignore")
def test_lines_above_the_rows(read, tmp_path):
    assert np.isnan(read(",,3,a\n" + "4,5.5,6,b\n" * 3)[0][0]).tolist() == [True, True, False]
    assert read(CLEAN.replace("label\n", "label\nmm,mm,kg,\n")) == (VALUES, LABELS)
    assert describe_dataset(tmp_path / "data.csv").left_out == ["line 2 is a title"]
    assert read("label,400.5,402,404.5\n" + "a,5,1,6\nb,4,7,2\n")[1] == ["a", "b"]


def test_a_column_of_parts(read):
    text = FRAME.assign(Usage=["Training"] * 8 + ["PublicTest"] * 4, kind=CODES).to_csv(index=False)
    assert read(text) == (ROWS[:8].tolist(), CODES[:8].tolist()) and len(read(text, part="test")[0]) == 4


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("change", "quick"),
    [
        (str, True),
        (
            lambda text: (
                "Title\r\n\r\n" + text.replace(",", ";").replace(".", ",").replace("\n", ";;\r\n") + ";;;;;;\r\n"
            ),
            True,
        ),
        (lambda text: text.replace(",c1", ',"c, é"').replace(",\n", ",NA\n"), True),
        (lambda text: text + 'last,"1,250.5",2,3,c1\n', False),
        (lambda text: text.replace(",c1", ', "c1"'), False),
    ],
)
def test_long_files_are_read_by_arrow_as_they_are_row_by_row(change, quick, tmp_path, monkeypatch):
    monkeypatch.setattr("tnet.datasets.readers.encodings._HEAD", 70_000)
    values = np.random.default_rng(0).normal(size=(1500, 3)) * [1, 1e-30, 1e9]
    values[900, 1] = np.nan
    frame = pd.DataFrame(values, [f"s{i}" for i in range(1500)], list("abc")).assign(
        label=[f"c{i % 3}" for i in range(1500)]
    )
    (tmp_path / "a.csv").write_bytes(change(frame.to_csv()).encode())
    with monkeypatch.context() as patch:
        if quick:
            patch.setattr("tnet.datasets.readers.tables.by_rows", None)
        X, y = read_dataset(tmp_path / "a.csv")
        said = describe_dataset(tmp_path / "a.csv")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    np.testing.assert_array_equal(X[:1500], values)
    assert_read(read_dataset(tmp_path / "a.csv"), X, y)
    assert said == describe_dataset(tmp_path / "a.csv")
