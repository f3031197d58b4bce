"""Models in few bytes: learnt prototypes, rounding, and budgets."""

import pickle
import re

import dask.array as da
import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import logsumexp
from sklearn.base import clone
from sklearn.datasets import load_digits

import tnet
from tests import dense
from tnet import Layout, TensorDiscriminant, TensorDiscriminantCV
from tnet.io.saving import container
from tnet.model import quantization as rounding
from tnet.model.rules.prototypes import MixtureLoss
from tnet.solver.start import random_start

X, y = dense.blobs((6, 5, 4), each=40, noise=2)
DIGITS = load_digits()


def islands(n, seed):
    """Each class is two clusters, opposite one another, so all class means coincide."""
    rng, labels = np.random.default_rng(seed), np.arange(n) % 3
    centres = np.random.default_rng(9).normal(size=(3, 6, 1)) * np.random.default_rng(8).normal(size=(3, 1, 6))
    return rng.choice([-1, 1], (n, 1, 1)) * centres[labels] + 0.7 * rng.normal(size=(n, 6, 6)), labels


@pytest.mark.parametrize("layout", [Layout.tt((3, 2, 4), 2), Layout.cp((6, 4), 2), Layout.ring((3, 2, 4), 2, 2)])
def test_the_gradients_are_those_of_the_loss(layout):
    random, numbered = np.random.RandomState(0), layout.numbered
    parts = [*random_start(numbered.wiring, numbered.sizes(), random), random.randn(2, 3), random.randn(4, 3)]
    loss, x, labels = (
        MixtureLoss(numbered.wiring, parts[:-2], np.array([0, 0, 1, 1])),
        random.randn(9, 24),
        np.arange(9) % 2,
    )
    for i, gradient in enumerate(loss(parts, x, labels)[1]):

        def by_part(flat, i=i):
            return loss([*parts[:i], flat.reshape(parts[i].shape), *parts[i + 1 :]], x, labels)[0]

        np.testing.assert_allclose(gradient.ravel(), approx_fprime(parts[i].ravel(), by_part), atol=1e-5)


@pytest.mark.parametrize(
    "settings", [{}, {"bits": 8}, {"layout": "cp"}, {"layout": "cp", "bits": 8}, {"whiten_modes": True}]
)
def test_learnt_prototypes_find_clusters_and_do_not_grow_with_the_samples(settings):
    model, new = (
        TensorDiscriminant(ranks=4, lam=1, n_components=4, prototypes=3, max_iter=1, **settings),
        islands(600, 1),
    )
    sizes = [model.fit(*islands(n, 0)).n_bytes_ for n in (150, 450)]
    assert sizes[0] == sizes[1] and model.projections_.shape == (9, 4) and model.score(*new) > 0.95
    squared = np.square(model.transform(new[0])[:, None] - model.projections_).sum(axis=2) / model.model_.rule.unit
    np.testing.assert_array_equal(model.predict(new[0]), logsumexp(-squared.reshape(-1, 3, 3), axis=2).argmax(axis=1))
    assert abs(model.predict_proba(new[0]).max(axis=1).mean() - model.score(*new)) < 0.05


@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (4, 2)])
def test_nibbles_round_trip(shape):
    levels = np.random.default_rng(0).integers(-8, 8, shape, np.int8)
    packed = rounding.to_nibbles(levels)
    assert packed.nbytes == (levels.size + 1) // 2 and (rounding.from_nibbles(packed, shape) == levels).all()


@pytest.mark.parametrize(("bits", "loss"), [(8, 0.005), (4, 0.02)])
def test_rounding_costs_little(bits, loss):
    model = TensorDiscriminant(ranks=6, lam=3, whiten=True, n_components=20)
    scores = [
        m.fit(DIGITS.images[:900], DIGITS.target[:900]).score(DIGITS.images[900:], DIGITS.target[900:])
        for m in (model, clone(model).set_params(bits=bits))
    ]
    assert scores[1] > scores[0] - loss


