"""Regression in model files, exports, comparisons, pictures, readers and the command."""

import csv
import ctypes
import json
import shlex
import subprocess

import numpy as np
import onnxruntime
import pytest
from PIL import Image
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, max_error
from sklearn.model_selection import KFold, cross_val_score

import tnet
from tests.export.test_export import COMPILER
from tests.signals import rank_one_targets
from tnet import Layout, TensorRegressor, TensorRegressorCV
from tnet.cli import main

DATA, TARGETS = rank_one_targets(200, (6, 5, 4))
X, y, NEW = DATA[:150].astype(np.float32), TARGETS[:150] * [1, 1000], DATA[150:].astype(np.float32)
KERNEL = {"ranks": 2, "lam": 1, "rule": "kernel"}
MODELS = {
    "linear": {"ranks": 2, "prepare": {"clip": True, "scale": True}},
    "kernel": KERNEL,
    "narrow kernel": KERNEL | {"n_components": 1, "kernel_width": 0.3, "n_points": 20},
    "rounded on loops": {"layout": "cp", "ranks": 3, "bits": 8},
    "rounded kernel": {"layout": "ring", "max_bytes": 900, "rule": "kernel"},
    "blend": {"ranks": 1, "blend": [(0.5, TensorRegressor(**KERNEL)), TensorRegressor(ranks=2)]},
}


def by_onnx(model, samples, folder):
    tnet.export(model, path := folder / "model.onnx")
    return onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"]).run(["value"], {"X": samples})[0]


def by_c(model, samples, folder):
    if COMPILER is None:
        pytest.skip("there is no C compiler")
    tnet.export(model, path := folder / "model.c")
    assert "void model_predict(const float *sample, float *values);" in path.read_text("utf-8")
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-O2", "-shared", "-fPIC"]
    subprocess.run([COMPILER, *flags, path, "-o", folder / "model.so", "-lm"], check=True)
    code, found = ctypes.CDLL(str(folder / "model.so")), np.zeros((len(samples), 2), np.float32)
    for pair in zip(samples, found, strict=True):
        code.model_predict(*(ctypes.c_void_p(row.ctypes.data) for row in pair))
    return found


@pytest.mark.parametrize("run", [by_onnx, by_c])
@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_exports_its_values(name, run, tmp_path):
    model, samples = TensorRegressor(**{"lam": 1} | MODELS[name]).fit(X, y), NEW.copy()
    samples[1, 3, 4] = np.nan
    tnet.save(model, tmp_path / "model.tnet")
    loaded, expected = tnet.load(tmp_path / "model.tnet"), model.predict(samples)
    np.testing.assert_array_equal(loaded.predict_interval(samples), model.predict_interval(samples))
    samples[0, 2, 2, 1] = np.inf
    found = run(loaded, samples, tmp_path)
    np.testing.assert_allclose(found[1:] / y.std(axis=0), expected[1:] / y.std(axis=0), atol=2e-3)
    assert np.isnan(found[0]).all()


def test_a_comparison_scores_as_scikit_learn_does(tmp_path):
    entries = {"ours": Layout.tucker((6, 5, 4), 2), "ridge": Ridge(), "pca": tnet.TensorPCA(ranks=2)}
    for scoring in (None, "neg_mean_absolute_error", make_scorer(max_error)):
        table = tnet.compare(entries, X, y[:, 0], cv=KFold(3), scoring=scoring, lam=1, task="regression")
        expected = cross_val_score(Ridge(), X.reshape(150, -1), y[:, 0], cv=KFold(3), scoring=scoring)
        assert table.rows[1]["score"] == pytest.approx(expected.mean()) and "accuracy" not in table.rows[0]
    table = tnet.compare(entries, X, y, n_splits=2, train_size=0.8, lam=1, task="regression")
    ours, _, pca = table.rows
    assert ours["score"] > 0.9 > 0.3 > pca["score"] and "r2" in str(table) and ours["sample_flops"] > 0
    assert tnet.plot(table).axes[0].get_ylabel() == "r2"
    tnet.report(table, tmp_path / "page.html")
    assert "Best r2" in (tmp_path / "page.html").read_text("utf-8")


def test_the_frontier_rises_with_the_size():
    table = tnet.frontier(X, y, effort=0.2, task="regression")
    scores = [row["score"] for row in table.rows]
    assert len(scores) > 1 and scores == sorted(scores) and scores[-1] > 0.9
    assert table.models[table.rows[-1]["name"]].predict(NEW).shape == (50, 2)


