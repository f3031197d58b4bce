"""Models tell samples of no known class from the others, and take new classes in without a new fit."""

import csv
import gc
import pickle
import weakref
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier, NearestCentroid

import tnet
from tnet import TensorDiscriminant, TensorDiscriminantCV, TensorRegressor, TensorRegressorCV
from tnet.cli import main

pytestmark = pytest.mark.usefixtures("two_lams")
ORDER = np.random.default_rng(0).permutation(1797)
X, y = load_digits().images[ORDER], load_digits().target[ORDER]
IS_OLD, IS_KNOWN = np.arange(1797) < 800, y % 3 > 0
TRAIN, TEST = IS_OLD & IS_KNOWN, ~IS_OLD
ADDED = np.concatenate([np.flatnonzero(y == label)[:8] for label in (0, 3, 6, 9)])
CLASSIFIERS = {
    "plain": TensorDiscriminant(ranks=5, lam=1),
    "segments": TensorDiscriminant(ranks=6, whiten=True, rule="segment", class_weight={1: 3}),
    "4 bits": TensorDiscriminant(ranks=6, lam=3, bits=4, keep=0.5),
    "means": TensorDiscriminant(ranks=6, lam=3, whiten=True, rule="mean"),
    "prototypes": TensorDiscriminant(ranks=6, lam=3, prototypes=2, bits=8),
    "blend": TensorDiscriminant(ranks=5, lam=3, blend=[TensorDiscriminant(ranks=4, lam=3, rule="mean", whiten=True)]),
    "search": TensorDiscriminantCV(effort=0.1),
}


@pytest.fixture(scope="module", params=CLASSIFIERS)
def model(request):
    return CLASSIFIERS[request.param].fit(X[TRAIN], y[TRAIN])


def junk():
    random = np.random.default_rng(0)
    return np.concatenate([random.normal(5, 6, (100, 8, 8)), random.uniform(0, 16, (100, 8, 8)), np.zeros((5, 8, 8))])


def test_familiarity_is_calibrated_and_refuses_strangers(model):
    shares = model.familiarity(X[TEST])
    known = shares[IS_KNOWN[TEST]]
    assert (
        0.02 < np.mean(known < 0.05) < 0.08 and 0.4 < np.median(known) < 0.6 and 0 <= shares.min() < shares.max() <= 1
    )
    assert roc_auc_score(IS_KNOWN[TEST], shares) > 0.8
    # A rounded model does not hold the mean sample, and pictures of 8×8 are almost as rough as noise.
    assert np.mean(model.familiarity(junk()) < 0.05) > (0.9 if model.model_.projection.bits else 0.97)


