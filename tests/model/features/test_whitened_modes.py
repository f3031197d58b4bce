import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from tests import dense
from tests.signals import epochs
from tnet import Layout, TensorDiscriminant, TensorPCA

X, y = dense.blobs((6, 5, 4), each=40, noise=2)


@pytest.mark.parametrize("layout", [Layout.tucker((6, 5, 4), 2), Layout.tt((6, 5, 4), 3), Layout.ring((6, 5, 4), 2, 3)])
def test_whitened_modes_fold_into_the_cores(layout):
    residuals, white = X - np.array([X[y == label].mean(axis=0) for label in y]), X
    for axis in (1, 2, 3):
        rows = np.moveaxis(residuals, axis, -1).reshape(-1, X.shape[axis])
        covariance = rows.T @ rows * X.shape[axis] / np.square(rows).sum()
        root = fractional_matrix_power(0.8 * covariance + 0.2 * np.eye(len(covariance)), -0.5)
        white = np.moveaxis(np.tensordot(white, root, (axis, 0)), -1, axis)
    model, peer = (TensorDiscriminant(layout, lam=3, max_iter=1, whiten_modes=w) for w in (0.2, False))
    np.testing.assert_allclose(model.fit_transform(X, y), peer.fit_transform(white, y), atol=1e-4)
    np.testing.assert_allclose(model.transform(X), X.reshape(160, -1) @ dense.matrix(model), atol=1e-9)
    assert model.storage_ == peer.storage_


def test_class_means_under_a_full_head_are_lda():
    flat, labels = X.reshape(160, -1)[:, :7], np.minimum(y, 1)
    model = TensorDiscriminant(ranks=7, lam=1, whiten=1e-9, n_components=1, rule="mean").fit(flat[:100], labels[:100])
    peer = LinearDiscriminantAnalysis(solver="lsqr").fit(flat[:100], labels[:100])
    ratio = model.decision_function(flat[100:]) / peer.decision_function(flat[100:])
    np.testing.assert_allclose(ratio, abs(ratio[0]), rtol=1e-5)
    assert model.projections_.shape == (2, 1) and model.storage_ == (49 + 7 + 2 + 2) / 700
    np.testing.assert_allclose(model.fit_transform(flat[[1, 0]], [1, 0]), model.transform(flat[[1, 0]]))


def test_whitened_modes_and_class_means_find_a_weak_signal():
    (data, labels), new = epochs(300), epochs(1000, 1)
    plain = TensorDiscriminant(ranks=(1, 3), lam=30, whiten=True, scoring="balanced_accuracy")
    scores = [
        clone(plain).set_params(**more).fit(data, labels).score(*new)
        for more in ({}, {"rule": "mean", "whiten_modes": 0.02})
    ]
    assert scores[1] > max(0.9, scores[0] + 0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"whiten_modes": 2}, "whiten_modes"),
        ({"prepare": {"motion": 1}}, "an axis of a sample and a number of stretches"),
        ({"prepare": {"spectrum": (2, 3)}}, "two or more values"),
        ({"prepare": {"pool": (7, 5, 4)}}, "fits within"),
        ({"blend": [TensorPCA()]}, "must list TensorDiscriminants"),
        ({"blend": [(0, TensorDiscriminant())]}, "A share"),
        ({"blend": [TensorDiscriminant()], "storage": 0.1}, "The blend needs"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        TensorDiscriminant(**settings).fit(X, y)
