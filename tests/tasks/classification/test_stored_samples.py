import numpy as np
from scipy.spatial.distance import cdist

from tests import dense
from tnet import TensorDiscriminant
from tnet.model.rules import distances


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
    whole = distances.Neighbours(points, codes, 4).classify(queries, "segment")
    monkeypatch.setattr(distances, "_LONGEST_TILE", 37)
    tiled = distances.Neighbours(points + 1e7, codes, 4)
    np.testing.assert_array_equal(
        tiled.classify(queries + 1e7, "nearest"), codes[cdist(queries, points).argmin(axis=1)]
    )
    np.testing.assert_array_equal(tiled.classify(queries + 1e7, "segment"), whole)
