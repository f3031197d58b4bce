import numpy as np
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from tests import dense
from tnet import TensorDiscriminant
from tnet.tasks.classification.discriminant import local_weights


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


def test_each_option_helps_on_digits():
    X, y = load_digits(return_X_y=True)

    def score(**options):
        model = TensorDiscriminant("2wtt", shape=(8, 8), **{"ranks": (3, 2), "lam": 3, **options})
        return model.fit(X[::4], y[::4]).score(X[1::2], y[1::2])

    plain = score()
    assert score(refine=20) > plain + 0.01
    assert score(ranks=(6, 5), whiten=True, n_components=6) > plain + 0.01
    assert score(rule="segment") > plain
