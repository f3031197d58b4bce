"""Learning on graphs with loops and hyperedges."""

import math

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_digits

import tnet
from tests import dense
from tnet import Layout, TensorDiscriminant, TensorPCA
from tnet.layouts import schedule

pytestmark = pytest.mark.usefixtures("uncalibrated")
X, y = dense.blobs((6, 5, 4), each=30, noise=1.5)
LAYOUTS = [Layout.cp((6, 5, 4), 4), Layout.ring((6, 5, 4), 2, 3)]


def basis(model):
    return model.transform(np.eye(math.prod(model.layout_.shape)))


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from(["svd", "random"]))
def test_random_graphs(seed, init):
    rng = np.random.default_rng(seed)
    layout, lam = dense.random_graph(rng), float(rng.choice([0.1, 1, 10]))
    data, labels = dense.blobs(layout.shape, each=int(rng.integers(1, 9)), seed=seed)
    model = TensorDiscriminant(layout, lam=lam, init=init, max_iter=2).fit(data, labels)
    U, (within, between) = basis(model), dense.scatters(data, labels)
    history, slack = model.objective_history_, 1e-8 * np.trace(within + lam * between)
    np.testing.assert_allclose(U.T @ U, np.eye(layout.n_features), atol=1e-9)
    assert history[-1] == pytest.approx(np.trace(U.T @ (within - lam * between) @ U), abs=slack)
    assert np.diff(history).max() <= slack and dense.same_span(U, dense.matrix(model))
    assert model.storage_ == layout.storage(len(data))


@pytest.mark.parametrize(
    "layout", [Layout.ring((3, 4), (3, 3, 4), 3), Layout.from_text("modes: a=12; p: a x=1 y=3; features: x y")]
)
def test_a_graph_that_can_hold_any_basis_finds_the_eigenvectors(layout):
    data, labels = dense.blobs(layout.shape)
    within, between = dense.scatters(data, labels)
    model = TensorDiscriminant(layout, lam=2, tol=1e-6).fit(data, labels)
    assert model.objective_history_[-1] == pytest.approx(np.linalg.eigvalsh(within - 2 * between)[:3].sum(), rel=1e-6)
    np.testing.assert_allclose(dense.matrix(model), basis(model), atol=1e-12)


def test_cp_finds_planted_outer_products():
    rng = np.random.default_rng(0)
    patterns = np.einsum("ra,rb,rc->rabc", *(rng.normal(size=(3, size)) for size in (6, 5, 4)))
    data = np.tensordot(rng.normal(size=(50, 3)), patterns, 1)
    model = TensorPCA(Layout.cp((6, 5, 4), 3)).fit(data)
    np.testing.assert_allclose(model.inverse_transform(model.transform(data)), data, atol=0.01)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_blocks_dask_and_files_give_the_same_model(layout, tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "CYCLIC_EVALUATIONS", 4)
    model = TensorDiscriminant(layout, lam=1, max_iter=2)
    expected = model.fit_transform(X, y)
    tnet.save(model, tmp_path / "model")
    np.testing.assert_array_equal(tnet.load(tmp_path / "model").transform(X), model.transform(X))
    monkeypatch.setattr(schedule, "LARGEST_SCATTER", 10)
    monkeypatch.setattr("tnet.data.samples.BLOCK", 1000)
    for plans in (schedule.sweep_parts, schedule.start_visits):
        monkeypatch.setattr(schedule, plans.__name__, plans.__wrapped__)
    for store in (X, da.from_array(X, (70, 6, 5, 4))):
        np.testing.assert_allclose(model.fit_transform(store, y), expected, atol=1e-6)


@pytest.mark.parametrize("family", ["cp", "ring", "tree"])
@pytest.mark.parametrize("size", [{}, {"ranks": 12}, {"storage": 0.25}, {"storage": 0.15, "whiten": True, "refine": 3}])
def test_families_by_name(family, size):
    digits = load_digits()
    model = TensorDiscriminant(family, lam=3, max_iter=2, **size).fit(
        digits.data[:600:2].astype("f4"), digits.target[:600:2]
    )
    assert model.score(digits.data[1:600:2], digits.target[1:600:2]) > 0.85
    assert 0.5 * size.get("storage", 0) < model.storage_ <= size.get("storage", np.inf)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_constant_samples_and_single_precision(layout):
    assert np.isfinite(TensorDiscriminant(layout, lam=1).fit_transform(np.ones_like(X), y)).all()
    U = basis(TensorDiscriminant(layout, lam=1, max_iter=3).fit(X.astype(np.float32), y))
    np.testing.assert_allclose(U.T @ U, np.eye(layout.n_features), atol=1e-5)


def test_pca_of_a_single_array_points_to_decompose():
    with pytest.raises(ValueError, match=r"tnet\.decompose"):
        TensorPCA().fit(X[:1])
