import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.svm import NuSVC
from sklearn.utils.estimator_checks import parametrize_with_checks
from tensorly.decomposition import tensor_train

import tnet
from tests import dense
from tnet import baselines
from tnet.baselines import CMDA, DATER, DGTDA, LDA, MPS, STTM, TTNPE, TTPCA, TwoDLDA

ALL = [getattr(baselines, name) for name in baselines.__all__]
X, y = dense.blobs((5, 4, 3), each=20, noise=1)


@parametrize_with_checks([method() for method in ALL])
def test_scikit_learn_checks(estimator, check, two_lams):
    check(estimator)


@pytest.mark.parametrize("method", ALL)
def test_defaults_classify_digits_in_compare(method):
    digits = load_digits()
    [row] = tnet.compare({"it": method()}, digits.images[:700], digits.target[:700], n_splits=1).rows
    assert row["accuracy"] > 0.85


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("shape", [(1009,), (30, 40), (700, 2)])
def test_singular_scatter_and_more_dimensions_than_samples(method, shape):
    data, labels = dense.blobs(shape, classes=3, each=6, noise=0.2)
    data[:, 0] = 0
    model = method(storage=0.5).fit(data[:12], labels[:12])
    assert model.score(data[:12], labels[:12]) == 1
    if method is not DGTDA or len(shape) > 1:  # on a single mode its η picks the within-class directions
        assert model.score(data[12:], labels[12:]) > 0.8
    held = [a for value in vars(model).values() for a in (value if isinstance(value, list) else [value])]
    arrays = [n.array for a in held if isinstance(a, tnet.Network) for n in a.nodes]
    arrays += [a for a in held if isinstance(a, np.ndarray) and a.dtype.kind == "f"]
    assert model.storage_ == sum(a.size for a in arrays) / data[:12].size <= 0.5


def mode_scatters(data, mode):
    """Dense `W` and `B` on one mode."""
    means = np.array([data[y == label].mean(axis=0) for label in y])
    rows = (
        np.moveaxis(part, mode + 1, -1).reshape(-1, data.shape[mode + 1])
        for part in (data - means, means - data.mean(axis=0))
    )
    return [r.T @ r for r in rows]


def factors(model):
    return [node.array for node in model.network_.nodes]


def test_lda_is_the_dense_solution():
    within, between = dense.scatters(X, y)
    assert dense.same_span(dense.matrix(LDA(lam=2).fit(X, y)), np.linalg.eigh(within - 2 * between)[1][:, :3])


def test_dater_on_vectors_is_fishers_lda():
    flat = X[:, :, 0, :].reshape(len(X), -1)
    peer = LinearDiscriminantAnalysis(solver="eigen").fit(flat, y)
    assert dense.same_span(dense.matrix(DATER(ranks=3).fit(flat, y)), peer.scalings_[:, :3], atol=5e-3)


def test_2d_lda_finds_a_planted_pair_under_louder_noise():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(80, 6, 5))
    data[:, 0] *= 10
    data[:, 2, 3] += 4 * y
    left, right = factors(TwoDLDA(ranks=1).fit(data, y))
    assert abs(left[2, 0]) > 0.95 and abs(right[3, 0]) > 0.95
    assert TwoDLDA(ranks=2).fit(X, y).layout_.shape == (5, 12)


def test_cmda_ends_at_its_fixed_point():
    a, b, c = factors(CMDA(ranks=2, max_iter=200, tol=1e-6).fit(X, y))
    W, B = mode_scatters(np.einsum("nijk,jb,kc->nibc", X, b, c), 0)
    assert dense.same_span(a, np.linalg.svd(np.linalg.solve(W, B))[0][:, :2], atol=5e-3)


def test_dgtda_is_one_pass_on_unprojected_samples():
    for mode, factor in enumerate(factors(DGTDA(ranks=2).fit(X, y))):
        W, B = mode_scatters(X, mode)
        eta = np.linalg.norm(np.linalg.solve(W, B), 2)
        assert dense.same_span(factor, np.linalg.svd(B - eta * W)[0][:, :2], atol=5e-3)


def test_mps_is_truncated_svds_from_both_ends():
    data = dense.blobs((4, 3, 3, 4), each=20)[0]
    centred = data - data.mean(axis=0)
    left = np.einsum("aib,bjc->ijc", *tensor_train(np.moveaxis(centred, 0, -1).reshape(4, 3, -1), [1, 3, 5, 1])[:2])
    rest = np.einsum("nijkl,ijc->lknc", centred, left).reshape(4, 3, -1)
    right = np.einsum("alb,bkc->klc", *tensor_train(rest, [1, 2, 4, 1])[:2])
    model = MPS(ranks=[(3, 5), (2, 4)]).fit(data, y)
    assert dense.same_span(dense.matrix(model), np.kron(left.reshape(12, 5), right.reshape(12, 4)))


def test_ttpca_holds_each_classs_tt_svd():
    model = TTPCA(ranks=(3, 5, 4)).fit(X, y)
    residuals = []
    for label, network in enumerate(model.networks_):
        cores = tensor_train(np.moveaxis(X[y == label], 0, -1), [1, 3, 5, 4, 1])
        U = np.einsum("aib,bjc,ckd->ijkd", *cores[:3]).reshape(60, 4)
        assert dense.same_span(dense.einsum(network).reshape(60, 4), U)
        residuals.append(np.linalg.norm(X.reshape(-1, 60) @ (np.eye(60) - U @ U.T), axis=1))
    np.testing.assert_array_equal(model.predict(X), np.argmin(residuals, axis=0))


def test_ttnpe_of_one_node_is_the_dense_solution():
    flat = X[:, 0].reshape(len(X), -1)
    distances = cdist(flat, flat, "sqeuclidean") + np.diag(np.full(len(X), np.inf))
    near = distances <= np.sort(distances, axis=1)[:, 4:5]
    weights = np.where(near, np.exp(-distances / distances[near].mean()), 0)
    residuals = flat - weights / weights.sum(axis=1, keepdims=True) @ flat
    model = TTNPE(ranks=3, keep_spread=False).fit(flat, y)
    assert dense.same_span(dense.matrix(model), np.linalg.eigh(residuals.T @ residuals)[1][:, :3])


def test_sttm_of_full_rank_is_a_linear_svm():
    new = np.random.default_rng(0).normal(size=(300, 5, 4, 3))
    peer = NuSVC(nu=0.02, kernel="linear", tol=1e-6).fit(X.reshape(80, -1), y % 2)
    assert np.mean(STTM(ranks=99).fit(X, y % 2).predict(new) == peer.predict(new.reshape(300, -1))) > 0.98


def test_sttm_finds_a_planted_rank_one_weight():
    rng = np.random.default_rng(0)
    data, weight = rng.normal(size=(900, 6, 6, 6)), np.einsum("i,j,k", *rng.normal(size=(3, 6)))
    labels = np.tensordot(data, weight, 3) > 0
    low, full = (
        STTM(ranks=r, max_iter=4).fit(data[:200], labels[:200]).score(data[200:], labels[200:]) for r in (1, 99)
    )
    assert low > 0.9 > 0.8 > full
