import os
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import KFold

import tnet
from tests import dense
from tnet import Layout, Network, Node, TensorDiscriminant, TensorDiscriminantCV, TensorPCA

X, y = dense.blobs((8, 6), each=100, noise=2)


@pytest.mark.parametrize(
    "thing",
    [
        Network(
            [Node('"é\n', ("i", "j"), np.asfortranarray(X[0]) * 1j), Node("s", (), 2), Node("b", ("j",), shape=(6,))]
        ),
        dense.random_layout(np.random.default_rng(3)),
    ],
)
def test_networks_and_layouts(thing, tmp_path):
    tnet.save(thing, tmp_path / "it")
    assert tnet.load(tmp_path / "it") == thing


@pytest.mark.parametrize(
    "labels", [y, y > 1, y.astype(float), np.array(list("abçd"))[y], np.array(list("abcd"), object)[y]]
)
@pytest.mark.parametrize(
    "model",
    [
        TensorDiscriminant(Layout.tt((8, 6), 4), lam=np.float64(2)),
        TensorDiscriminant("2wtt", shape=[8, 6], ranks=np.array([4, 3]), whiten=True, normalize=True, rule="segment"),
        TensorDiscriminantCV(0.2, effort=0.02),
        TensorPCA(storage=0.2),
    ],
)
def test_a_loaded_model_is_the_same_model(model, labels, tmp_path):
    data = X.astype(np.float32)
    model = clone(model).fit(data, labels)
    tnet.save(model, tmp_path / "model")
    loaded = tnet.load(tmp_path / "model")
    assert repr(loaded.get_params()).replace("np.float64(2.0)", "2.0") == repr(model.get_params()).replace(
        "np.float64(2.0)", "2.0"
    )
    assert vars(loaded).keys() == vars(model).keys()
    np.testing.assert_array_equal(loaded.transform(data + 1), model.transform(data + 1), strict=True)
    if hasattr(model, "predict"):
        np.testing.assert_array_equal(loaded.predict(data + 1), model.predict(data + 1), strict=True)
        assert 0 < os.path.getsize(tmp_path / "model") - 4 * model.storage_ * X.size < 2500


def test_column_names_are_kept(tmp_path):
    frame = pd.DataFrame(X[:, 0], columns=list("abcdef"))
    tnet.save(TensorDiscriminant().fit(frame, y), tmp_path / "model")
    assert tnet.load(tmp_path / "model").feature_names_in_.tolist() == list("abcdef")


def test_a_file_of_format_version_1_opens():
    """It was fitted to four 4×4 patterns, each a bright row, under noise. It must never be written again."""
    search = tnet.load(Path(__file__).with_name("version-1.tnet"))
    patterns = 200 * np.eye(4)[:, :, None] * np.ones(4)
    assert search.predict(patterns).tolist() == ["north", "east", "south", "west"]
    assert search.preparation_ == {"resize": (4, 4), "grey": True, "frames": False, "depth": 8}
    assert search.trials_[0]["storage"] == search.storage_ and search.best_estimator_.head_ is not None


def test_a_newer_version_is_refused_by_number(tmp_path):
    content = Path(__file__).with_name("version-1.tnet").read_bytes()
    (tmp_path / "new").write_bytes(content[:8] + struct.pack("<I", 7) + content[12:])
    with pytest.raises(ValueError, match="version 7, and this tnet reads up to 2"):
        tnet.load(tmp_path / "new")


@pytest.mark.parametrize(
    ("fault", "raised"), [(OSError(28, "No space left"), ValueError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_failed_write_leaves_the_earlier_file_whole(fault, raised, tmp_path, monkeypatch):
    def fail(_):
        raise fault

    tnet.save(Layout.tt((4,), 1), tmp_path / "it")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        tnet.save(Layout.tt((4,), 2), tmp_path / "it")
    assert tnet.load(tmp_path / "it") == Layout.tt((4,), 1) and os.listdir(tmp_path) == ["it"]


@pytest.mark.parametrize(("thing", "message"), [(TensorPCA(), "not fitted"), (tnet.baselines.LDA(), "got LDA")])
def test_what_cannot_be_saved(thing, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        tnet.save(thing, tmp_path / "it")


def test_weights_are_kept_and_splitters_and_functions_are_not(tmp_path):
    model = TensorDiscriminant(class_weight={0: 3, 1: 0.5}, cv=KFold(3), scoring=lambda m, X, y: m.score(X, y))
    tnet.save(model.fit(X, y, 1 + np.arange(len(y)) % 2), tmp_path / "model")
    loaded = tnet.load(tmp_path / "model")
    assert loaded.get_params() == model.get_params() | {"cv": None, "scoring": None}
    np.testing.assert_array_equal(loaded.predict_proba(X + 1), model.predict_proba(X + 1))
