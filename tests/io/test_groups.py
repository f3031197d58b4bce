import pytest

from tnet.io.common import Options
from tnet.io.group_lists import read_groups

NAMES = ["cat/1.png", "cat/2.png", "dog/3.png"]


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
    (tmp_path / "groups.csv").write_text(text, newline="")
    assert read_groups(tmp_path / "groups.csv", Options(), 3, NAMES).tolist() == ["Ann", "Bo Li", "Ann"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ann\nBo\n", "2 groups for 3 samples"),
        ("file,person\n1.png,Ann\n2.png,Bo\n4.png,Cy\n", "no column names every sample"),
        ("file,person\n1.png,Ann\n2.png,\n3.png,Cy\n", "line 3 has no group"),
        ("file,person,day\n1.png,Ann,1\n2.png,Bo,1\n3.png,Cy,2\n", "exactly one column"),
    ],
)
def test_what_is_unclear_is_refused(text, message, tmp_path):
    (tmp_path / "groups.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_groups(tmp_path / "groups.csv", Options(), 3, NAMES)
