import csv
import io
import json

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import BaggingClassifier, RandomForestClassifier
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import tnet
from tests import dense
from tnet import Layout, TensorDiscriminant
from tnet.compare import runner, splits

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
    path, calls, score = tmp_path / "kept.jsonl", [], runner._score
    monkeypatch.setattr(runner, "_score", lambda *args: calls.append(1) or score(*args))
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
        ({"a": SMALL}, {"y": y}, "Give X"),
        ({"a": SMALL.network}, {"X": X, "y": y}, "plain network"),
        ({"a": TensorDiscriminant(tau=0.1)}, {"n_samples": 5}, "depends on data"),
        ({"a": Layout.tt((7,), 1)}, {"X": X, "y": y}, "Entry 'a': .* reshaped"),
        ({"a": SMALL}, {"X": X, "y": y, "per_class": 20}, "left to test"),
        ({"a": SMALL}, {"X": X, "y": y, "groups": y}, "cannot be split by these groups"),
        ({"a": SMALL}, {"X": X, "y": y, "cv": 3, "per_class": 2}, "cv decides"),
        ({"a": SMALL}, {"X": X, "y": y, "scoring": "best"}, "Unknown score"),
    ],
)
def test_bad_input(entries, arguments, message):
    with pytest.raises(ValueError, match=message):
        tnet.compare(entries, **arguments)


def test_wrappers_and_lambdas(tmp_path, monkeypatch):
    def piped(power):
        return make_pipeline(FunctionTransformer(lambda x: x**power), TensorDiscriminant(lam=1))

    bagged = BaggingClassifier(TensorDiscriminant(lam=1), 3, random_state=0)
    entries, path = {"bagged": bagged, "plain": piped(1), "squared": piped(2)}, tmp_path / "kept.jsonl"
    first = tnet.compare(entries, X, y, n_splits=2, checkpoint=path).rows
    assert min(first[0]["accuracy"], first[1]["accuracy"]) > 0.55 > first[2]["accuracy"]
    monkeypatch.setattr(runner, "_score", lambda *_: pytest.fail("it was scored again"))
    assert tnet.compare(entries | {"plain": piped(1)}, X, y, n_splits=2, checkpoint=path).rows == first


def test_cv_and_scoring_mean_what_they_do_in_scikit_learn(tmp_path):
    groups, flat, peer = np.arange(80) % 5, X.reshape(80, -1), KNeighborsClassifier(3)
    for cv, given in ((4, None), (LeaveOneGroupOut(), groups)):
        table = tnet.compare(
            {"peer": peer, "ours": SMALL, "bare": PCA(3)}, X, y, groups=given, cv=cv, scoring="roc_auc_ovr"
        )
        expected = cross_val_score(peer, flat, y, groups=given, cv=cv, scoring="roc_auc_ovr")
        assert (table.rows[0]["score"], table.rows[0]["n_splits"]) == (pytest.approx(expected.mean()), len(expected))
    assert "storage and roc_auc_ovr" in str(table) and tnet.plot(table).axes[0].get_ylabel() == "roc_auc_ovr"


def test_groups_and_copies_stay_on_one_side_and_reach_the_entries():
    class Spy(DummyClassifier):
        def fit(self, X, y, groups):
            seen.append(set(groups))
            return super().fit(X, y)

    who, seen = np.arange(200) // 10, []
    looks = np.random.default_rng(0).normal(size=(20, 30))[who]
    entries = {"nearest": KNeighborsClassifier(1), "spy": make_pipeline(PCA(2), Spy())}
    noisy = looks + 0.01 * np.random.default_rng(1).normal(size=looks.shape)
    assert tnet.compare(entries, noisy, who % 2, groups=who, train_size=0.75).rows[0]["accuracy"] < 0.7
    assert len(seen) == 5 and all(len(groups) == 15 for groups in seen)
    del entries["spy"]
    assert tnet.compare(entries, noisy, who % 2).rows[0]["accuracy"] == 1
    assert tnet.compare(entries, looks, who % 2).rows[0]["accuracy"] < 0.7


def test_networks_and_layouts_with_no_data(tmp_path):
    ring = tnet.Network.from_einsum("iab,jbc,kca->ijk", *[(10, 3, 3)] * 3, shapes=True)
    entries = {"ring": ring, "small": SMALL, "cp": Layout.cp((6, 5), 4)}
    for table in (tnet.compare(entries), tnet.compare(entries, n_samples=50)):
        plain, small, cp = table.rows
        assert (plain["parameters"], plain["flops"], plain["peak_bytes"]) == (270, 2 * 2700 + 2 * 9000, 4000)
        assert (small["flops"], cp["parameters"]) == (SMALL.cost(50).transform_flops, 44)
        assert all(title in str(table) for title in ("parameters", "flops/sample", "largest array"))
        tnet.report(table, tmp_path / "page.html")
        assert "3 nodes; output 10×10×10" in (tmp_path / "page.html").read_text("utf-8")
