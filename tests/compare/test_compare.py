import csv
import io
import json

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

import tnet
from tests import dense
from tnet import Layout, TensorDiscriminant
from tnet.compare import scoring, splits

X, y = dense.blobs((6, 5), each=20, noise=2)
SMALL = Layout.tucker((6, 5), 2)


def test_from_shapes_even_when_far_too_large_to_fit():
    huge = Layout.branches((1000,) * 12, 3, 50)
    table = tnet.compare({"huge": huge, "named": TensorDiscriminant("tucker", shape=(6, 5), ranks=2)}, n_samples=10**6)
    assert [row["storage"] for row in table.rows] == [huge.storage(10**6), SMALL.storage(10**6)]
    assert table.rows[0]["fit_flops"] > 10**42 and "huge" in str(table)
    assert json.loads(table.to_json()) == table.rows


def test_any_estimator_on_the_same_stratified_splits():
    pipeline = make_pipeline(PCA(3), KNeighborsClassifier(1))
    entries = {"layout": SMALL, "same": TensorDiscriminant(SMALL), "pipeline": pipeline, "bare": PCA(3)}
    entries |= {"tensor": tnet.TensorPCA(SMALL), "forest": RandomForestClassifier(5, random_state=0)}
    layout, same, piped, bare, tensor, forest = tnet.compare(entries, X, y, per_class=5, n_splits=4).rows
    parts = splits.stratified(y, 4, None, 5, 0)
    assert all(np.bincount(y[train]).tolist() == [5] * 4 and not set(train) & set(test) for train, test in parts)
    scores = cross_val_score(pipeline, X.reshape(80, -1), y, cv=parts)
    assert (piped["accuracy"], piped["accuracy_std"]) == pytest.approx((scores.mean(), scores.std(ddof=1)))
    assert (layout["accuracy"], bare["accuracy"]) == (same["accuracy"], piped["accuracy"])
    assert piped["storage"] == bare["storage"] == pytest.approx((3 * 30 + 30 + 20 * 3) / 600)
    assert tensor["storage"] == pytest.approx(SMALL.storage(20) + 30 / 600)
    assert layout["fit_flops"] == SMALL.cost(20).fit_flops and forest["fit_flops"] is None and forest["storage"] > 0
    assert not hasattr(pipeline[0], "components_")


def test_entries_that_nothing_beats_are_marked():
    points = [(0.1, 0.8), (0.2, 0.9), (0.2, 0.85), (0.3, 0.9), (0.1, 0.8), (None, 1.0)]
    table = tnet.Table({"name": "n", "storage": s, "accuracy": a} for s, a in points)
    assert [row["unbeaten"] for row in table.rows] == [True, True, False, False, True, False]


@pytest.mark.parametrize("name", ["=1+1", "+cmd|x", "-2+3", "@SUM(A1)", "\t=1", " =1"])
def test_names_are_no_formulas(name, tmp_path):
    table = tnet.compare({name: SMALL, 'a,"b"\n<é>': SMALL}, n_samples=9)
    table.to_csv(tmp_path / "t.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "t.csv").read_text("utf-8-sig"))))
    assert [row["name"] for row in rows] == [f"'{name}", 'a,"b"\n<é>']
    assert "&lt;é&gt;" in table._repr_html_()


def test_a_stopped_run_resumes(tmp_path, monkeypatch):
    path, calls, score = tmp_path / "kept.jsonl", [], scoring.score
    monkeypatch.setattr(scoring, "score", lambda *args: calls.append(1) or score(*args))
    first = tnet.compare({"a": SMALL}, X, y, n_splits=3, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-9])
    second = tnet.compare({"a": SMALL}, X, y, n_splits=3, checkpoint=path)
    assert len(calls) == 4 and first.rows[0]["accuracy"] == second.rows[0]["accuracy"]
    tnet.compare({"a": SMALL}, X + 1, y, n_splits=1, checkpoint=path)
    tnet.compare({"a": TensorDiscriminant(SMALL, lam=7)}, X, y, n_splits=1, checkpoint=path)
    assert len(calls) == 6
    path.write_text("my notes")
    with pytest.raises(ValueError, match="not a checkpoint"):
        tnet.compare({"a": SMALL}, X, y, checkpoint=path)


def test_sweeps():
    rows = tnet.sweep_storage({"ours": SMALL, "raw": KNeighborsClassifier(1)}, X, y, [0.1, 0.4], n_splits=1).rows
    assert [row["budget"] for row in rows] == [0.1, 0.4, None]
    assert rows[0]["storage"] <= 0.1 < rows[1]["storage"] <= 0.4 < rows[2]["storage"] == 1
    few, many = tnet.sweep_samples({"raw": KNeighborsClassifier(1)}, X, y, [1, 15], n_splits=10).rows
    assert few["per_class"] == 1 and few["accuracy"] < many["accuracy"]


@pytest.mark.parametrize(
    ("entries", "arguments", "message"),
    [
        ({}, {"n_samples": 5}, "at least one"),
        ({"a": 3}, {"n_samples": 5}, "Entry 'a'"),
        ({"a": SMALL}, {}, "n_samples"),
        ({"a": TensorDiscriminant(tau=0.1)}, {"n_samples": 5}, "depends on data"),
        ({"a": Layout.tt((7,), 1)}, {"X": X, "y": y}, "Entry 'a': .* reshaped"),
        ({"a": SMALL}, {"X": X, "y": y, "per_class": 20}, "left to test"),
    ],
)
def test_bad_input(entries, arguments, message):
    with pytest.raises(ValueError, match=message):
        tnet.compare(entries, **arguments)
