import numpy as np
import pytest
from PIL import Image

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
