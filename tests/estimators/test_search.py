import itertools
import pickle
import threading

import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from threadpoolctl import threadpool_limits

import tnet
from tests import dense
from tnet import TensorDiscriminantCV
from tnet.model.preparation.filters import filters_of
from tnet.selection.validation import Trials


@parametrize_with_checks([TensorDiscriminantCV(effort=0.02)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def digits():
    data = load_digits()
    X, y = data.images, data.target
    return X[::3], y[::3], X[1::3], y[1::3], TensorDiscriminantCV(0.15, effort=0.3).fit(X[::3], y[::3])


def test_it_beats_pca_at_the_same_storage(digits):
    X, y, X_test, y_test, search = digits
    components = int(0.15 * X.size / (64 + len(X)))
    peer = make_pipeline(PCA(components), KNeighborsClassifier(1)).fit(X.reshape(-1, 64), y)
    assert search.score(X_test, y_test) > peer.score(X_test.reshape(-1, 64), y_test)


def test_storage_counts_all_that_is_kept(digits):
    X, *_, search = digits
    arrays = []
    for member in search.model_.members:
        arrays += [*member.projection.cores, member.head.matrix, member.head.offset]
        arrays += [member.rule.points, member.rule.offsets, *(filters_of(member).cores if filters_of(member) else [])]
    assert search.storage_ == sum(a.size for a in arrays if a is not None) / X.size <= 0.15
    assert len(pickle.dumps(search)) - len(pickle.dumps(search.trials_)) < 8 * search.storage_ * X.size + 6000 * len(
        search.model_.members
    )


def test_it_tells_what_it_found(digits):
    X, y, *_, search = digits
    chosen, *others = search.trials_
    assert (chosen["storage"], chosen["accuracy"]) == (search.storage_, search.best_score_)
    assert len(others) > 20 and all(row["storage"] <= 0.15 for row in others)
    assert str(search.layout_) in str(tnet.Table(search.trials_))
    assert tnet.plot(search).axes[0].get_ylabel() == "accuracy (%)"
    np.testing.assert_array_equal(
        tnet.TensorDiscriminant(**search.best_params_).fit(X, y).transform(X), search.transform(X)
    )


def test_it_is_seeded_whatever_the_threads(monkeypatch):
    X, y = dense.blobs((12, 6), noise=2)
    task, workers, trials = Trials.answers, set(), []
    monkeypatch.setattr(Trials, "answers", lambda *given: workers.add(threading.get_ident()) or task(*given))
    for count in (1, 2):
        with threadpool_limits(count):
            trials.append(TensorDiscriminantCV(0.3, effort=0.15).fit(X, y).trials_)
        assert (workers == {threading.get_ident()}) == (count == 1)
    assert trials[0] == trials[1]


def test_effort_scales_the_work_down_to_one_candidate(monkeypatch):
    X, y = dense.blobs((12, 6), noise=2)
    task, fits = Trials.answers, []
    monkeypatch.setattr(
        Trials,
        "answers",
        lambda self, given: fits[-1].update((recipe, given.fold) for recipe in given.recipes) or task(self, given),
    )
    for effort in (0.001, 0.04, 0.08, 0.16):
        fits.append(set())
        TensorDiscriminantCV(effort=effort).fit(X, y)
    networks = [recipe for recipe, _ in fits[0] if recipe.arguments().get("scatter") != "ridge"]
    assert len(networks) == 5 and len(set(networks)) == 1, "beside the plain ridge model, one recipe on each fold"
    assert all(len(fewer) < len(more) for fewer, more in itertools.pairwise(fits))


def test_noise_is_not_mistaken_for_skill():
    X, y = np.random.default_rng(0).normal(size=(100, 12, 12)), np.arange(100) % 20
    assert TensorDiscriminantCV(0.3, effort=0.15).fit(X, y).best_score_ < 0.2


def test_limits_and_fixed_settings_are_kept():
    X, y = dense.blobs((16, 16), noise=4)
    small, large = (
        TensorDiscriminantCV(0.1, effort=effort, lam=2, rule="nearest").fit(X, y) for effort in (0.03, 0.15)
    )
    assert len(small.trials_) < len(large.trials_)
    assert (large.best_estimator_.lam_, large.best_estimator_.rule_) == (2, "nearest")
    hurried = TensorDiscriminantCV(0.1, max_seconds=1e-9).fit(X, y)
    assert len(hurried.trials_) == 1 and hurried.score(X, y) == 1


@pytest.mark.parametrize(
    ("shape", "scale"),
    [((13, 7), 1e-30), ((101,), 1e30), ((1, 24, 1), 1), ((48,), 1e-30), ((6, 5, 3), 1e30), ((2,) * 7, 1)],
)
def test_any_shape_and_scale(shape, scale):
    X, y = dense.blobs(shape, each=10)
    assert TensorDiscriminantCV(0.5, effort=0.1).fit(scale * X[:30], y[:30]).score(scale * X[30:], y[30:]) >= 0.8


def test_classes_of_one_sample():
    X, y = dense.blobs((6, 6), each=1)
    search = TensorDiscriminantCV().fit(X, y)
    assert search.best_score_ is None and search.score(X, y) == 1


def test_too_small_a_budget_names_the_least_that_does():
    X, y = dense.blobs((16, 12))
    with pytest.raises(ValueError, match="least that would do") as error:
        TensorDiscriminantCV(1e-5).fit(X, y)
    least = float(str(error.value).split("storage=")[-1].rstrip("."))
    assert TensorDiscriminantCV(least).fit(X, y).storage_ <= least
    with pytest.raises(ValueError, match="too small"):
        TensorDiscriminantCV(0.98 * least).fit(X, y)
