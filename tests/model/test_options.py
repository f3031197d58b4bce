import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.special import logsumexp
from sklearn.datasets import load_digits
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from tests import dense
from tnet import TensorDiscriminant
from tnet.model.data.labelled import Labelled
from tnet.model.features.local import local_weights
from tnet.model.rules import neighbours
from tnet.model.tuning import soft_loss
from tnet.model.tuning.refine import Refinement
from tnet.solver.samples import Samples
from tnet.solver.start import random_start


def test_an_unshrunk_head_is_fishers_lda():
    X, y = dense.blobs((7,), each=30)
    X = X * np.arange(1, 8)
    model = TensorDiscriminant(ranks=7, lam=1, whiten=1e-9, n_components=3).fit(X, y)
    peer = LinearDiscriminantAnalysis(solver="eigen").fit(X, y)
    assert dense.same_span(dense.matrix(model) @ model.head_, peer.scalings_[:, :3])
    within = dense.scatters(model.transform(X), y)[0]
    np.testing.assert_allclose(within / within[0, 0], np.eye(3), atol=1e-6)


def test_the_local_scatter_by_its_definition():
    X, y = dense.blobs((5,), noise=2)
    distances, expected = cdist(X, X), np.zeros((5, 5))
    for i in range(len(X)):
        order = np.argsort(distances[i])[1:]
        for chosen, weight in ((order[y[order] == y[i]][:2], 1 / 2), (order[y[order] != y[i]][:4], -0.3 / 4)):
            expected += weight * (X[chosen] - X[i]).T @ (X[chosen] - X[i])
    np.testing.assert_allclose(X.T @ local_weights(X, y, np.ones(len(y)), 0.3) @ X, expected, atol=1e-9)


def test_the_local_scatter_parts_classes_whose_means_coincide():
    rng = np.random.default_rng(0)
    stripe = rng.integers(0, 3, 600)
    X, y = rng.normal(size=(600, 2, 2)), stripe % 2
    X[:, 0, 0] = 4 * stripe + 0.5 * X[:, 0, 0]
    scores = [
        TensorDiscriminant(ranks=1, lam=1, scatter=s).fit(X[:300], y[:300]).score(X[300:], y[300:])
        for s in ("class", "local")
    ]
    assert scores[0] < 0.7 and scores[1] > 0.95


def test_the_soft_loss_by_its_definition():
    z, y = dense.blobs((3,), each=80, noise=1)
    logits = -cdist(z, z, "sqeuclidean") - np.diag(np.full(len(z), np.inf))
    expected = np.mean(logsumexp(logits, axis=1) - logsumexp(logits, axis=1, b=y[:, None] == y))
    assert soft_loss.SoftNeighbourLoss(y, np.zeros_like(y), np.ones(len(y)))(z)[0] == pytest.approx(expected)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans())
def test_refinement_gradients_match_finite_differences(seed, with_head):
    rng = np.random.default_rng(seed)
    layout = dense.random_layout(rng)
    X, y = dense.blobs(layout.shape, each=40, seed=seed, noise=1)
    y[0] = 4  # a class of one
    cores = random_start(layout.numbered.wiring, layout.numbered.sizes(), np.random.RandomState(0))
    head = rng.normal(size=(layout.n_features, 2)) if with_head else None
    problem = Refinement(layout.numbered.wiring, cores, head, Labelled(Samples(X.reshape(len(X), -1)), y, 5))
    at, way = problem.start + 0.1 * rng.normal(size=problem.start.shape), rng.normal(size=problem.start.shape)
    numeric = (problem(at + 1e-6 * way)[0] - problem(at - 1e-6 * way)[0]) / 2e-6
    assert problem(at)[1] @ way == pytest.approx(numeric, rel=1e-4, abs=1e-6)


def test_each_option_helps_on_digits():
    X, y = load_digits(return_X_y=True)

    def score(**options):
        model = TensorDiscriminant("2wtt", shape=(8, 8), **{"ranks": (3, 2), "lam": 3, **options})
        return model.fit(X[::4], y[::4]).score(X[1::2], y[1::2])

    plain = score()
    assert score(refine=20) > plain + 0.01
    assert score(ranks=(6, 5), whiten=True, n_components=6) > plain + 0.01
    assert score(rule="segment") > plain


def test_thinning_drops_near_copies_first_and_no_class():
    X, y = np.array([[0.0], [0.1], [5], [9], [9.3], [20], [20.01]]), np.array(list("aaaaabc"))
    model = TensorDiscriminant(ranks=1, lam=1, keep=5 / 7).fit(X, y)
    assert np.abs(model.projections_[:, 0]).round().tolist() == [0, 5, 9, 20, 20]
    assert model.storage_ == (1 + 5) / 7 and model.fit_transform(X, y).shape == (7, 1)
    assert model.set_params(keep=0.01).fit(X, y).projection_classes_.tolist() == [0, 1, 2]


def test_a_segment_can_be_nearer_than_any_point():
    X, y = [[0, 0], [10, 0], [5, 3], [5, 9]], ["line", "line", "dot", "dot"]
    for rule, expected in (("nearest", ["dot", "dot"]), ("segment", ["line", "dot"])):
        assert TensorDiscriminant(ranks=2, lam=1, rule=rule).fit(X, y).predict([[5, 1], [5, 2]]).tolist() == expected


def test_neighbours_are_the_same_in_tiles(monkeypatch):
    points, codes = dense.blobs((4,), each=50, noise=3)
    queries = np.random.default_rng(1).normal(size=(700, 4))
    whole = neighbours.Neighbours(points, codes, 4).classify(queries, "segment")
    monkeypatch.setattr(neighbours, "_LONGEST_TILE", 37)
    tiled = neighbours.Neighbours(points + 1e7, codes, 4)
    np.testing.assert_array_equal(
        tiled.classify(queries + 1e7, "nearest"), codes[cdist(queries, points).argmin(axis=1)]
    )
    np.testing.assert_array_equal(tiled.classify(queries + 1e7, "segment"), whole)
