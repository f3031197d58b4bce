"""Samples as they come: gaps, faults, units, sizes and swapped axes."""

import dask.array as da
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_digits, load_wine
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import StandardScaler

import tnet
from tests import dense
from tnet import TensorDiscriminant, TensorDiscriminantCV, TensorPCA

pytestmark = pytest.mark.filterwarnings("error")
DIGITS = load_digits()
X, y, NEW, TRUTH = DIGITS.images[:600:2], DIGITS.target[:600:2], DIGITS.images[1:600:2], DIGITS.target[1:600:2]
BOTH = pytest.mark.parametrize(
    "model", [TensorDiscriminant(), TensorDiscriminantCV(effort=0.05)], ids=["default", "search"]
)


def with_gaps(data, share=0.15, seed=0):
    return np.where(np.random.default_rng(seed).random(data.shape) < share, np.nan, data)


@pytest.mark.parametrize("model", [TensorDiscriminant(ranks=4, lam=1), TensorPCA(ranks=4)])
@pytest.mark.parametrize("train", [X, with_gaps(X)], ids=["complete", "gappy"])
def test_gaps_take_the_training_mean_where_neighbours_say_nothing(model, train):
    shuffled = np.random.default_rng(0).permutation(64)
    is_gappy, train, new = train is not X, *(x.reshape(-1, 64)[:, shuffled] for x in (train, with_gaps(NEW, seed=1)))
    imputer, train = SimpleImputer().fit(train), train.reshape(X.shape)
    peer = clone(model).fit(imputer.transform(train.reshape(-1, 64)).reshape(X.shape), y)
    expected = peer.transform(imputer.transform(new.reshape(-1, 64)))
    np.testing.assert_allclose(model.fit(train, y).transform(new), expected, atol=1e-8)
    np.testing.assert_allclose(model.transform(new[:1]), expected[:1], atol=1e-8)
    extra = 64 / X.size if is_gappy and hasattr(model, "predict") else 0
    assert model.storage_ == pytest.approx(peer.storage_ + extra)


@BOTH
def test_whole_samples_and_whole_values_may_be_missing(model):
    train = with_gaps(X)
    train[3], train[:, 4, 4] = np.nan, np.nan
    assert model.fit(train, y).score(with_gaps(NEW, seed=1), TRUTH) > 0.8
    train[5, 1, 2] = -np.inf
    for call in (lambda: model.predict(train), lambda: clone(model).fit(train, y)):
        with pytest.raises(ValueError, match=r"infinity in sample 5, at X\[5, 1, 2\]"):
            call()


def test_a_fill_that_is_too_rough_says_so():
    data, labels = dense.blobs((40, 30))
    data += 100 * np.random.default_rng(0).normal(size=(40, 30))
    with pytest.warns(UserWarning, match="rough fill"):
        TensorDiscriminant().fit(data, labels).predict(with_gaps(data))
    assert TensorDiscriminant(prepare={"fill": True}).fit(data, labels).score(with_gaps(data), labels) == 1


def spike(value):
    def spoil(data):
        data[7, 3, 3] = value
        return data

    return spoil


FAULTS = {
    "a spike": spike(1e6),
    "the largest float": spike(np.finfo(np.float32).max),
    "a loud sample": lambda data: data * np.where(np.arange(len(data)) == 7, 1000, 1)[:, None, None],
    "a slightly loud sample": lambda data: data * np.where(np.arange(len(data)) == 7, 30, 1)[:, None, None],
    "a sample of noise": lambda data: np.r_[1e4 * np.random.default_rng(0).normal(size=(1, 8, 8)), data[1:]],
    "sentinels": lambda data: np.where(np.random.default_rng(0).random(data.shape) < 0.01, -9999, data),
    "a spike among gaps": lambda data: with_gaps(spike(1e9)(data), 0.05),
}
UNITS = {
    "huge": 1e30,
    "tiny": 1e-30,
    "one loud value": np.where(np.arange(64) == 27, 1e6, 1).reshape(8, 8),
    "one loud row": np.where(np.arange(8) == 2, 1e4, 1)[:, None],
    "each its own": 10 ** np.random.default_rng(0).uniform(-6, 6, (8, 8)),
}


