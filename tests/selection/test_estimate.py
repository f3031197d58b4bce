import numpy as np
import pytest
from scipy.stats import sem
from sklearn.datasets import load_digits

import tnet
from tests import dense
from tnet import Layout, TensorDiscriminant, TensorDiscriminantCV
from tnet.data.samples import Samples
from tnet.model.recipe import Recipe
from tnet.selection.estimate import Scores, bootstrap, standard_error
from tnet.selection.outcomes import HeldOut
from tnet.tasks.classification.task import Classification


def test_the_best_of_many_coins_is_expected_to_be_a_coin():
    found = []
    for seed in range(40):
        tosses = Scores(np.random.default_rng(seed).integers(0, 2, (100, 60)).astype(float), np.ones(60))
        found.append([tosses.means.max(), *bootstrap(tosses, tosses, np.arange(60))])
    best, estimate, low, high = np.transpose(found)
    assert best.mean() > 0.63 and estimate.mean() == pytest.approx(0.5, abs=0.02)
    assert np.mean((low < 0.5) & (high > 0.5)) >= 0.9


def test_samples_that_vouch_for_each_other_are_expected_to_be_coins():
    labels, found = np.arange(60) % 2, []
    for seed in range(40):
        pairs = np.random.default_rng(seed).integers(0, 2, (100, 30)).astype(float)
        scores = Scores(np.repeat(pairs, 2, axis=1), np.ones(60))
        found.append([bootstrap(scores, scores, np.arange(60), shared).score for shared in (0.0, 1.0)])
    plain, corrected = np.mean(found, axis=0)
    assert plain > 0.57 and corrected == pytest.approx(0.5, abs=0.03)
    task, recipe = Classification.of(Samples(np.arange(60.0)[:, None]), labels, {}), Recipe(Layout.tt((1,), 1))
    for hits, expected in {10: 1, 30: 1, 45: 0.25, 60: 0}.items():
        outcomes = task.outcomes(np.arange(60), [(np.arange(0), np.arange(60))], None)
        outcomes.add(recipe, 0, HeldOut(np.eye(2)[labels ^ (np.arange(60) < hits)]))
        assert outcomes.shared_luck(recipe, 1) == pytest.approx(expected, abs=1e-9)


def test_a_subset_keeps_every_class_so_the_claim_is_for_all_of_them():
    rng, y = np.random.default_rng(0), np.arange(15000) % 3000
    X = (rng.normal(size=(3000, 3, 3))[y] + 0.5 * rng.normal(size=(15000, 3, 3))).astype("f4")
    search = TensorDiscriminantCV(effort=0.01, rule="mean", lam=1.0).fit(X[:12000], y[:12000])
    assert search.estimated_score_ == pytest.approx(search.score(X[12000:], y[12000:]), abs=0.06)


def test_clipping_learns_no_labels_of_held_out_samples():
    """Spikes that a class's two samples share are left unclipped, and would give away the one that is held out."""
    draws = (np.random.default_rng(seed) for seed in range(3))
    sets = (rng.normal(size=(40, 24, 24)) + 300 * (rng.random((40, 24, 24)) < 0.06) for rng in draws)
    searches = [TensorDiscriminantCV(effort=0.05).fit(X, np.arange(40) % 20) for X in sets]
    assert all("clip" in search.best_estimator_.prepare_ for search in searches)
    assert np.mean([search.estimated_score_ for search in searches]) < 0.09


def test_a_standard_error_by_group_is_that_of_the_groups_means():
    rng, groups = np.random.default_rng(0), np.arange(200) // 20
    values = rng.normal(size=10)[groups] + 0.1 * rng.normal(size=200)
    assert standard_error(values, np.ones(200), np.arange(200)) == pytest.approx(sem(values))
    assert standard_error(values, np.ones(200), groups) == pytest.approx(sem(values.reshape(10, 20).mean(axis=1)))


def test_the_race_doubts_a_lead_that_one_group_makes():
    X, y = dense.blobs((3,), classes=2, each=100)
    groups, errors = np.arange(200) // 40, {}
    for name, given in (("by sample", None), ("by group", groups)):
        task = Classification.of(Samples(X), y, {"groups": given})
        folds = [(np.flatnonzero(groups != group), np.flatnonzero(groups == group)) for group in range(5)]
        outcomes = task.outcomes(np.arange(200), folds, None)
        challenger, incumbent = (Recipe(Layout.tucker((3,), rank)) for rank in (1, 2))
        for fold, (_, held) in enumerate(folds):
            right = 1.0 - np.eye(2)[y[held]]
            outcomes.add(challenger, fold, HeldOut(right))
            outcomes.add(incumbent, fold, HeldOut(right if fold else 1 - right))
        gain, errors[name] = outcomes.lead(challenger, incumbent, 5)
    assert gain > 3 * errors["by sample"] and gain < 1.5 * errors["by group"]


def test_copies_do_not_flatter():
    digits = load_digits()
    order = np.random.default_rng(0).permutation(900)  # the first 200 alone are by too few writers
    noisy, labels = digits.images[order] + np.random.default_rng(0).normal(0, 6, (900, 8, 8)), digits.target[order]
    search = TensorDiscriminantCV(effort=0.1).fit(np.tile(noisy[:200], (3, 1, 1)), np.tile(labels[:200], 3))
    truth = search.score(noisy[200:900], labels[200:900])
    alone = TensorDiscriminantCV(effort=0.1).fit(noisy[:200], labels[:200])
    assert search.estimated_score_ == pytest.approx(alone.estimated_score_, abs=0.06)
    assert search.estimated_score_ < truth + 0.05 and search.best_score_ < 0.8


def people(count, seed):
    """Each has a look of their own, which hides the little that their class adds."""
    rng, who = np.random.default_rng(seed), np.arange(15 * count) // 15
    looks = rng.normal(size=(count, 6, 6)) + 0.2 * (np.arange(count) % 2)[:, None, None]
    return looks[who] + 0.3 * rng.normal(size=(len(who), 6, 6)), who % 2, who


def test_new_people_score_as_estimated_by_groups():
    (X, y, who), (new, truth, _) = people(20, 0), people(200, 1)
    search = TensorDiscriminantCV(effort=0.1)
    assert search.fit(X, y).estimated_score_ > 0.97
    low, high = search.fit(X, y, groups=who).estimated_interval_
    assert low < search.score(new, truth) < high and search.estimated_score_ < 0.8
    assert TensorDiscriminant().fit(X, y, groups=who).predict_proba(new).max(axis=1).mean() < 0.7


def test_a_run_of_hits_is_no_certainty_and_the_report_shows_it(tmp_path):
    search = TensorDiscriminantCV(effort=0.02).fit(*dense.blobs((6, 5), each=5, noise=0.1))
    assert search.estimated_score_ == 1 and search.estimated_interval_ == pytest.approx((0.881, 1), abs=0.001)
    tnet.report(search, tmp_path / "page.html")
    assert "100.0% (90% interval 88.1% to 100.0%)" in (tmp_path / "page.html").read_text("utf-8")


def test_with_nothing_to_hold_out_there_is_no_estimate():
    search = TensorDiscriminantCV().fit(*dense.blobs((6, 6), each=1))
    assert search.estimated_score_ is search.estimated_interval_ is None
