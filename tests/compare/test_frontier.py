import itertools

import numpy as np
import pytest
from sklearn.datasets import load_digits

import tnet
from tests.factor.test_decompose import ARRAY
from tnet.compare.costs import sample_flops

DIGITS = load_digits()
_SOME = np.random.default_rng(0).permutation(len(DIGITS.target))[:400]
X, y = DIGITS.images[_SOME], DIGITS.target[_SOME]


def rises(values):
    return all(a < b for a, b in itertools.pairwise(values))


def test_the_frontier_of_samples(tmp_path):
    table = tnet.frontier(X[::2], y[::2], effort=0.15)
    assert len(table) >= 4 and all(rises([row[key] for row in table.rows]) for key in ("storage", "score"))
    for row in table.rows:
        model = table.models[row["name"]]
        assert isinstance(model, tnet.TensorDiscriminant) and str(model.layout_) in row["structure"]
        assert (row["storage"], row["bytes"], row["sample_flops"]) == (
            model.storage_,
            model.n_bytes_,
            sample_flops(model),
        )
        assert row["score"] == pytest.approx(model.score(X[1::2], y[1::2]), abs=0.13)
    assert table.rows[0]["storage"] <= 0.01 and table.rows[-1]["score"] > 0.9
    assert sum(bool(axes.patches) for axes in tnet.plot(table).axes) == len(table)
    tnet.report(table, tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text("utf-8").count('alt="Diagram of') == len(table)


def test_groups_are_held_out_whole():
    random, people = np.random.default_rng(0), np.arange(160) // 8
    samples = 3 * random.normal(size=(20, 4, 4))[people] + random.normal(size=(160, 4, 4))
    alone, grouped = (tnet.frontier(samples, people % 2, groups, "roc_auc", effort=0.05) for groups in (None, people))
    assert alone.rows[-1]["score"] > 0.97 and grouped.rows[-1]["score"] < 0.9 and "roc_auc" in str(grouped)


@pytest.mark.parametrize("split", [False, True])
def test_the_frontier_of_an_array(split, tmp_path):
    table = tnet.frontier(ARRAY * 1e200, split=split, effort=0.7)
    assert (
        len(table) >= 4
        and rises([row["parameters"] for row in table.rows])
        and rises([-r["error"] for r in table.rows])
    )
    for row in table.rows:
        network = table.models[row["name"]]
        error = np.linalg.norm(network.contract().reshape(ARRAY.shape) / 1e200 - ARRAY) / np.linalg.norm(ARRAY)
        assert row["parameters"] == network.n_parameters and row["error"] == pytest.approx(error, abs=1e-7)
    if split:
        assert tnet.plot(table).axes[0].get_ylabel() == "relative error"
        tnet.report(table, tmp_path / "page.html")
        assert (tmp_path / "page.html").read_text("utf-8").count('alt="Diagram of') == len(table)


def test_an_exact_array_ends_the_frontier():
    assert [row["parameters"] for row in tnet.frontier(np.ones((6, 7, 8))).rows] == [21]
    assert [row["error"] for row in tnet.frontier(np.zeros((6, 7))).rows] == [0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groups": y}, "give y too"),
        ({"y": y, "split": True}, "split is for one array"),
        ({"effort": 0}, "effort"),
        ({"X": X[:10], "y": np.arange(10)}, "No sample can be held out"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        tnet.frontier(**{"X": X} | arguments)
