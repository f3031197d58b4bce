"""A user's own scatter is minimised on every layout, as the built-in ones are."""

import numpy as np
import pytest
from sklearn.base import clone

import tnet
from tests import dense
from tnet import Layout, TensorProjection

X, y = dense.blobs((4, 3, 4, 3), each=25, noise=2)
LAYOUTS = {
    "chain": Layout.tt(X.shape[1:], 4),
    "tucker": Layout.tucker(X.shape[1:], 2),
    "nested": Layout.nested(X.shape[1:], [((0, 2), (1, 3))], 4),
    "ring": Layout.ring(X.shape[1:], 2, 4),
}


def variance(X, y):
    return X - X.mean(axis=0), -np.ones(len(X))


def discriminant(X, y):
    means = np.array([X[y == label].mean(axis=0) for label in range(4)])
    return np.concatenate([X - means[y], means - X.mean(axis=0)]), np.r_[np.ones(len(X)), -3.0 * np.bincount(y)]


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize(
    ("scatter", "built_in"), [(variance, tnet.TensorPCA()), (discriminant, tnet.TensorDiscriminant(lam=3))]
)
def test_it_reaches_the_built_in_objective(name, scatter, built_in):
    own = TensorProjection(LAYOUTS[name], scatter=scatter).fit(X, y)
    theirs = clone(built_in).set_params(layout=LAYOUTS[name]).fit(X, y).objective_history_[-1]
    assert own.objective_history_[-1] <= theirs + 1e-3 * abs(theirs)
    (rows, weights), U = scatter(X, y), own.components_.reshape(-1, X[0].size).T
    np.testing.assert_allclose(U.T @ U, np.eye(U.shape[1]), atol=1e-8)
    assert weights @ np.square(rows.reshape(len(rows), -1) @ U).sum(axis=1) == pytest.approx(own.objective_history_[-1])
    np.testing.assert_allclose(own.transform(X), (X - X.mean(axis=0)).reshape(len(X), -1) @ U, atol=1e-8)


@pytest.mark.parametrize("sign", [1, -1, 0])
def test_one_node_finds_the_least_eigenvalues(sign):
    random = np.random.default_rng(0)
    rows, weights = random.normal(size=(200, 144)), sign * random.uniform(size=200) if sign else random.normal(size=200)
    model = TensorProjection(Layout.tt((144,), 5), scatter=lambda X, y: (rows, weights)).fit(X)
    assert model.objective_history_[-1] == pytest.approx(np.linalg.eigvalsh(rows.T * weights @ rows)[:5].sum())


def test_the_function_sees_prepared_samples_and_y_as_they_came():
    seen, given, data = [], {"anything": 1}, X.copy()
    data[0, 0, 0, 0, 0] = np.nan

    def spy(X, y):
        seen.append((X.shape, np.isfinite(X).all(), y))
        X *= 2
        return variance(X, y)

    model = TensorProjection(ranks=2, scatter=spy, prepare={"pool": (2, 3, 2, 3)}, max_bytes=200).fit(data, given)
    assert seen == [((100, 2, 3, 2, 3), True, given)] and seen[0][2] is given and model.n_bytes_ <= 200
    np.testing.assert_array_equal(data[1:], X[1:])


def test_the_file_holds_the_network_and_not_the_function(tmp_path):
    model = TensorProjection(ranks=2, scatter=discriminant).fit(X, y)
    tnet.save(model, tmp_path / "own.tnet")
    loaded = tnet.load(tmp_path / "own.tnet")
    np.testing.assert_array_equal(loaded.transform(X), model.transform(X))
    assert loaded.scatter is None
    with pytest.raises(ValueError, match="give it again"):
        loaded.fit(X, y)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (X, "must return a pair"),
        ((X.transpose(0, 2, 1, 3, 4), np.ones(100)), r"rows of shape \(100, 3, 4, 4, 3\)"),
        ((X, np.ones(99)), "100 rows but weights of shape"),
        ((X, np.ones((100, 1))), "one weight a row"),
        ((X * np.inf, np.ones(100)), r"rows that are not finite: rows\[0, 0, 0, 0, 0\]"),
        ((X, np.where(y == 1, np.nan, 1)), "weights that are not finite"),
        ((X * 1j, np.ones(100)), "real numbers"),
        ((X, np.zeros(100)), "no row that has both"),
        ((X[:0], np.ones(0)), "no row that has both"),
    ],
)
def test_a_wrong_result_is_named(result, message):
    with pytest.raises(ValueError, match=message):
        TensorProjection(ranks=2, scatter=lambda X, y: result).fit(X)
