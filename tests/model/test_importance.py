"""Importance lies where a signal was planted, and its gradients are those of finite differences."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import clone

import tnet
from tests.signals import epochs, two_clues
from tnet import Layout, TensorDiscriminant, TensorDiscriminantCV, TensorRegressor
from tnet.data.samples import Samples
from tnet.model import gradients
from tnet.model.record import Recorder

PATCH = np.s_[5:9, 7:11]


def patch(n, seed):
    X, y = np.random.default_rng(seed).normal(size=(n, 16, 16)), np.arange(n) % 2
    X[:, *PATCH] += 1.5 * y[:, None, None]
    return X, y


def rhythm(n, seed):
    random, y = np.random.default_rng(seed), np.arange(n) % 2
    X = random.normal(size=(n, 8, 128))
    X[:, 3] += y[:, None] * np.sin(0.6 * np.arange(128) + random.uniform(0, 7, (n, 1)))
    return X, y


def table(n, seed):
    """Only "dose" tells the classes apart. "noise" has by far the largest numbers."""
    random, y = np.random.default_rng(seed), np.arange(n) % 2
    frame = pd.DataFrame(random.normal(size=(n, 6)), columns=["age", "$x_$", "dose", "noise", "height", "pulse"])
    return frame.assign(dose=frame.dose + 3 * y, noise=1e4 * frame.noise), y


@pytest.mark.parametrize(
    ("make", "where", "prepare"),
    [
        (patch, PATCH, None),
        (patch, PATCH, {"filters": True}),
        (patch, PATCH, {"pad": (18, 20)}),
        (rhythm, 3, {"spectrum": (1, 1)}),
        (rhythm, 3, {"filters": {"axes": 1}}),
    ],
)
def test_most_of_it_lies_on_a_planted_signal(make, where, prepare):
    model = TensorDiscriminant(ranks=4, lam=10, whiten=True, rule="mean", prepare=prepare).fit(*make(300, 0))
    new = make(200, 1)[0]
    found = model.importance(new)
    assert found.shape == new.shape[1:] and found.min() >= 0 and found.sum() == pytest.approx(1)
    assert found[where].sum() > 0.6


def test_a_channel_that_only_cancels_noise_counts_for_less_than_the_signal():
    model = TensorDiscriminantCV(effort=0.1).fit(*epochs(600))
    found = model.importance(epochs(600, 1)[0])
    assert found[2].sum() > 0.5 and abs(found[2].argmax() - 30) <= 2


def test_a_blend_shows_what_each_network_looks_at():
    X, y = two_clues(200, 0)
    options = {"ranks": 3, "lam": 10, "whiten": True, "rule": "mean"}
    level, tone = TensorDiscriminant(**options), TensorDiscriminant(prepare={"spectrum": (1, 1)}, **options)
    shares = [each.fit(X, y).importance(X)[0].sum() for each in (level, tone, clone(level).set_params(blend=[tone]))]
    assert shares[1] < shares[2] < shares[0]


@pytest.mark.parametrize("kind", [TensorDiscriminant, TensorRegressor])
def test_a_columns_unit_does_not_change_it(kind):
    (X, y), new = table(300, 0), table(200, 1)[0]
    model, units = kind(lam=1, prepare={"scale": True}), np.array([1e3, 1, 1e-3, 1e-4, 7, 1])
    found = clone(model).fit(X, y).importance(new)
    assert list(found.index) == list(X.columns) and found["dose"] > 0.8
    np.testing.assert_allclose(model.fit(X * units, y).importance(new * units), found, atol=1e-4)


def test_a_table_is_plotted_as_named_bars(tmp_path):
    X, y = table(300, 0)
    tnet.save(TensorDiscriminant("2wtt", shape=(2, 3), lam=1, prepare={"scale": True}).fit(X, y), tmp_path / "model")
    model = tnet.load(tmp_path / "model")
    for shown in (model, model.importance(X)):
        [axes] = tnet.plot(shown, tmp_path / "bars.png").axes
        assert axes.get_yticklabels()[-1].get_text() == "dose" and len(axes.patches) == 6


def test_names_gaps_and_dask_are_carried_through():
    X, y = rhythm(100, 0)
    X[::7, 1, 5] = np.nan
    named = xr.DataArray(X, dims=("trial", "channel", "time"), coords={"channel": list("abcdefgh")})
    model = TensorDiscriminant(ranks=3, lam=10, prepare={"fill": True, "spectrum": (1, 1)}).fit(named, y)
    found = model.importance(named)
    assert found.dims == ("channel", "time") and found.sum("time").idxmax().item() == "d"
    np.testing.assert_allclose(model.importance(da.from_array(X, (30, 8, 128))), found, atol=1e-9)


def test_series_of_unequal_lengths_have_it_at_their_own_steps():
    random, y = np.random.default_rng(0), np.arange(120) % 2
    series = [random.normal(size=(3, 40 if i else 80)) for i in range(120)]
    for each, label in zip(series, y, strict=True):
        each[1, -each.shape[1] // 4 :] += 2 * label
    found = TensorDiscriminant(ranks=2, lam=10, whiten=True, rule="mean").fit(series, y).importance(series)
    assert found[1, 29:40].sum() > 0.8


def test_one_sample_is_refused():
    with pytest.raises(ValueError, match="needs many"):
        TensorDiscriminant(ranks=2, lam=1).fit(*patch(20, 0)).importance(patch(1, 0)[0])


@pytest.mark.parametrize(
    "options",
    [
        {"layout": Layout.ring((4, 4, 16), 2, 3), "whiten": True},
        {"prepare": {"scale": True, "pad": (18, 20)}},
        {"prepare": {"spectrum": (1, 2)}},
        {"prepare": {"filters": True}},
        {"prepare": {"filters": {"axes": 1}}, "whiten": True},
    ],
    ids=str,
)
def test_gradients_are_those_of_finite_differences(options, monkeypatch):
    monkeypatch.setattr(gradients, "_SOFTENING", 1e-12)
    (X, y), random = patch(60, 0), np.random.default_rng(0)
    model = TensorDiscriminant(lam=1, max_iter=1, **{"ranks": None if "layout" in options else 3} | options)
    model = model.fit(X, y).model_
    sample = result = (out := Recorder()).sample(model.shape)
    for stage in model.stages[:-1]:
        result = stage.write(out, result)
    X, step = X[:3].reshape(3, *model.shape), 1e-6 * random.normal(size=(3, *model.shape))
    values, back = gradients.with_gradient(result, sample, X)
    weights = random.normal(size=values.shape)
    change = (model.features(Samples(X + step)) - model.features(Samples(X - step))) / 2
    expected = (change * weights.reshape(3, -1)).sum(axis=1)
    np.testing.assert_allclose((back(weights) * step).reshape(3, -1).sum(axis=1), expected, rtol=1e-3)
