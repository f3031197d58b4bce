"""Probabilities for a class of one in twenty, under every rule."""

import numpy as np
import pytest
from sklearn.metrics import log_loss

import tnet
from tnet import TensorDiscriminant, TensorDiscriminantCV

RNG = np.random.default_rng(0)
y = (RNG.random(9000) < 0.05).astype(int)
X = (RNG.normal(size=(9000, 24)) + 0.8 * y[:, None] * (np.arange(24) < 4)).reshape(-1, 4, 6)
MODELS = {
    "default": TensorDiscriminant(),
    "fixed": TensorDiscriminant(lam=10),
    "segment": TensorDiscriminant(lam=10, rule="segment", keep=0.5),
    "mean": TensorDiscriminant(lam=10, rule="mean"),
    "prototypes": TensorDiscriminant(lam=10, prototypes=3, max_bytes=400),
    "blend": TensorDiscriminant(lam=10, blend=[TensorDiscriminant(lam=10, ranks=2)]),
    "search": TensorDiscriminantCV(rule="nearest", effort=0.03),
}


@pytest.mark.parametrize("name", MODELS)
def test_probabilities_come_true(name, tmp_path):
    tnet.save(MODELS[name].fit(X[:1000], y[:1000]), tmp_path / "model")
    model, truth = tnet.load(tmp_path / "model"), y[1000:]
    chances = model.predict_proba(X[1000:])
    assert log_loss(truth, chances) < log_loss(truth, np.full(len(truth), 0.05))
    assert abs(chances[:, 1].mean() - truth.mean()) < 0.02
    likeliest = np.argsort(chances[:, 1])[-400:]
    assert abs(chances[likeliest, 1].mean() - truth[likeliest].mean()) < 0.12
    np.testing.assert_array_equal(model.predict(X[1000:]), chances.argmax(axis=1))
    assert model.n_bytes_ <= (model.max_bytes or np.inf)


@pytest.mark.parametrize("settings", [{"class_weight": "balanced"}, {"scoring": "f1", "lam": "auto"}])
def test_the_rare_class_is_still_answered_where_it_is_wanted(settings):
    model = TensorDiscriminant(**{"lam": 10} | settings).fit(X[:1000], y[:1000])
    assert model.predict(X[1000:]).mean() > 0.02
