import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.linear_model import RidgeClassifierCV
from sklearn.model_selection import KFold, cross_val_predict

import tnet
from tnet.selection.stacking import stacked_weights

RANDOM = np.random.default_rng(0)
ERRORS = RANDOM.normal(size=(400, 1)) + RANDOM.normal(size=(400, 4)) * [0.5, 1, 1, 3]
PRODUCTS = ERRORS.T @ ERRORS


def test_many_samples_give_the_weights_of_least_squares():
    sum_is_one = {"type": "eq", "fun": lambda w: w.sum() - 1}
    best = minimize(lambda w: w @ PRODUCTS @ w / 400, np.full(4, 0.25), bounds=[(0, 1)] * 4, constraints=sum_is_one).x
    np.testing.assert_allclose(stacked_weights(PRODUCTS[None], np.array([10**6]))[0], best, atol=0.03)


def test_few_groups_keep_the_weights_near_equal_and_in_order():
    [weights] = stacked_weights(PRODUCTS[None], np.array([3]))
    assert weights.sum() == pytest.approx(1) and weights.argmin() == 3 and weights.max() < 1.15 * weights.min()


@pytest.mark.parametrize("products", [np.zeros((3, 3)), np.ones((3, 3)), 1e-30 * np.eye(3), 1e30 * np.eye(3)])
def test_networks_that_are_alike_count_alike(products):
    np.testing.assert_allclose(stacked_weights(products[None], np.array([500])), 1 / 3)


def test_a_search_weighs_its_blend_by_groups_and_scores_it_about_as_a_refit_does():
    random = np.random.default_rng(1)
    X = random.normal(size=(300, 6, 5))
    y = X[:, 0, 0] + 0.3 * np.abs(X[:, 0, 0] + X[:, 1, 1]) + random.normal(size=300)
    spreads = []
    for groups in (None, np.arange(300) // 100):
        search = tnet.TensorRegressorCV(effort=0.3, cv=3).fit(X, y, groups=groups)
        spreads.append(np.ptp([1, *(share for share, _ in search.best_params_["blend"])]))
    assert spreads[1] < 0.02 and 5 * spreads[1] < spreads[0]
    said = cross_val_predict(search.best_estimator_, X, y, cv=KFold(3))
    assert search.best_score_ == pytest.approx(1 - np.mean((said - y) ** 2) / y.var(), abs=0.03)


def test_a_search_on_few_samples_tries_the_plain_ridge_classifier():
    """The class shows in every value a little, under loud noise that no small network can take out."""
    random, y = np.random.default_rng(0), np.arange(460) % 2
    X = random.normal(size=(460, 144)) + 5 * random.normal(size=(460, 4)) @ random.normal(size=(4, 144))
    X = (X + 0.5 * np.outer(y, random.normal(size=144))).reshape(-1, 12, 12)
    peer = RidgeClassifierCV(np.geomspace(1, 1e5, 11)).fit(X[:60].reshape(60, -1), y[:60])
    right = peer.score(X[60:].reshape(400, -1), y[60:])
    plain = tnet.TensorDiscriminant(tnet.Layout.tt((144,), 1), scatter="ridge", lam=1e6, rule="mean")
    assert plain.fit(X[:60], y[:60]).score(X[60:], y[60:]) == pytest.approx(right, abs=0.02)
    search = tnet.TensorDiscriminantCV(effort=0.1).fit(X[:60], y[:60])
    assert "scatter='ridge'" in search.trials_[0]["settings"] and search.score(X[60:], y[60:]) > right - 0.04
