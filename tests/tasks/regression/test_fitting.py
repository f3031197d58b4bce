"""The regressors against scikit-learn's ridge, planted problems and dense algebra."""

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import clone
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import RidgeCV
from sklearn.metrics import mean_absolute_error, r2_score
from sklearn.model_selection import KFold
from sklearn.utils.estimator_checks import parametrize_with_checks

import tnet
from tests.signals import rank_one_targets
from tnet import Layout, TensorRegressor, TensorRegressorCV
from tnet.compare.costs import sample_flops
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.model.features import ridge
from tnet.model.tuning.tuner import LinearMap
from tnet.tasks.regression.rules import _RidgeTuner

DATA, TARGETS = rank_one_targets(700, (6, 5, 4))
X, y, NEW, TRUE = DATA[:150], TARGETS[:150], DATA[150:], TARGETS[150:]
BOTH = pytest.mark.parametrize(
    "model", [TensorRegressor(ranks=2), TensorRegressorCV(effort=0.05)], ids=["one", "search"]
)


def labelled(X, y):
    return Labelled(Samples(X), np.zeros(len(X), int), 1, y=y)


@parametrize_with_checks([TensorRegressor(lam=1), TensorRegressor(rule="kernel"), TensorRegressorCV(effort=0.02)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("width", [10, 120])
def test_ridge_agrees_with_scikit_learns(width):
    rows = X[:60].reshape(60, -1)[:, :width]
    ours = ridge.Ridge(rows, labelled(rows, y[:60]))
    penalties = ridge._PENALTIES * np.linalg.norm(rows - rows.mean(axis=0), 2) ** 2
    peer = RidgeCV(penalties, alpha_per_target=True).fit(rows, y[:60])
    np.testing.assert_allclose(ours.penalties, peer.alpha_)
    for found, expected in zip(ours.solved(), (peer.coef_.T, peer.intercept_), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-7)


def test_one_node_with_a_feature_for_each_target_is_ridge_on_all_values():
    model, rows = TensorRegressor(Layout.tt((120,), 2), lam=1e6, refine=0).fit(X, y), X.reshape(150, -1)
    peer = RidgeCV(ridge._PENALTIES * np.linalg.norm(rows - rows.mean(axis=0), 2) ** 2, alpha_per_target=True).fit(
        rows, y
    )
    np.testing.assert_allclose(model.predict(NEW), peer.predict(NEW.reshape(550, -1)), atol=1e-3 * y.std())


@pytest.mark.parametrize("layout", [Layout.tucker((6, 5, 4), 2), Layout.ring((6, 5, 4), 2, 3), Layout.cp((6, 5, 4), 3)])
def test_the_tuned_loss_is_that_of_dense_ridge_and_its_gradient_is_right(layout):
    random, rows, penalties = np.random.default_rng(0), X.reshape(150, -1), np.array([3.0, 40.0])
    cores = [
        core + 0.1 * random.normal(size=core.shape)
        for core in tnet.TensorPCA(layout, max_iter=1).fit(X).model_.projection.cores
    ]
    linear, head = LinearMap(layout.numbered.wiring, cores, None), random.normal(size=(layout.n_features, 2))
    tuner, W = _RidgeTuner(linear, head, labelled(rows, y), penalties), linear.forward(np.eye(120))[1] @ head
    value, gradients = tuner(tuner.start, rows, np.arange(150))
    assert value == pytest.approx((np.square(rows @ W - y).sum() + penalties @ np.square(W).sum(axis=0)) / 150)
    way = [random.normal(size=each.shape) for each in tuner.start]
    ends = [
        tuner([a + h * w for a, w in zip(tuner.start, way, strict=True)], rows, np.arange(150))[0]
        for h in (1e-6, -1e-6)
    ]
    assert sum(map(np.vdot, gradients, way)) == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-5)


@pytest.mark.parametrize("layout", ["tucker", "2wtt", "tt", "tree", "cp", "ring"])
def test_tuning_finds_a_weak_direction_on_any_layout(layout):
    tuned, plain = (TensorRegressor(layout, ranks=2, lam=1, refine=steps).fit(X, y) for steps in (100, 0))
    assert tuned.score(NEW, TRUE) > max(0.95, plain.score(NEW, TRUE))


def test_the_search_finds_planted_targets_and_knows_its_score():
    data, targets = rank_one_targets(1400, (12, 10, 8))
    search = TensorRegressorCV(effort=0.3).fit(data[:400], targets[:400])
    score, (low, high) = search.score(data[400:], targets[400:]), search.predict_interval(data[400:])
    assert score > 0.95 and search.estimated_score_ == pytest.approx(score, abs=0.03)
    assert 0.85 < np.mean((low <= targets[400:]) & (targets[400:] <= high)) < 0.97


def test_a_kernel_learns_what_no_line_can():
    data = X[..., 0, 0][:, :2], NEW[..., 0, 0][:, :2]
    bowl, truth = (np.square(each).sum(axis=1) for each in data)
    search = TensorRegressorCV(effort=0.2).fit(data[0], bowl)
    peer = KernelRidge(1e-3, kernel="rbf", gamma=0.1).fit(data[0], bowl).score(data[1], truth)
    assert "Gaussian kernel" in search.summary_ and search.score(data[1], truth) > peer - 0.02 > 0.9


def test_the_search_holds_its_own_against_ridge_where_no_structure_helps():
    rows = DATA.reshape(700, -1) * np.random.default_rng(1).permutation(np.geomspace(1, 0.3, 120))
    values = rows @ np.random.default_rng(2).normal(size=120) + np.random.default_rng(3).normal(size=700)
    search = TensorRegressorCV(0.02, effort=1e-3).fit(rows[:300], values[:300])
    assert (
        search.score(rows[300:], values[300:])
        > RidgeCV().fit(rows[:300], values[:300]).score(rows[300:], values[300:]) - 0.02
    )


def test_noise_is_not_claimed():
    noise = np.random.default_rng(0).normal(size=(4, 80))
    assert max(TensorRegressorCV(effort=0.2).fit(X[:80], each).estimated_score_ for each in noise) < 0.1


@BOTH
@pytest.mark.parametrize("factors", [(1e3, 1), (1e-30, 1e30)])
def test_scales_and_levels_of_targets_do_not_matter(model, factors):
    plain = clone(model).fit(X.astype("f4"), y).predict(NEW.astype("f4"))
    moved = clone(model).fit(X.astype("f4"), (y + 1e7) * factors).predict(NEW.astype("f4")) / factors - 1e7
    np.testing.assert_allclose(*(r2_score(TRUE, each, multioutput="raw_values") for each in (plain, moved)), atol=0.01)


@BOTH
def test_a_weight_counts_as_copies(model):
    weights = np.arange(150) % 3
    copied = clone(model).fit(X.repeat(weights, axis=0), y.repeat(weights, axis=0))
    weighted = clone(model).fit(X, np.where(weights[:, None], y, 1e9), weights)
    np.testing.assert_allclose(weighted.predict_interval(NEW), copied.predict_interval(NEW), atol=1e-6)


def test_groups_make_the_estimate_and_the_intervals_those_of_new_groups():
    random, groups = np.random.default_rng(0), np.arange(150) % 15
    data, values = (
        X + 3 * random.normal(size=(15, 6, 5, 4))[groups],
        random.normal(size=15)[groups] + 0.05 * random.normal(size=150),
    )
    within, across = (TensorRegressorCV(effort=0.05).fit(data, values, groups=given) for given in (None, groups))
    widths = [np.subtract(*each.predict_interval(data[:1])[::-1])[0] for each in (within, across)]
    assert within.estimated_score_ > 0.9 and across.estimated_score_ < 0.3 and widths[1] > 5 * widths[0]
    with pytest.warns(UserWarning, match="hold for that group alone"):
        TensorRegressor(ranks=1, lam=1).fit(data, values, groups=["one"] * 150)


def test_gaps_names_and_filters():
    named = xr.DataArray(np.where(np.arange(X.size).reshape(X.shape) % 50, X, np.nan), dims=("sample", "a", "b", "c"))
    model = TensorRegressor("tucker", ranks=2).fit(named, pd.DataFrame(y))
    assert model.score(xr.DataArray(NEW, dims=named.dims).transpose("c", "sample", "a", "b"), TRUE) > 0.9
    random = np.random.default_rng(0)
    strength = random.uniform(0, 3, 300)
    waves = strength[:, None, None] * np.sin(np.arange(64) + random.uniform(0, 7, (300, 1, 1))) + random.normal(
        size=(300, 2, 64)
    )
    filtered = TensorRegressor(ranks=4, lam=1, prepare={"filters": {"axes": 1}}).fit(waves[:150], strength[:150])
    assert filtered.score(waves[150:], strength[150:]) > 0.9 and filtered.filters_ is not None


@pytest.mark.parametrize("rule", ["linear", "kernel"])
def test_budgets_hold(rule):
    assert 0.02 < TensorRegressor(storage=0.04, rule=rule).fit(X, y).storage_ <= 0.04
    for max_bytes in (200, 1000):
        model = TensorRegressor(max_bytes=max_bytes, rule=rule).fit(X, y)
        assert 0.5 * max_bytes < model.n_bytes_ <= max_bytes
    search = TensorRegressorCV(max_bytes=600, max_flops=2000, rule=rule, effort=0.1).fit(X, y)
    assert search.n_bytes_ <= 600 and sample_flops(search) <= 2000


def test_jobs_and_dask_change_nothing():
    alone = TensorRegressorCV(effort=0.1).fit(X, y)
    with joblib.parallel_config("loky"):
        np.testing.assert_array_equal(clone(alone).set_params(n_jobs=2).fit(X, y).predict(NEW), alone.predict(NEW))
    for model in (TensorRegressor(ranks=2), TensorRegressor(ranks=2, rule="kernel"), TensorRegressorCV(effort=0.02)):
        lazy = clone(model).fit(da.from_array(X, (40, -1, -1, -1)), y).predict(da.from_array(NEW))
        assert r2_score(model.fit(X, y).predict(NEW), lazy) > 0.999


def test_the_winners_arguments_rebuild_it():
    search = TensorRegressorCV(effort=0.3).fit(X, y[:, 0] + y[:, 1] ** 2 / y.std())
    again = TensorRegressor(**search.best_params_).fit(X, y[:, 0] + y[:, 1] ** 2 / y.std())
    np.testing.assert_allclose(again.predict(NEW), search.predict(NEW), atol=1e-6)


def test_other_scores_and_folds():
    search = TensorRegressorCV(effort=0.1, scoring="neg_mean_absolute_error", cv=KFold(3)).fit(
        X, y[:, 0].round().astype(int)
    )
    assert search.predict(NEW).shape == (550,) and search.trials_[0]["scoring"] == "neg_mean_absolute_error"
    assert 1 / 3 < -search.estimated_score_ / mean_absolute_error(TRUE[:, 0], search.predict(NEW)) < 3


def test_intervals_have_their_coverage_or_say_that_they_cannot():
    model = TensorRegressor(ranks=1, lam=1, refine=0).fit(X, y)
    for coverage in (0.5, 0.9):
        low, high = model.predict_interval(NEW, coverage)
        np.testing.assert_allclose(np.mean((low <= TRUE) & (high >= TRUE), axis=0), coverage, atol=0.15)
    with pytest.warns(UserWarning, match="coverage of only 0.993"):
        model.predict_interval(NEW, 0.999)
    for coverage in (0, 1, 90, "most"):
        with pytest.raises(ValueError, match="coverage must be"):
            model.predict_interval(NEW, coverage)


@BOTH
@pytest.mark.parametrize(
    ("targets", "message"),
    [
        (np.where(np.arange(150) == 7, np.nan, y[:, 0]), r"NaN, at y\[7\]"),
        (np.ma.masked_greater(y, y[0].max()), "NaN"),
        (pd.Series([1.0, None] * 75, dtype="Float64"), r"NaN, at y\[1\]"),
        (np.where(y > 0, np.inf, y), "infinity"),
        (np.array(["1.5", "b"] * 75), r"y\[0\] is the text '1.5'"),
        (np.array([1.5, "b"] * 75, object), r"y\[1\] is the text 'b'"),
        (np.full(150, 2.5), "y is constant: it is 2.5"),
        (y * [1, 0], "Column 1 of y is constant"),
        (y[:149], "150 samples but y has shape"),
        (y * 1j, "Complex"),
    ],
)
def test_a_bad_target_is_named(model, targets, message):
    with pytest.raises(ValueError, match=message):
        clone(model).fit(X, targets)


def test_settings_without_effect_are_named():
    for settings in ({"n_points": 5}, {"rule": "kernel", "refine": 3}):
        with pytest.warns(UserWarning, match="has no effect beside rule="):
            TensorRegressor(ranks=1, lam=1, **settings).fit(X, y)
    for settings in ({"bits": 4}, {"rule": "mean"}, {"blend": [tnet.TensorDiscriminant()]}):
        with pytest.raises(ValueError, match=r"bits=4|rule must be|blend must list"):
            TensorRegressor(**settings).fit(X, y)


def test_a_classifier_points_to_the_regressor():
    with pytest.raises(ValueError, match="TensorRegressor"):
        tnet.TensorDiscriminant().fit(X, y[:, 0])