@BOTH
@pytest.mark.parametrize("fault", FAULTS)
def test_no_fault_decides_a_fit(model, fault):
    model.fit(FAULTS[fault](X.copy()).astype(np.float32), y)
    assert model.score(NEW, TRUTH) > 0.88 and "clip" in getattr(model, "best_estimator_", model).prepare_


@BOTH
@pytest.mark.parametrize("units", UNITS)
def test_no_units_decide_a_fit(model, units):
    train, new = ((data * UNITS[units]).astype(np.float32) for data in (X, NEW))
    assert model.fit(train, y).score(new, TRUTH) > 0.88


@BOTH
def test_wine_in_any_units(model):
    wine, kinds = load_wine(return_X_y=True)
    forms = [
        wine,
        StandardScaler().fit_transform(wine),
        wine * 10.0 ** np.arange(6, -7, -1),
        wine / wine.max(axis=0) + 50,
    ]
    scores = [model.fit(form[::2], kinds[::2]).score(form[1::2], kinds[1::2]) for form in forms]
    assert min(scores) > 0.92 and np.ptp(scores) < 0.05


@BOTH
def test_the_only_telling_column_may_be_the_quietest(model):
    data, labels = np.random.default_rng(0).normal(size=(400, 6)), np.arange(400) % 2
    data[:, 0] = 1e-5 * (data[:, 0] + 6 * labels)
    assert model.fit(data[:200], labels[:200]).score(data[200:], labels[200:]) > 0.93


def test_a_rare_class_that_is_loud_is_no_fault():
    rng = np.random.default_rng(0)
    labels = np.r_[np.zeros(180, int), np.arange(20) % 2 + 1][rng.permutation(200)]
    data = rng.normal(size=(200, 10)) + 100 * labels[:, None] * (np.arange(10) < 2)
    model = TensorDiscriminant().fit(data, labels)
    assert "clip" not in model.prepare_ and model.score(data + rng.normal(size=data.shape), labels) == 1


def test_a_number_for_lam_stays_the_published_method_and_warns_of_faults():
    train = spike(1e6)(X.copy())
    with pytest.warns(UserWarning, match="far outside"):
        model = TensorDiscriminant(lam=1).fit(train, y)
    np.testing.assert_allclose(model.transform(train), train.reshape(-1, 64) @ dense.matrix(model), atol=1e-6)
    assert model.set_params(prepare={"clip": True}).fit(train, y).score(NEW, TRUTH) > 0.88


@pytest.mark.parametrize("estimator", [TensorDiscriminant, TensorDiscriminantCV])
@pytest.mark.parametrize("length", [1024, 1021, 2 * 509])
def test_no_length_decides_a_fit(estimator, length):
    """The budget holds less than one column of a core that takes the whole row."""
    labels, rng = np.arange(120) % 3, np.random.default_rng(0)
    data = np.sin(np.arange(length) / 40 + 2 * labels[:, None]) + rng.normal(size=(120, length))
    model = estimator(storage=0.008).set_params(**{"effort": 0.05} if estimator is TensorDiscriminantCV else {})
    assert model.fit(data[:60], labels[:60]).score(data[60:], labels[60:]) > 0.9 and model.storage_ <= 0.008


def test_what_the_search_prepared_is_counted_saved_and_fitted_again(tmp_path):
    data, labels = dense.blobs((29, 12), each=20)
    data[:, :, :3] = 1e4 * np.random.default_rng(1).normal(size=(80, 29, 3))
    data = with_gaps(data, 0.02)
    data[0, 5, 5] = 1e12
    search = TensorDiscriminantCV(0.03, shape=(29, 12), effort=0.1).fit(flat := data.reshape(80, -1), labels)
    best = search.best_estimator_
    assert {"shape", "clip", "fill", "scale"} <= best.prepare_.keys() and search.estimated_score_ > 0.9
    arrays = [a for stage in best.model_.stages for a in stage.contents.values() if isinstance(a, np.ndarray)]
    assert (
        search.storage_
        == (sum(a.size for a in arrays) - len(best.projections_) + best.layout_.n_parameters) / data.size
        <= 0.03
    )
    np.testing.assert_array_equal(clone(best).fit(flat, labels).transform(flat), search.transform(flat))
    tnet.save(search, tmp_path / "model")
    np.testing.assert_array_equal(tnet.load(tmp_path / "model").predict_proba(flat), search.predict_proba(flat))


