""".ts and .arff files."""

import io

import numpy as np
import pytest
from scipy.io.arff import loadarff

from tests.datasets.files import X, arff_text, assert_read, ts_text, y
from tnet import read_dataset

TS, ARFF, FLAT = ts_text(X, y), arff_text(X, y), arff_text(X[:, 0], y)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / ("a.arff" if "@RELATION" in text else "a.ts")
        path.write_bytes(text.encode(encoding))
        return read_dataset(path)

    return read


@pytest.mark.parametrize("text", [TS, ARFF])
@pytest.mark.parametrize(
    ("old", "new", "encoding"), [("", "", "utf-16"), ("\n", " \r\n\r\n", "utf-8-sig"), (",", ", ", "utf-8")]
)
def test_channels_by_steps(read, text, old, new, encoding):
    assert_read(read(text.replace(old, new), encoding))


def test_one_channel_time_stamps_gaps_and_uneven_lengths(read):
    assert_read(read(ts_text(X[:, :1], y)), X[:, 0])
    assert_read(
        read("@timeStamps true\n@classLabel false\n@data\n(2020-01-01 10:00,1.5),(2020-01-01 11:00,2)"),
        [[1.5, 2]],
        None,
    )
    with pytest.warns(UserWarning, match="2 to 3 steps"):
        assert_read(read(ts_text([[[1, "?", 3]], [[4, 5]]], "ab", "")), [[1, np.nan, 3], [4, 5, np.nan]], "ab")


def test_a_flat_arff_is_read_as_scipy_reads_it(read):
    rows = loadarff(io.StringIO(FLAT))[0].tolist()
    assert_read(read(FLAT), [row[:-1] for row in rows], [int(row[-1]) for row in rows])
    sparse = (
        "@RELATION r\n@attribute a real\n@attribute b real\n@attribute c {'no way',ok}\n@data\n{1 2.5}\n{0 3, 2 ok}\n"
    )
    assert_read(read(sparse), [[0, 2.5], [3, 0]], ["no way", "ok"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TS[:-9], "line 11 does not end in a colon and one of the classes"),
        (TS.replace(f"{X[0, 0, 0]},", "", 1), "line 6 has a channel of 5 steps where the first has 4"),
        (TS.replace(f"{X[0, 0, 0]},", "x,", 1), "line 6 has 'x'"),
        (TS.partition("@data")[0], "no samples"),
        (ARFF[:-9], "quote that is never closed"),
        (FLAT[:-2] + "7", "'7', which the move does not list"),
        (FLAT + "1,2", "2 values for 6 attributes"),
        (FLAT.replace(f"{X[0, 0, 0]},", "x,", 1), "line 10, column 1"),
    ],
)
def test_faults_name_the_line(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
