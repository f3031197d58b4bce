import numpy as np
import pytest
from PIL import Image
from sklearn.metrics import roc_auc_score

import tnet
from benchmarks import common


@pytest.mark.parametrize(("layout", "floor"), [(common.TWO_WAY, 0.94), (common.THREE_WAY, 0.945)])
def test_published_layouts_on_coil(data_file, layout, floor):
    data_file("coil100.npz")
    model = tnet.TensorDiscriminant(layout, lam=1)
    assert np.mean([model.fit(X, y).score(*test) for X, y, *test in common.splits("coil", 3)]) > floor
    assert model.storage_ <= 0.02


def test_the_search_on_gait(data_file):
    data_file("gait.mat")
    X, y, *test = next(common.splits("gait", 1))
    assert tnet.TensorDiscriminantCV(0.02, effort=0.2).fit(X, y).score(*test) > 0.66


def test_benchmarks_take_coil_as_its_publisher_ships_it(tmp_path, monkeypatch):
    (tmp_path / "coil-100").mkdir()
    for name in ("obj1__0.png", "obj12__35.png"):
        Image.new("RGB", (128, 128), (9, 9, 9)).save(tmp_path / "coil-100" / name)
    (tmp_path / "coil-100" / "convertGroupppm2png.pl").write_text("")
    monkeypatch.setenv("TNET_DATA", str(tmp_path))
    X, y = common.load("coil")
    assert X.shape == (2, 64, 64) and (X == 9).all() and y.tolist() == ["obj1", "obj12"]


def test_the_claim_for_new_people_is_near_what_they_get(data_file):
    with np.load(data_file("fields/msr.npz")) as file:
        X, y, groups, test = (file[key] for key in ("X", "y", "groups", "test"))
    search = tnet.TensorDiscriminantCV(effort=0.15).fit(X[~test], y[~test], groups=groups[~test])
    (low, high), truth = search.estimated_interval_, search.score(X[test], y[test])
    assert low < truth < high < low + 0.35 and search.estimated_score_ < truth + 0.05


def test_rare_targets_in_a_weak_signal_are_heeded(data_file):
    with np.load(data_file("fields/p300.npz")) as file:
        X, y, new = file["X"], file["y"] == file["y"].max(), file["groups"] == file["groups"][-1]
    plain, balanced = (
        tnet.TensorDiscriminantCV(effort=0.1, scoring=scoring).fit(X[~new], y[~new])
        for scoring in (None, "balanced_accuracy")
    )
    rare = y[new] == (y.mean() < 0.5)
    assert (
        np.mean(balanced.predict(X[new])[rare] == y[new][rare])
        > np.mean(plain.predict(X[new])[rare] == y[new][rare]) + 0.1
    )
    assert roc_auc_score(y[new], balanced.predict_proba(X[new])[:, 1]) > 0.62


def test_missed_visits(data_file):
    with np.load(data_file("fields/microbiome.npz")) as file:
        X, y = file["X"], file["y"]
    X = X[:, np.argsort(-np.nanmean(X, axis=(0, 2)))[:100]]  # the commonest taxa
    assert np.isnan(X).any()
    assert tnet.TensorDiscriminantCV(effort=0.1).fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.65
