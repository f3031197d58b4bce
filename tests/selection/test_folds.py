import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import config_context
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from tests import dense
from tnet import TensorDiscriminant, TensorDiscriminantCV
from tnet.data.duplicates import distinct
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.selection.folds import Splitting

X, y = dense.blobs((6, 5), classes=2, each=45, noise=3)
GROUPS = np.arange(90) % 6
BOTH = pytest.mark.parametrize(
    "model", [TensorDiscriminant(), TensorDiscriminantCV(effort=0.02)], ids=["default", "search"]
)


@given(st.integers(0, 10**6), st.sampled_from([None, 3, KFold(4), ShuffleSplit(2, random_state=0)]), st.booleans())
def test_no_copy_and_no_group_is_on_both_sides(seed, cv, grouped):
    rng = np.random.default_rng(seed)
    originals = rng.integers(0, 60, 100)
    data, codes = rng.normal(size=(60, 40))[originals], rng.integers(0, 3, 100)
    groups = originals % rng.integers(3, 12) if grouped and not hasattr(cv, "split") else None
    merged = distinct(Labelled(Samples(data), codes, 3), np.ones(100), np.ones(3))
    rows = merged.data.samples.rows
    assert len(rows) == len(set(zip(originals, codes, strict=True)))
    folds = Splitting.of(cv, groups, Labelled(Samples(data), codes, 3, y=codes)).folds(
        merged, np.arange(len(rows)), 5, np.random.RandomState(0)
    )
    assert len(folds) >= 2
    for kept, held in folds:
        for kind in (originals, originals if groups is None else groups):
            assert len(held) and not set(kind[rows[kept]]) & set(kind[rows[held]])


def test_copies_are_found_by_all_their_values():
    data = np.zeros((6, 5000), np.float32)
    data[1, 4321], data[2, 17], data[3, 17], data[4, 9], data[5, 9] = -0.0, 1, 1.0000001, np.nan, -np.nan
    merged = distinct(Labelled(Samples(data), np.zeros(6, int), 1), np.ones(6), np.ones(1))
    assert merged.counts[merged.of_row].tolist() == [2, 2, 1, 1, 2, 2]


@pytest.mark.parametrize(
    "scoring",
    [None, "balanced_accuracy", "roc_auc", "f1", make_scorer(f1_score, average="macro"), lambda m, X, y: m.score(X, y)],
)
def test_best_score_is_what_scikit_learn_finds_on_the_same_folds(scoring):
    """The layout is one node, which is solved exactly wherever it starts."""
    flat, labels = X[:, 0] + X[:, 1], y
    folds = [(np.setdiff1d(np.arange(90), test), test) for test in np.argsort(y, kind="stable").reshape(-1, 3).T]
    search = TensorDiscriminantCV(effort=0.1, cv=folds, scoring=scoring).fit(flat, labels)
    expected = cross_val_score(search.best_estimator_, flat, labels, cv=folds, scoring=scoring).mean()
    assert search.best_score_ == pytest.approx(expected, abs=0.012)


def test_the_score_decides_the_choice():
    def fewest_features(model, X, y):
        return -model.transform(X).shape[1]

    assert TensorDiscriminantCV(scoring=fewest_features).fit(X, y).transform(X).shape[1] == 1
    best, worst = (lambda m, X, y, s=s: s * m.score(X, y) for s in (1, -1))
    data, labels = np.random.default_rng(0).normal(size=(200, 12)) * np.r_[1, np.full(11, 0.5)], np.arange(200) % 2
    data[:, 0] += 3 * labels
    lams = [TensorDiscriminant(ranks=1, scoring=s, prepare=None).fit(data, labels).lam_ for s in (best, worst)]
    assert lams[0] > lams[1]


def test_log_loss_is_a_score():
    search = TensorDiscriminantCV(effort=0.05, scoring="neg_log_loss").fit(X, y)
    low, high = search.estimated_interval_
    assert -1 < low < search.estimated_score_ < high < -0.2


class Recording(GroupKFold):
    seen = []  # noqa: RUF012

    def split(self, X, y=None, groups=None):
        self.seen.append(set(groups))
        return super().split(X, y, groups)


@BOTH
def test_groups_and_weights_are_routed(model):
    Recording.seen.clear()
    with config_context(enable_metadata_routing=True):
        last = type(model)(**model.get_params() | {"cv": Recording(2)}).set_fit_request(sample_weight=True)
        pipeline = make_pipeline(FunctionTransformer(), last.set_score_request(sample_weight=True))
        params = {"groups": GROUPS, "sample_weight": np.where(np.arange(90) < 30, 0, 1)}
        found = cross_validate(pipeline, X, y, cv=GroupKFold(3), params=params, return_estimator=True)
    assert [len(groups) for groups in Recording.seen] == [4, 4, 4]
    assert all(len(getattr(p[-1], "best_estimator_", p[-1]).projections_) <= 40 for p in found["estimator"])


@pytest.mark.parametrize(
    "estimator", [TensorDiscriminant, lambda **given: TensorDiscriminant(lam=1, **given), TensorDiscriminantCV]
)
@pytest.mark.parametrize(
    ("settings", "groups", "message"),
    [
        ({}, np.zeros(90), "one group.*cannot be split"),
        ({}, y, "cannot be split by these groups"),
        ({"cv": 7}, GROUPS, "6 groups cannot be split"),
        ({}, GROUPS[1:], "90 samples but groups"),
        ({}, np.where(GROUPS, GROUPS, np.nan), "missing"),
        ({}, [None, *"ab" * 44, "c"], "missing"),
        ({"cv": GroupKFold(2)}, None, "groups"),
        ({"cv": 1}, None, "at least 2"),
        ({"cv": "five"}, None, "cv must be"),
        ({"cv": [([0, 1], [200])]}, None, "pairs of rows"),
        ({"cv": []}, None, "cannot be split by this cv"),
        ({"scoring": "balanced_acuracy"}, None, "Unknown score.*'balanced_accuracy'"),
        ({"scoring": f1_score}, None, "make_scorer"),
    ],
)
def test_bad_groups_folds_and_scores(estimator, settings, groups, message):
    with pytest.raises(ValueError, match=message):
        estimator(**settings).fit(X, y, groups=groups)