def test_familiarity_is_saved_and_goes_by_each_sample_alone(model, tmp_path):
    tnet.save(model, tmp_path / "m")
    new = X[TEST][:20].copy()
    new[3, 4, 4] = np.nan
    for same in (tnet.load(tmp_path / "m"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_allclose(same.familiarity(new[2:5].reshape(3, 64)), model.familiarity(new)[2:5], atol=1e-6)


@pytest.mark.parametrize(
    "regressor", [TensorRegressor(ranks=3), TensorRegressorCV(effort=0.1, rule="kernel")], ids=repr
)
def test_a_regressor_knows_noise_too(regressor):
    regressor.fit(X[IS_OLD], y[IS_OLD])
    assert 0.02 < np.mean(regressor.familiarity(X[TEST]) < 0.05) < 0.08
    assert np.mean(regressor.familiarity(junk()) < 0.05) > 0.97


def test_the_smallest_budget_has_no_room_for_it():
    with pytest.raises(ValueError, match=r"max_bytes=(\d+)\.$") as refusal:
        TensorDiscriminant(max_bytes=5, rule="mean", lam=1).fit(X, y)
    least = int(str(refusal.value).split("=")[-1][:-1])
    with pytest.raises(ValueError, match="max_bytes left no room"):
        TensorDiscriminant(max_bytes=least, rule="mean", lam=1).fit(X, y).familiarity(X)
    roomy = TensorDiscriminant(max_bytes=least + 100, rule="mean", lam=1).fit(X, y)
    assert roomy.n_bytes_ <= least + 100 and roomy.familiarity(X).shape == y.shape


def test_new_classes_are_learnt_and_the_old_model_stays(model, tmp_path):
    before = model.predict_proba(X[TEST])
    bigger = model.with_samples(X[ADDED], y[ADDED])
    np.testing.assert_array_equal(model.predict_proba(X[TEST]), before)
    np.testing.assert_array_equal(bigger.transform(X[:50]), model.transform(X[:50]))
    assert type(bigger) is type(model) and bigger.classes_.tolist() == [*range(10)] and bigger.n_bytes_ > model.n_bytes_
    assert bigger.score(X[TEST & IS_KNOWN], y[TEST & IS_KNOWN]) > 0.75
    assert bigger.score(X[TEST & ~IS_KNOWN], y[TEST & ~IS_KNOWN]) > 0.5
    tnet.save(bigger, tmp_path / "m")
    np.testing.assert_allclose(
        tnet.load(tmp_path / "m").predict_proba(X[TEST]), bigger.predict_proba(X[TEST]), atol=1e-6
    )
    tnet.export(bigger, tmp_path / "m.c", integers=True, samples=X[TEST])
    assert "MODEL_N_CLASSES 10" in (tmp_path / "m.h").read_text("utf-8")


@pytest.mark.parametrize(("rule", "peer"), [("nearest", KNeighborsClassifier(1)), ("mean", NearestCentroid())])
def test_the_rule_is_that_of_all_samples(rule, peer):
    first = np.concatenate([np.flatnonzero(y == label)[:30] for label in (1, 2, 4)])
    rest, names = np.setdiff1d(np.arange(700), first), np.array(list("zebra milk"))[y].astype(object) + "x" * 5
    model = TensorDiscriminant(ranks=4, lam=1, rule=rule).fit(X[first], names[first].astype(str))
    model = model.with_samples(X[rest[::2]], names[rest[::2]]).with_samples(X[rest[1::2]], names[rest[1::2]])
    everything = np.union1d(first, rest)
    peer.fit(model.transform(X[everything]), names[everything])
    np.testing.assert_array_equal(model.predict(X[TEST]), peer.predict(model.transform(X[TEST])))


def test_a_model_of_an_older_file_does_what_it_can():
    model = TensorDiscriminant(ranks=4, lam=1, rule="mean").fit(X[TRAIN], y[TRAIN])
    del model.class_counts_
    bigger = model.with_samples(X[ADDED], y[ADDED]).with_samples(X[y == 0][:3], [0, 0, 0])
    with pytest.raises(ValueError, match="must be fitted again"):
        bigger.with_samples(X[y == 1][:3], [1, 1, 1])
    old = tnet.load(Path(__file__).parents[1] / "saving" / "version-1.tnet")
    new = 50 + np.random.default_rng(0).normal(size=(2, *old.sample_shape_))
    label = "a new one"
    assert old.with_samples(new[:1], [label]).predict(new[1:])[0] == label
    with pytest.raises(ValueError, match="must be fitted again"):
        old.familiarity(new)


def test_bad_labels_and_a_broken_budget_are_told_of():
    model = TensorDiscriminant(max_bytes=1500, lam=1, keep=0.2).fit(X[TRAIN], y[TRAIN])
    for labels, message in (
        (["a", "b"], "the model's are like 1"),
        ([1], "2 samples but y has 1"),
        ([0.5, 1], "Unknown"),
    ):
        with pytest.raises(ValueError, match=message):
            model.with_samples(X[:2], labels)
    with pytest.warns(UserWarning, match="over 1500"):
        model.with_samples(X[TEST], y[TEST])


def test_the_command_adds_a_column(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tnet.save(model := TensorDiscriminant(ranks=4, lam=1).fit(X[TRAIN], y[TRAIN]), "m")
    np.save("new.npy", X[-5:])
    assert main(["predict", "m", "new.npy", "--familiarity", "-o", "out.csv"]) == 0
    rows = csv.DictReader(Path("out.csv").read_text("utf-8").splitlines())
    np.testing.assert_allclose([float(row["familiarity"]) for row in rows], model.familiarity(X[-5:]), atol=1e-4)


def test_a_familiarity_that_waits_keeps_no_samples_and_survives_a_pickle():
    random, y = np.random.default_rng(0), np.arange(300) % 3
    X = random.normal(size=(300, 8, 8)) + 5 * random.normal(size=(3, 8, 8))[y]
    new, held = X[:20] + random.normal(size=(20, 8, 8)), weakref.ref(X)
    first, second, third = (tnet.TensorDiscriminant(ranks=3, lam=1).fit(X, y) for _ in range(3))
    expected = first.familiarity(new)
    del X
    gc.collect()
    assert held() is None and np.ptp(expected) > 0
    np.testing.assert_array_equal(second.familiarity(new), expected)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(third)).familiarity(new), expected)
