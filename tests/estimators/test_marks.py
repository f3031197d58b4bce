"""What objects in memory say of themselves is heeded, and arguments that go together stay together."""

import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tnet
from tnet import Layout, TensorDiscriminant, TensorRegressor

pytestmark = pytest.mark.filterwarnings("error")
RANDOM, NAMES, y = np.random.default_rng(0), ["Fz", "Cz", "Pz", "Oz"], np.arange(60) % 2
X = RANDOM.normal(size=(60, 4, 10)) + (2 * y - 1)[:, None, None] * np.array([3, 1, -1, -3])[:, None]


def fitted(samples, labels=y, **options):
    return TensorDiscriminant(**{"ranks": 2, "lam": 1} | options).fit(samples, labels)


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("as_spectra", [False, True])
def test_bad_channels_are_left_out_of_a_fit_and_missing_afterwards(as_spectra):
    mne = pytest.importorskip("mne")

    def epochs(values, bads=()):
        found = mne.EpochsArray(values, mne.create_info(NAMES, 100.0, "eeg"), verbose="error")
        found = found.compute_psd("welch", verbose="error") if as_spectra else found
        found.info["bads"] = list(bads)
        return found

    broken, whole = X * np.array([1, 1, 1e3, 1])[:, None], epochs(X).get_data()
    with pytest.warns(UserWarning, match="Pz is marked as bad .* left out"):
        without = fitted(epochs(broken, ["Pz"]))
    assert without.axes_[0].labels == ("Fz", "Cz", "Oz")
    np.testing.assert_allclose(without.transform(epochs(broken, ["Pz"])), without.transform(whole[:, [0, 1, 3]]))
    model = fitted(epochs(X), prepare={"fill": True})
    with pytest.warns(UserWarning, match="Pz is marked as bad .* missing"):
        found = model.transform(epochs(broken, ["Pz"]))
    np.testing.assert_allclose(found, model.transform(whole * np.array([1, 1, np.nan, 1])[:, None]))


@pytest.mark.parametrize("index", [NAMES, [400.0, 450.0, 500.0, 550.0]])
@pytest.mark.parametrize("kind", [pd.DataFrame, lambda x, index: pd.Series(x[:, 0], index)])
def test_listed_samples_are_matched_by_their_index(kind, index):
    listed = [kind(x, index) for x in X]
    mixed = [each.iloc[::-1] if i % 3 else each for i, each in enumerate(listed)]
    model = fitted(mixed)
    expected = fitted(np.array(listed)).transform(np.array(listed))
    np.testing.assert_allclose(model.transform(listed), expected)
    np.testing.assert_allclose(model.transform(mixed[1:2]), expected[1:2])


def test_a_missing_row_is_named_and_other_times_go_by_place():
    with pytest.raises(ValueError, match=r"Sample 0.*'Oz'"):
        fitted([pd.DataFrame(x, NAMES) for x in X]).predict([pd.DataFrame(X[0, :3], NAMES[:3])])
    model = fitted([pd.DataFrame(x.T, np.arange(10) / 10) for x in X])
    np.testing.assert_allclose(
        model.transform([pd.DataFrame(X[0].T, 5 + np.arange(10) / 10)]), model.transform(X[:1].mT)
    )


@pytest.mark.parametrize("call", ["fit", "score", "regressor", "groups", "evaluate", "compare"])
def test_labels_under_the_same_index_in_another_order_get_a_warning(call):
    frame = pd.DataFrame(X[:, :, 0], [f"s{i}" for i in range(60)], NAMES)
    labels, model = pd.Series(y, frame.index), fitted(frame)
    calls = {
        "fit": lambda labels: fitted(frame, labels),
        "score": lambda labels: model.score(frame, labels),
        "regressor": lambda labels: TensorRegressor(ranks=2, lam=1).fit(frame, y).score(frame, labels),
        "groups": lambda labels: model.fit(frame, y, groups=pd.Series(np.arange(60) // 10, labels.index)),
        "evaluate": lambda labels: tnet.evaluate(model, frame, labels),
        "compare": lambda labels: tnet.compare({"a": model}, frame, labels, n_splits=1),
    }
    calls[call](labels)
    with pytest.warns(UserWarning, match="same index in different orders"):
        calls[call](labels[::-1])


def test_names_travel_with_an_xarray_on_dask():
    named = xr.DataArray(X, dims=("trial", "channel", "time"), coords={"channel": NAMES})
    model = fitted(named.chunk(trial=25), layout=Layout.tt({"time": 10, "channel": 4}, 2), ranks=None)
    turned = named.sortby("channel").transpose("time", "trial", "channel").chunk(trial=25, time=5)
    assert model.axes_[0].labels == tuple(NAMES) and model.layout_.shape == (4, 10)
    np.testing.assert_allclose(np.asarray(model.transform(turned)), model.transform(X))


@pytest.mark.parametrize("is_named", [False, True])
def test_an_answer_does_not_depend_on_the_other_series(is_named):
    series = [RANDOM.normal(size=(12, 4 + i // 2 % 5)) + 2 * y[i] for i in range(60)]
    if is_named:
        times = (i + np.arange(each.shape[1]) for i, each in enumerate(series))
        series = [xr.DataArray(x, {"t": t}, ("channel", "t")) for x, t in zip(series, times, strict=True)]
    model = fitted(series)
    among = model.transform(series)
    for rows in ([0], [0, 1], [0, 3], [2, 5], [1, 8]):
        np.testing.assert_allclose(model.transform([series[i] for i in rows]), among[rows])


def test_the_filters_settings_follow_the_order_of_their_axes():
    def features(**filters):
        return fitted(X, prepare={"filters": filters}).transform(X)

    expected = features(axes=(0, 1), taps=(3, 7), stretches=(1, 2))
    np.testing.assert_array_equal(features(axes=(-1, 0), taps=(7, 3), stretches=(2, 1)), expected)
    with pytest.raises(ValueError, match="rising order"):
        features(axes=(1, 0), taps=(7, 3), layout=Layout.tt((7, 3), 2))


@pytest.mark.parametrize(
    "config", [{"require": "sharedmem"}, {"prefer": "threads"}, {"backend": "threading"}, {"backend": "sequential"}]
)
def test_jobs_work_under_any_configuration(config):
    def scores(n_jobs):
        table = tnet.compare({"chain": Layout.tt((4, 10), 2)}, X + noise, y, lam=1, n_splits=2, n_jobs=n_jobs)
        return table.rows[0]["accuracy"], tnet.TensorDiscriminantCV(effort=0.01, n_jobs=n_jobs).fit(X, y).best_score_

    noise = 9 * RANDOM.normal(size=X.shape)
    with joblib.parallel_config(**config):
        found = scores(2)
    assert found == scores(None)


def test_samples_that_are_all_alike_are_told_so():
    with pytest.raises(ValueError, match="The 60 samples are all identical"):
        tnet.compare({"a": Layout.tt((4, 10), 2)}, 0 * X, y)
    with pytest.raises(ValueError, match="of each class are all identical"):
        tnet.frontier(0 * X + y[:, None, None], y, effort=0.1)
    with pytest.warns(UserWarning, match="all identical"):
        fitted(0 * X)
