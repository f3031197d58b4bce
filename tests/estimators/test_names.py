"""New samples are matched to a model by the names of their axes and labels, and series by their length."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tnet
from tests import dense
from tnet import TensorDiscriminant, TensorDiscriminantCV, TensorPCA

pytestmark = pytest.mark.filterwarnings("error")
X, y = dense.blobs((6, 6), each=15)
CHANNELS, BANDS = ["Fz", "Cz", "Pz", "Oz", "C3", "$x^$"], np.linspace(1.1, 40.3, 6)
NAMED = xr.DataArray(X, dims=("trial", "channel", "band"), coords={"channel": CHANNELS, "band": BANDS})
MODELS = [TensorDiscriminant(ranks=3, lam=1), TensorDiscriminantCV(effort=0.02), TensorPCA(ranks=3)]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_axes_and_labels_in_any_order(model, tmp_path):
    expected = model.fit(NAMED, y).transform(X)
    tnet.save(model, tmp_path / "model")
    wider = xr.concat([NAMED, NAMED.isel(channel=[0]).assign_coords(channel=["EOG"])], "channel")
    forms = [
        NAMED.isel(channel=[3, 1, 0, 2, 5, 4], band=slice(None, None, -1)).transpose("band", "trial", "channel"),
        NAMED.assign_coords(channel=[name.upper() for name in CHANNELS], band=BANDS.astype("f4"))[:, ::-1],
        wider[:, ::-1].chunk(trial=20),
        list(NAMED.transpose("trial", "band", "channel")),
    ]
    for each in (tnet.load(tmp_path / "model"), pickle.loads(pickle.dumps(getattr(model, "best_estimator_", model)))):
        for form in forms:
            np.testing.assert_allclose(each.transform(form), expected, atol=1e-9)
        assert each.axes_[0].labels == tuple(CHANNELS)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (NAMED.drop_sel(channel=["Cz", "Oz"]), "no channel 'Cz', 'Oz'"),
        (NAMED.assign_coords(band=BANDS + 0.5), "no band 1.1"),
        (NAMED.rename(band="time").drop_vars("time"), "need 'channel', 'band'"),
        (NAMED[:, [0, 1, 2, 3, 4, 5, 0]], "labels of channel repeat"),
        (NAMED[0], "one sample"),
        (NAMED.to_dataset(name="eeg"), "one of its variables"),
    ],
)
def test_what_cannot_be_matched_is_named(changed, message):
    with pytest.raises(ValueError, match=message):
        TensorDiscriminant(ranks=3, lam=1).fit(NAMED, y).predict(changed)


@pytest.mark.parametrize(
    "columns", [list("abcdef"), BANDS, range(6), pd.MultiIndex.from_product([list("ab"), list("xyz")])]
)
def test_columns_of_any_type(columns):
    frame = pd.DataFrame(X[:, 0], columns=columns)
    model = TensorPCA(ranks=3).fit(frame)
    np.testing.assert_allclose(model.transform(frame.iloc[:, ::-1]), model.transform(frame))


def test_epochs_without_their_stimulus_channel():
    mne = pytest.importorskip("mne")
    info = mne.create_info([*CHANNELS[:5], "STI"], 100, ["eeg"] * 5 + ["stim"])
    epochs = mne.EpochsArray(X, info, verbose="error")
    with pytest.warns(UserWarning, match="STI holds the events"):
        model = TensorDiscriminant(ranks=3, lam=1).fit(epochs, y)
    others = epochs.copy().reorder_channels(CHANNELS[4::-1])
    np.testing.assert_allclose(model.transform(others), model.transform(X[:, :5]))
    with pytest.raises(ValueError, match=r"no time 0\.0"):
        model.predict(others.shift_time(0.01))


def test_plots_and_summaries_use_the_names():
    figure = tnet.plot(TensorDiscriminant(ranks=3, lam=1).fit(NAMED, y))
    assert [axes.get_xlabel() for axes in figure.axes[-2:]] == ["channel", "band"]
    assert [label.get_text() for label in figure.axes[-2].get_xticklabels()] == CHANNELS
    figure.draw_without_rendering()
    data, labels = gestures(40, 0)
    named = [xr.DataArray(each, dims=("axis", "time")) for each in data]
    assert "along time" in TensorDiscriminantCV(effort=0.1).fit(named, labels).summary_


def gestures(n, seed, longest=60):
    """The same two shapes at any speed, which differ only in the sign of a quick wiggle."""
    rng, labels = np.random.default_rng(seed), np.arange(n) % 2
    times = [np.linspace(0, 1, length) for length in rng.integers(15, longest, n)]
    shapes = [np.sin(20 * t) * (t > 0.5) * (1 - 2 * label) for t, label in zip(times, labels, strict=True)]
    return [shape + 0.5 * rng.normal(size=(2, len(shape))) for shape in shapes], labels


def test_series_of_unequal_length(tmp_path):
    tnet.save(TensorDiscriminant(ranks=2).fit(*gestures(40, 0)), tmp_path / "model")
    model, (new, truth) = tnet.load(tmp_path / "model"), gestures(100, 1, 80)
    assert model.prepare_["stretch"] == 1 and model.score(new, truth) > 0.95
    assert [model.predict([each])[0] for each in new[:20]] == model.predict(new)[:20].tolist()
    with pytest.warns(UserWarning, match="squeezes them"):
        model.predict([np.ones((2, 300))])
    with pytest.warns(UserWarning, match="reads only their start"):
        TensorDiscriminant(ranks=2, lam=1).fit(*gestures(40, 0)).predict(new)
    for others in ([np.ones((3, 40))], [np.ones((2, 40)), np.ones((3, 30))]):
        with pytest.raises(ValueError, match=r"features|Only series may differ"):
            model.predict(others)


def test_a_list_of_tables_goes_by_their_columns():
    data, labels = gestures(20, 0)
    frames = [pd.DataFrame(each.T * [1, 5], columns=["a", "b"]) for each in data]
    model = TensorDiscriminant(ranks=2, lam=1).fit(frames, labels)
    mixed = [frame[["b", "a"]] if i % 3 == 0 else frame for i, frame in enumerate(frames)]
    np.testing.assert_allclose(model.transform(mixed), model.transform(frames))


def test_a_quantity_is_no_class():
    values = np.linspace(40.1, 52.7, len(X))
    for target in (values, values.astype(str)):
        with pytest.raises(ValueError, match="use TensorRegressor"):
            TensorDiscriminant().fit(X, target)
    with pytest.warns(UserWarning, match="continuous target"):
        TensorDiscriminant(ranks=2, lam=1).fit(X, np.round(values * 100))


def test_a_layouts_modes_are_matched_to_named_axes():
    from sklearn.datasets import load_digits

    pictures, digits = load_digits().images[:300], load_digits().target[:300]
    named, shape = xr.DataArray(pictures, dims=("sample", "row", "col")), {"row": 8, "col": 8}
    layout = tnet.Layout.tucker(shape, (8, 1))
    models = [
        tnet.TensorDiscriminant(layout, lam=1.0),
        tnet.TensorDiscriminant("tucker", shape=shape, ranks=(8, 1), lam=1.0),
        tnet.TensorPCA(tnet.Layout.tucker({"row.0": 2, "row.1": 4, "col": 8}, (2, 4, 1))),
        tnet.baselines.CMDA(shape=shape, ranks=(8, 1)),
    ]
    turned = named.transpose("sample", "col", "row")
    for model in models:
        lengths = [np.linalg.norm(model.fit(each, digits).transform(each.values), axis=1) for each in (named, turned)]
        np.testing.assert_allclose(*lengths, rtol=0.05)
    scores = [
        tnet.compare({"a": layout}, each, digits, lam=1.0, n_splits=1).rows[0]["accuracy"] for each in (named, turned)
    ]
    assert scores[0] == pytest.approx(scores[1], abs=0.02)
    search = tnet.TensorDiscriminantCV(layouts=[layout], shape=shape, effort=0.01).fit(turned, digits)
    assert all(trial["layout"].startswith("modes: col=8 row=8") for trial in search.trials_ if "row" in trial["layout"])
