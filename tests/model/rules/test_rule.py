import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import roc_auc_score

from benchmarks.common import calibration_error
from tests import dense
from tnet import TensorDiscriminant, TensorDiscriminantCV
from tnet.model.rules.distances import Neighbours

X, y = dense.blobs((6, 5), each=800, noise=3)


@pytest.mark.parametrize(
    "model",
    [
        TensorDiscriminant(),
        TensorDiscriminant(ranks=4, lam=1),
        TensorDiscriminant(ranks=4, lam=3, whiten=True, rule="segment", normalize=True),
        TensorDiscriminant(ranks=4, refine=3, keep=0.5),
        TensorDiscriminant(ranks=4, whiten=True, rule="mean"),
        TensorDiscriminantCV(effort=0.05),
    ],
)
def test_probabilities_come_true_and_agree_with_predict(model):
    model.fit(X[:600], y[:600])
    chances, labels = model.predict_proba(X[600:]), model.predict(X[600:])
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    np.testing.assert_array_equal(chances.argmax(axis=1), labels)
    np.testing.assert_allclose(np.exp(model.decision_function(X[600:])), chances)
    assert 0.3 < np.mean(labels == y[600:]) < 0.9 and calibration_error(chances, y[600:]) < 0.06


@pytest.mark.parametrize("settings", [{"lam": 100, "ranks": 2}, {"lam": 1, "ranks": 6, "whiten": 0.01}, {"ranks": 2}])
def test_a_network_that_learns_noise_by_heart_is_not_sure(settings):
    noise, labels = np.random.default_rng(0).normal(size=(400, 30, 30)), np.arange(400) % 2
    model = TensorDiscriminant(**settings).fit(noise[:60], labels[:60])
    assert model.predict_proba(noise[60:]).max(axis=1).mean() < 0.65


def test_two_classes_have_one_column_of_log_odds():
    model = TensorDiscriminant().fit(X[:400], y[:400] > 1)
    odds, chances = model.decision_function(X[400:]), model.predict_proba(X[400:])
    np.testing.assert_allclose(odds, np.log(chances[:, 1] / chances[:, 0]), atol=1e-9)
    assert roc_auc_score(y[400:] > 1, odds) > np.mean(model.predict(X[400:]) == (y[400:] > 1))


def test_a_sample_far_from_all_is_not_given_a_sure_answer():
    assert TensorDiscriminant().fit(X[:200], y[:200]).predict_proba(1e30 * X[:5]).max() < 0.5


def test_distances_to_classes_by_their_definition():
    points, codes = dense.blobs((3,), classes=3, each=6, noise=1)
    queries = np.random.default_rng(1).normal(size=(40, 3))
    weights = np.random.default_rng(2).uniform(0.2, 1, 18)
    squared = cdist(queries, points, "sqeuclidean") * (weights / weights.max()) ** (-2 / 2.5)
    found = Neighbours(points, codes, 3, weights, 2.5).nearness(queries, "nearest").distances
    np.testing.assert_allclose(np.exp(found), np.transpose([squared[:, codes == c].min(axis=1) for c in range(3)]))

    found, along = Neighbours(points, codes, 3).nearness(queries, "segment").distances, np.linspace(0, 1, 2001)
    for (i, query), c in itertools.product(enumerate(queries[:8]), range(3)):
        own = points[codes == c][np.argsort(cdist([query], points[codes == c])[0])]
        lines = [a + along[:, None] * (b - a) for a in own[:2] for b in own]
        assert np.exp(found[i, c]) == pytest.approx(cdist([query], np.vstack(lines), "sqeuclidean").min(), abs=1e-4)


def test_equally_near_points_vote():
    points, labels = [[1, 0], [0, 1], [-1, 0], [9, 9]], ["a", "b", "b", "a"]
    model = TensorDiscriminant(ranks=2, lam=1).fit(points, labels)
    assert model.predict([[0, 0]]) == ["b"]
    np.testing.assert_allclose(model.predict_proba([[0, 0]]), [[1 / 3, 2 / 3]])
    np.testing.assert_allclose(model.fit(points, labels, [6, 1, 1, 1]).predict_proba([[0, 0]]), [[0.75, 0.25]])


@pytest.mark.parametrize("dtype", [bool, np.float32])
@pytest.mark.parametrize(
    "model", [TensorDiscriminant(), TensorDiscriminant(rule="segment"), TensorDiscriminantCV(effort=0.2)]
)
def test_duplicates_with_flipped_labels_vote_whatever_the_order_of_rows(model, dtype):
    rng = np.random.default_rng(0)
    data = (rng.random((400, 2, 2)) < 0.5).astype(dtype)
    labels = (data[:, 0, 0] > 0) ^ (rng.random(400) < 0.2)
    chances, order = model.fit(data, labels).predict_proba(data), rng.permutation(400)
    np.testing.assert_array_equal(model.predict(data), data[:, 0, 0] > 0)
    assert chances.max(axis=1).mean() == pytest.approx(np.mean(labels == data[:, 0, 0]), abs=0.04)
    assert getattr(model, "best_score_", 0.8) > 0.7
    np.testing.assert_array_equal(model.fit(data[order], labels[order]).predict_proba(data), chances)