def test_importance_shows_where_the_target_lies(tmp_path):
    search = TensorRegressorCV(effort=0.1).fit(X, X[:, 4, 1, 2] + 0.1 * X[:, 0, 0, 0])
    assert search.importance(NEW)[4, 1, 2] > 0.8
    tnet.report(search, tmp_path / "page.html")
    assert "linear function" in (tmp_path / "page.html").read_text("utf-8")
    blend = TensorRegressor(**MODELS["blend"], lam=1).fit(X, y)
    assert "rule 'kernel'" in tnet.draw(blend).dot and tnet.plot(blend).axes


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("data.npz", X=X, y=y, batch=np.arange(150) % 5)
    with open("table.csv", "w", newline="") as file:
        rows = np.column_stack([X.reshape(150, -1)[:, :6], 2 * X[:, 0, 0, 1], np.arange(150) % 2])
        csv.writer(file).writerows([[*"abcdef", "colour", "kind"], *rows.tolist()])

    def run(line, status=0):
        assert main([*shlex.split(line), "--json"]) == status
        out, error = capsys.readouterr()
        return error if status else json.loads(out)

    return run


@pytest.mark.parametrize("flags", ["--effort 0.1", "--layout tucker --ranks 2 --groups batch"])
def test_the_command_fits_predicts_and_exports(command, flags):
    said = command(f"fit data.npz -o m.tnet --task regression {flags}")
    assert said["scoring"] == "r2" and said["targets"] == 2 and said["estimated_score"] > 0.85
    found = command("predict m.tnet data.npz -o values.csv")
    assert found["score"] == pytest.approx(tnet.load("m.tnet").score(X, y))
    np.testing.assert_allclose(
        np.loadtxt("values.csv", delimiter=",", skiprows=1)[:, 1:], tnet.load("m.tnet").predict(X)
    )
    assert "no probabilities" in command("predict m.tnet data.npz --proba", 2)
    assert command("export m.tnet -o m.c")["model_bytes"] == command("info m.tnet")["model_bytes"]
    assert main(["info", "m.tnet"]) == main(["plot", "m.tnet", "-o", "m.png"]) == 0


def test_the_command_compares(command):
    rows = command("compare data.npz --task regression --layout tucker --ranks 2 --lam 1 --splits 1 --per-class 120")
    assert rows[0]["score"] > 0.9
    assert command("frontier table.csv --labels colour --task regression --effort 0.05")[-1]["score"] > 0.99


def test_a_tables_target_is_never_guessed(command):
    assert "--labels" in command("fit table.csv -o m.tnet --task regression", 2)
    assert "--task regression" in command("fit table.csv -o m.tnet --labels colour", 2)
    assert command("fit table.csv -o m.tnet --task regression --labels colour --effort 0.05")["estimated_score"] > 0.99
    assert command("predict m.tnet table.csv --labels colour")["score"] > 0.99
    assert command("predict m.tnet table.csv")["samples"] == 150


def test_targets_come_from_any_kind_of_file(tmp_path):
    def read(name, text=None, **options):
        if text:
            (tmp_path / name).write_text(text)
        return tnet.read_dataset(tmp_path / name, task="regression", **options)[1].tolist()

    np.save(tmp_path / "x.npy", X[:3])
    np.save(tmp_path / "two.npy", y[:3])
    (tmp_path / "one.txt").write_text("1.5\n-2e3\n7\n")
    assert read("x.npy", labels=tmp_path / "two.npy") == y[:3].tolist()
    assert read("x.npy", labels=tmp_path / "one.txt") == [1.5, -2000, 7]
    assert read("t.csv", "a;b;target\n1;2;0,5\n3;4;1,25\n") == [0.5, 1.25]
    assert read("s.ts", "@targetLabel true\n@data\n1,2:0.5\n3,4:2\n") == [0.5, 2]
    for angle in ("7.5", "30"):
        (tmp_path / "poses" / angle).mkdir(parents=True)
        Image.new("L", (4, 4)).save(tmp_path / "poses" / angle / "a.png")
    assert sorted(read("poses")) == [7.5, 30]
    for text, message in (("a,y\n1,2.5\n3,high\n", "target 1 is 'high'"), ("a,y\n1,2.5\n3,\n", "line 3 has no label")):
        with pytest.raises(ValueError, match=message):
            read("bad.csv", text)
