import io

import numpy as np
import pandas as pd
import pytest

from tnet import read_dataset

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