@pytest.mark.parametrize(
    "model",
    [
        TensorDiscriminant(ranks=3, lam=1),
        TensorDiscriminant(max_bytes=150, lam=1),
        TensorDiscriminant(max_bytes=700, lam=1, bits=4, class_weight={0: 3}),
        TensorDiscriminant(Layout.ring((6, 5, 4), 3, 6), max_bytes=900, rule="segment", lam=1, max_iter=1),
        TensorDiscriminant(max_bytes=500, storage=0.01, rule="mean", lam=1),
        TensorDiscriminantCV(max_bytes=500, effort=0.01),
        TensorDiscriminantCV(max_bytes=500, storage=0.01, effort=0.01),
        TensorDiscriminantCV(max_bytes=10**6, effort=0.01),
    ],
    ids=repr,
)
def test_bytes_are_those_of_the_file_and_within_the_budget(model, tmp_path):
    fitted = getattr(model.fit(X, y), "best_estimator_", model)
    tnet.save(model, tmp_path / "model")
    uncounted = fitted.classes_.nbytes + fitted.objective_history_.nbytes
    uncounted += sum(mode.nbytes for each in fitted.patterns_ for mode in each["modes"])
    in_arrays = sum(array.nbytes for array in container.read(tmp_path / "model")[1]) - uncounted
    assert in_arrays < model.n_bytes_ <= min(in_arrays + 12 * len(fitted.patterns_), model.max_bytes or np.inf)
    assert model.storage_ <= (model.storage or 1) and model.score(X, y) > 0.6
    for twin in (tnet.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(twin.predict_proba(X), model.predict_proba(X))
        assert twin.n_bytes_ == model.n_bytes_
    again = clone(fitted)
    np.testing.assert_allclose(again.fit_transform(X, y), again.transform(X))
    assert again.n_bytes_ == model.n_bytes_


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        TensorDiscriminant(),
        TensorDiscriminant(ranks=3, rule="segment", class_weight={1: 2}),
        TensorDiscriminant(prototypes=3, n_components=2, lam=1),
        TensorDiscriminantCV(effort=0.01),
        TensorDiscriminantCV(effort=0.01, rule="nearest"),
    ],
    ids=repr,
)
def test_too_small_a_budget_names_the_least_that_does(model, gaps):
    data = np.where(gaps & (np.arange(X.size).reshape(X.shape) % 37 == 0), np.nan, X)
    with pytest.raises(ValueError, match="max_bytes=5 is too small") as refusal:
        model.set_params(max_bytes=5).fit(data, y)
    least = int(re.findall(r"max_bytes=(\d+)", str(refusal.value))[1])
    with pytest.raises(ValueError, match=f"is max_bytes={least}"):
        model.set_params(max_bytes=least - 1).fit(data, y)
    assert model.set_params(max_bytes=least).fit(data, y).n_bytes_ <= least


def test_the_search_learns_prototypes_where_samples_are_many():
    search = TensorDiscriminantCV(max_bytes=300, effort=0.05).fit(*islands(1500, 0))
    assert search.best_params_["prototypes"] > 1 and "learnt points" in search.summary_
    assert search.score(*islands(600, 1)) > 0.97 and tnet.plot(search).axes[0].get_xlabel().startswith("bytes")


def test_weights_copies_and_dask_give_the_same_prototypes():
    model, weights = TensorDiscriminant(ranks=3, lam=1, prototypes=2, max_iter=1), 1 + np.arange(160) % 3
    expected = clone(model).fit(X, y, weights).predict_proba(X)
    np.testing.assert_array_equal(clone(model).fit(X.repeat(weights, 0), y.repeat(weights)).predict_proba(X), expected)
    np.testing.assert_allclose(
        model.fit(da.from_array(X, (70, 6, 5, 4)), y, weights).predict_proba(X), expected, atol=0.02
    )


def test_one_sample_needs_no_plan_and_no_threads(monkeypatch):
    model = TensorDiscriminant(max_bytes=300, lam=1).fit(X, y)
    expected = model.predict(np.tile(X, (9, 1, 1, 1)))[:160]
    model.predict(X[:1])
    for name in ("tnet.layouts.contractions._plan", "tnet.layouts.contractions._streamed", "tnet.solver.threads._blas"):
        monkeypatch.setattr(name, None)
    assert [model.predict(sample[None])[0] for sample in X] == list(expected)


def test_a_comparison_shows_bytes():
    entries = {"whole": TensorDiscriminant(ranks=3, lam=1), "small": TensorDiscriminant(max_bytes=400, lam=1)}
    table = tnet.compare(entries, X, y, n_splits=1)
    assert table.rows[1]["bytes"] <= 400 < table.rows[0]["bytes"] and "bytes" in str(table)
    assert tnet.plot(table).axes[0].get_xlabel().startswith("bytes")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_bytes": 4.5}, "whole number"),
        ({"bits": 16}, "8, 4 or None"),
        ({"prototypes": 0}, "at least 1"),
        ({"prototypes": 2, "rule": "segment"}, "in place of stored samples"),
        ({"bits": 4, "rule": "mean"}, "bits=8"),
        ({"max_bytes": 400, "blend": [TensorDiscriminant(lam=1)]}, "The blend needs max_bytes"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        TensorDiscriminant(lam=1, **settings).fit(X, y)
