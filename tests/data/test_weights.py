import dask.array as da
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.metrics import recall_score
from sklearn.neighbors import KNeighborsClassifier

from tests import dense
from tnet import TensorDiscriminant, TensorDiscriminantCV

X, y = dense.blobs((6, 5), each=40, noise=2)
X, y, NEW = X[:100], y[:100], X[100:]
WEIGHTS = np.random.default_rng(0).integers(0, 4, 100)


def assert_same_model(a, b, atol=1e-9):
    assert a.layout_ == b.layout_
    np.testing.assert_allclose(a.transform(NEW), b.transform(NEW), atol=atol)
    np.testing.assert_allclose(a.predict_proba(NEW), b.predict_proba(NEW), atol=atol)


@pytest.mark.parametrize(
    "model",
    [
        TensorDiscriminant(),
        TensorDiscriminant("tt", ranks=3, lam=1),
        TensorDiscriminant(storage=0.3, whiten=True, normalize=True, rule="segment"),
        TensorDiscriminant(ranks=3, lam=1, scatter="local", refine=3, keep=0.5, prepare={"scale": True}),
        TensorDiscriminant(ranks=3, class_weight="balanced"),
        TensorDiscriminant(ranks=3, whiten=True, whiten_modes=True, rule="mean", blend=[TensorDiscriminant()]),
        TensorDiscriminantCV(0.3, effort=0.25),
    ],
)
def test_whole_weights_are_repeats_in_any_order(model):
    rows = np.random.default_rng(1).permutation(np.repeat(np.arange(100), WEIGHTS))
    weighted, repeated = clone(model).fit(X, y, WEIGHTS), clone(model).fit(X[rows], y[rows])
    assert_same_model(weighted, repeated)
    assert max(weighted.storage_, repeated.storage_) <= (model.storage or np.inf)
    assert getattr(weighted, "estimated_score_", 0) == getattr(repeated, "estimated_score_", 0)


def test_the_objective_and_the_head_are_those_of_the_repeated_samples():
    model = TensorDiscriminant(ranks=3, lam=2, whiten=1e-9).fit(X, y, WEIGHTS)
    repeated, labels = X.repeat(WEIGHTS, axis=0), y.repeat(WEIGHTS)
    (within, between), U = dense.scatters(repeated, labels), dense.matrix(model)
    assert model.objective_history_[-1] == pytest.approx(np.trace(U.T @ (within - 2 * between) @ U))
    whitened = dense.scatters(model.transform(repeated), labels)[0]
    np.testing.assert_allclose(whitened / whitened[0, 0], np.eye(9), atol=1e-6)


def test_class_weights_are_sample_weights():
    model = TensorDiscriminant(ranks=3)
    by_class = clone(model).set_params(class_weight={0: 3, 2: 0.5}).fit(X, y)
    assert_same_model(by_class, model.fit(X, y, np.array([3, 1, 0.5, 1])[y]))


@pytest.mark.parametrize("rule", ["nearest", "segment"])
def test_weights_reach_the_rule(rule):
    """The classes overlap wholly, and every feature is kept, so only the rule can favour the rare one."""
    rng = np.random.default_rng(0)
    data, labels = rng.normal(size=(3000, 8)), rng.random(3000) < 0.15

    def fetch(**settings):
        model = TensorDiscriminant(ranks=8, lam=1, rule=rule, **settings).fit(data[:1000], labels[:1000])
        return recall_score(labels[1000:], model.predict(data[1000:]))

    assert fetch() < 0.2 and 0.3 < fetch(class_weight="balanced") == fetch(scoring="balanced_accuracy") < 0.65


def test_a_sample_of_next_to_no_weight_is_next_to_absent():
    wrong, model = np.arange(100) % 3 == 0, TensorDiscriminant(ranks=5, lam=1)
    light = clone(model).fit(X, np.where(wrong, (y + 1) % 4, y), np.where(wrong, 1e-9, 1))
    np.testing.assert_array_equal(light.predict(NEW), model.fit(X[~wrong], y[~wrong]).predict(NEW))


def test_a_class_of_no_weight_is_never_the_answer():
    model = TensorDiscriminant(class_weight={1: 0}).fit(X, y)
    assert model.classes_.tolist() == [0, 1, 2, 3] and not model.predict_proba(NEW)[:, 1].any()
    assert np.isfinite(model.decision_function(NEW)).all()


def test_projections_stay_in_the_order_of_the_rows_and_weights_are_counted():
    model = TensorDiscriminant(ranks=2, lam=1)
    np.testing.assert_allclose(model.fit_transform(X, y, WEIGHTS + 1), model.transform(X))
    assert model.storage_ == (model.layout_.n_parameters + 100 * 4 + 4) / X.size
    twice = np.r_[X, X[:7]], np.r_[y, y[:7]]
    np.testing.assert_allclose(model.fit(*twice).projections_, model.transform(twice[0]))
    assert model.storage_ == model.layout_.storage(107)


def test_equal_weights_leave_the_nearest_sample():
    model = TensorDiscriminant(ranks=3, lam=1).fit(X, y, np.full(100, 7))
    peer = KNeighborsClassifier(1).fit(model.transform(X), y)
    np.testing.assert_array_equal(model.predict(NEW), peer.predict(model.transform(NEW)))


def test_stores_give_the_weighted_model(tmp_path):
    model = TensorDiscriminant(ranks=3, lam=1, max_iter=2, whiten=True)
    data, labels, weights = np.r_[X, X[:9]], np.r_[y, y[:9]], np.r_[WEIGHTS, np.ones(9)]
    np.save(tmp_path / "X.npy", data)
    expected = clone(model).fit(data, labels, weights)
    for store in (np.load(tmp_path / "X.npy", mmap_mode="r"), da.from_array(data, (40, 6, 5))):
        assert_same_model(model.fit(store, labels, weights), expected, atol=1e-6)


@pytest.mark.parametrize("estimator", [TensorDiscriminant, TensorDiscriminantCV])
@pytest.mark.parametrize(
    ("settings", "weights", "message"),
    [
        ({}, np.r_[-1, np.ones(99)], r"sample_weight\[0\] is -1.0.*not negative"),
        ({}, np.r_[np.ones(99), np.nan], r"sample_weight\[99\] is nan"),
        ({}, np.zeros(100), "all zero"),
        ({}, y == 0, "all but one class"),
        ({}, np.ones(99), "100 samples but sample_weight"),
        ({"class_weight": {0: -1}}, None, "negative"),
        ({"class_weight": dict.fromkeys(range(4), 0)}, None, "all zero"),
        ({"class_weight": {"cat": 2}}, None, "'cat', which is not in y"),
        ({"class_weight": "even"}, None, "class_weight must be"),
    ],
)
def test_bad_weights(estimator, settings, weights, message):
    with pytest.raises(ValueError, match=message):
        estimator(**settings).fit(X, y, weights)
