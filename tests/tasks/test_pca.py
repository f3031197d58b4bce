"""Without labels, a model is a recipe like any other: prepared, kept to a budget, saved, exported and compared."""

import ctypes
import subprocess

import numpy as np
import onnxruntime
import pytest
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA

import tnet
from tests.export.test_export import COMPILER
from tnet import Layout, TensorPCA

DIGITS = load_digits().images.astype(np.float32)
X, NEW = DIGITS[:300], DIGITS[900:960]
MODELS = {
    "plain": {"ranks": 3},
    "steps": {"ranks": 3, "prepare": {"clip": True, "pool": (4, 8), "scale": 1, "pad": (5, 9)}},
    "filters": {"ranks": 3, "prepare": {"filters": {"taps": 3, "count": 4}}},
    "rounded": {"max_bytes": 300},
    "rounded loops": {"layout": Layout.cp((8, 8), 6), "max_bytes": 300, "max_iter": 2},
}


def by_onnx(model, samples, folder):
    tnet.export(model, path := folder / "model.onnx")
    return onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"]).run(["features"], {"X": samples})[0]


def by_c(model, samples, folder):
    if COMPILER is None:
        pytest.skip("there is no C compiler")
    tnet.export(model, path := folder / "model.c")
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-O2", "-shared", "-fPIC"]
    subprocess.run([COMPILER, *flags, path, "-o", folder / "model.so", "-lm"], check=True)
    code, found = ctypes.CDLL(str(folder / "model.so")), np.zeros((len(samples), model.model_.n_features), np.float32)
    for pair in zip(samples, found, strict=True):
        code.model_transform(*(ctypes.c_void_p(row.ctypes.data) for row in pair))
    return found


@pytest.mark.parametrize("run", [by_onnx, by_c])
@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_exports_its_features(name, run, tmp_path):
    model, samples = TensorPCA(**MODELS[name]).fit(X), NEW.copy()
    samples[1, 3, 4] = np.nan
    expected = model.transform(samples)
    tnet.save(model, tmp_path / "model.tnet")
    loaded = tnet.load(tmp_path / "model.tnet")
    np.testing.assert_array_equal(loaded.mean_, model.mean_)
    samples[0, 2, 2] = np.inf
    found = run(loaded, samples, tmp_path)
    np.testing.assert_allclose(found[1:], expected[1:], atol=1e-4 * np.abs(expected).max())
    assert np.isnan(found[0]).all()


def test_scaled_features_are_those_of_scaled_samples():
    data = np.random.default_rng(0).uniform(size=(80, 12)) @ np.triu(np.ones((12, 12))) * np.geomspace(1, 1e4, 12)
    model, peer = TensorPCA("tt", ranks=3, prepare={"scale": True}).fit(data), PCA(3).fit(data / data.std(axis=0))
    features = peer.transform(data / data.std(axis=0))
    np.testing.assert_allclose(np.abs(model.transform(data)), np.abs(features), atol=1e-6)
    rebuilt = peer.inverse_transform(features) * data.std(axis=0)
    np.testing.assert_allclose(model.inverse_transform(model.transform(data)), rebuilt, rtol=1e-6)


def test_full_ranks_rebuild_the_samples_through_every_linear_step():
    data = X.repeat(2, axis=1).reshape(300, -1) + np.float32(5)
    steps = {"shape": (16, 8), "pool": (8, 8), "scale": True, "pad": (9, 9)}
    model = TensorPCA("tucker", ranks=9, prepare=steps).fit(data)
    np.testing.assert_allclose(model.inverse_transform(model.transform(data)), data, atol=1e-2)


def test_a_step_that_cannot_be_undone_is_named():
    model = TensorPCA(ranks=2, prepare={"spectrum": (1, 1)}).fit(X)
    np.testing.assert_allclose(model.transform(X).mean(axis=0), 0, atol=1e-3)
    with pytest.raises(ValueError, match="'spectrum' cannot be undone"):
        model.inverse_transform(model.transform(X))


@pytest.mark.parametrize("layout", ["2wtt", "tt", "cp", "ring"])
@pytest.mark.parametrize("max_bytes", [150, 300])
def test_max_bytes_holds_and_rounding_keeps_the_features(layout, max_bytes):
    small = TensorPCA(layout, max_bytes=max_bytes, max_iter=2).fit(X)
    exact = TensorPCA(small.layout_, max_iter=2).fit(X)
    assert 0.5 * max_bytes < small.n_bytes_ <= max_bytes
    errors = [np.linalg.norm(each.inverse_transform(each.transform(NEW)) - NEW) for each in (small, exact)]
    assert errors[0] < 1.05 * errors[1]
    assert np.linalg.norm(small.transform(NEW)) == pytest.approx(np.linalg.norm(exact.transform(NEW)), rel=0.03)


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize(
    "settings", [{}, {"prepare": {"scale": True}}, {"prepare": {"pool": (4, 4)}}, {"max_bytes": 200}]
)
def test_storage_holds(settings, has_gaps):
    data = np.where(has_gaps & (np.arange(X.size).reshape(X.shape) % 23 == 0), np.nan, X)
    assert 0.07 < TensorPCA(storage=0.12, **settings).fit(data).storage_ <= 0.12


def test_a_budget_that_is_too_small_names_the_least():
    with pytest.raises(ValueError, match="max_bytes=10 is too small") as error:
        TensorPCA(max_bytes=10).fit(X)
    least = int(str(error.value).rstrip(".").rpartition("=")[2])
    assert TensorPCA(max_bytes=least).fit(X).n_bytes_ <= least


def test_auto_clips_a_wild_value():
    data = X.copy()
    data[5, 3, 3] = 1e7
    plain, adapted = (TensorPCA("tt", ranks=2, prepare=prepare).fit(data) for prepare in (None, "auto"))
    assert plain.components_.max() > 0.99 and "clip" in adapted.prepare_ and np.abs(adapted.components_).max() < 0.5


def test_a_comparison_scores_the_variance_that_is_kept():
    split = [(np.arange(200), np.arange(200, 300))]
    entries = {"one node": Layout.tt((64,), 9), "two branches": Layout.tucker((8, 8), 3), "peer": PCA(9)}
    one, two, peer = tnet.compare(entries, X, cv=split, task="pca").rows
    train, test = X[:200].reshape(200, -1), X[200:].reshape(100, -1)
    fitted = PCA(9).fit(train)
    expected = 1 - np.mean((fitted.inverse_transform(fitted.transform(test)) - test) ** 2) / test.var(axis=0).mean()
    assert one["score"] == pytest.approx(expected, abs=1e-4) == peer["score"] and two["score"] < one["score"]
    assert one["storage"] == pytest.approx(peer["storage"]) and one["scoring"] == "variance kept"
    with pytest.raises(ValueError, match="task must be one of"):
        tnet.compare(entries, X, task="pcb")