def test_memory_maps_dask_and_masks_take_the_same_path(tmp_path):
    data = with_gaps(spike(1e9)(X * UNITS["one loud row"]), 0.05)
    np.save(tmp_path / "X.npy", data)
    masked = np.ma.masked_array(np.nan_to_num(data), np.isnan(data))
    model = TensorDiscriminant(ranks=4, lam=3, max_iter=2, prepare={"clip": True, "scale": 0, "pad": (9, 8)})
    expected = model.fit(data, y).transform(data)
    stores = [
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        masked,
        *(da.from_array(a, (170, 8, 8), asarray=False) for a in (data, masked)),
    ]
    for store in stores:
        np.testing.assert_allclose(np.asarray(model.fit(store, y).transform(store)), expected, atol=1e-7)


@pytest.mark.parametrize("model", [TensorDiscriminant(lam=1), TensorDiscriminantCV(effort=0.02), TensorPCA()])
def test_swapped_axes_warn_and_regroupings_do_not(model):
    data, labels = dense.blobs((8, 6))
    expected = model.fit(data, labels).transform(data)
    for shape in [(48,), (2, 4, 6), (8, 3, 2), (1, 8, 6, 1), (4, 12)]:
        np.testing.assert_array_equal(model.transform(data.reshape(-1, *shape)), expected)
    for shape in [(6, 8), (3, 2, 8)]:
        with pytest.warns(
            UserWarning, match=f"samples of {'×'.join(map(str, shape))}, but the model was fitted to 8×6"
        ):
            model.transform(data.reshape(-1, *shape))


def test_swapped_axes_warn_against_a_declared_shape():
    data, labels = dense.blobs((8, 4))
    with pytest.warns(UserWarning, match="8×4.* 4×8"):
        TensorDiscriminant(shape=(4, 8)).fit(data, labels)
    with pytest.warns(UserWarning, match="8×4.* 4×8"):
        TensorDiscriminant(shape=(4, 8)).fit(data.reshape(-1, 32), labels).predict(data)


@pytest.mark.parametrize(("seed", "density"), [(1, 0.002), (2, 0.002), (2, 0.02)])
def test_sparse_binary_matrices_overflow_nowhere(seed, density):
    data, labels = np.random.default_rng(seed).random((60, 12, 12)) < density, np.arange(60) % 2
    for model in (TensorDiscriminantCV(effort=0.25), TensorDiscriminant(ranks=2, lam=1, refine=20)):
        assert np.isfinite(model.fit(data.astype(np.float32), labels).predict_proba(data)).all()


@pytest.mark.parametrize(
    ("prepare", "message"),
    [
        ("scale", "prepare must be"),
        ({"blur": 1}, "no step 'blur'"),
        ({"scale": 2}, "axes from 0 to 1"),
        ({"pad": (7, 9)}, "holds a sample of 8×8"),
        ({"shape": (5, 5)}, "same size"),
        ({"clip": 0.5}, "whole number"),
    ],
)
def test_bad_steps(prepare, message):
    with pytest.raises(ValueError, match=message):
        TensorDiscriminant(prepare=prepare).fit(X, y)


def test_the_search_averages_short_modes_that_only_repeat_a_measurement():
    """Each pixel of a patch shows the same spectrum. In the second set, the pixels' own noise drowns that."""
    rng, labels = np.random.default_rng(0), np.arange(40) % 4
    spectra = rng.normal(size=(4, 20))[labels] + 2 * rng.normal(size=(40, 20))
    patches = spectra[:, None, None] + rng.normal(size=(40, 5, 5, 20))
    search = TensorDiscriminantCV(effort=0.3).fit(patches, labels)
    assert any("'pool': (1, 1, 20)" in trial["settings"] for trial in search.trials_)
    search.fit(spectra[:, None, None] + 5 * rng.normal(size=(40, 5, 5, 20)), labels)
    assert not any("pool" in trial["settings"] for trial in search.trials_)
