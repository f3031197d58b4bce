import json

import numpy as np
import pytest
from PIL import Image
from sklearn.datasets import load_digits

import tnet
from tnet.cli import main

CUBE = np.fromfunction(lambda i, j, k: np.sin(i / 5 + j / 7) / (1 + k), (37, 16, 3))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", CUBE)

    def run(line, status=0):
        assert main([*line.split(), "--json"]) == status
        out, err = capsys.readouterr()
        return (json.loads(out) if out else None), err

    return run


def test_an_array_comes_back_in_its_shape(run):
    said, _ = run("decompose cube.npy --tol 0.01 -o cube.tnet")
    assert said["parameters"] < run("decompose cube.npy --tol 0.01 --no-split -o whole.tnet")[0]["parameters"]
    run("export cube.tnet -o back.npy")
    assert said["error"] == pytest.approx(np.linalg.norm(np.load("back.npy") - CUBE) / np.linalg.norm(CUBE))
    assert said["error"] <= 0.01 and run("info cube.tnet")[0]["shape"] == [37, 16, 3]
    assert run("decompose cube.npy --structure cube.tnet -o again.tnet")[0]["parameters"] == said["parameters"]
    run("draw cube.tnet -o cube.svg")
    assert "a network for .npy" in run("export cube.tnet -o cube.c", 2)[1]


def test_pictures_variables_and_gaps(run):
    Image.fromarray((127 + 127 * CUBE).astype("u1")).save("picture.png")
    said, _ = run("decompose picture.png --structure cp --ranks 3 --nonnegative -o a.tnet")
    assert said["shape"] == [37, 16, 3] and said["parameters"] == 168 and said["error"] < 0.1
    gaps = CUBE.copy()
    gaps[5] = np.nan
    np.savez("two.npz", gaps=gaps, other=np.eye(3))
    assert "--variable: gaps (37×16×3), other (3×3)" in run("decompose two.npz --tol 0.1 -o b.tnet", 2)[1]
    said, notes = run("decompose two.npz --variable gaps --structure tt --parameters 120 -o b.tnet")
    assert said["missing"] == 48 and notes.startswith("The array's slice 5 of axis 0")
    assert "give a size" in run("decompose cube.npy -o c.tnet", 2)[1]
    assert "would be lost" in run("decompose cube.npy --tol 0.1 -o cube.npy", 2)[1]


def test_frontiers(run):
    digits = load_digits()
    np.savez("digits.npz", X=digits.images[:150], y=digits.target[:150])
    rows, _ = run("frontier digits.npz --effort 0.02 --layout 2wtt --models found -o table.csv --report page.html")
    assert [tnet.load(row["file"]).storage_ for row in rows] == [row["storage"] for row in rows] and rows[1:]
    rows, notes = run("frontier cube.npy --effort 0.3 --no-split")
    assert "one array of 37×16×3" in notes and rows[0]["parameters"] == 56 and rows[-1]["error"] < 1e-8
