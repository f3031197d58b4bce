import csv
import json
import math
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy.io import savemat

import tnet
from tests import dense
from tnet.cli import main

pytestmark = pytest.mark.usefixtures("short_search", "two_lams")
X, y = dense.blobs((12, 8), classes=3, each=8)
PIXELS = np.clip(128 + 40 * X, 0, 255).astype(np.uint8)
CLASSES = ["cat", "=dog", "émeu"]
TREE = "modes: a=12 b=8; p: a -> u=3; q: u b -> x=4"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("data.npz", X=PIXELS, y=y)

    def run(line, code=0):
        try:
            ended = main(shlex.split(line))
        except SystemExit as stop:
            ended = stop.code
        out, err = capsys.readouterr()
        assert ended == code, err
        return out, err

    return run


def test_from_pictures_to_predictions(run):
    for i, (pixels, label) in enumerate(zip(PIXELS, y, strict=True)):
        Path("photos", CLASSES[label]).mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels).resize((16 + 8 * (i % 2), 24), 0).convert("RGB").save(
            f"photos/{CLASSES[label]}/{i}.png"
        )
    out, err = run("fit photos -o m.tnet --resize 12x8 --grey --effort 0.1")
    assert "100.0% on 24 held-out samples (90% interval 89.9% to 100.0%)" in out and "structure" in out
    assert err.count("\n") == 2 and "storage budget is" in err
    assert "photos: 24 samples of 12×8 from 24 picture files; labels from the folders' names, in 3 classes." in err
    info = json.loads(run("info m.tnet --json")[0])
    assert info["classes"] == sorted(CLASSES) and info["storage"] <= info["budget"]
    assert "accuracy 100.0%" in run("predict m.tnet photos -o labels.csv")[0]
    rows = list(csv.reader(Path("labels.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0] == ["name", "label"] and rows[1][0].startswith("'=dog/") and rows[1][1] == "'=dog"
    Image.fromarray(PIXELS[y == 0][0].astype(np.uint16) * 257).save("deep.png")
    assert run("predict m.tnet deep.png")[0] == "name,label\ndeep.png,cat\n"
    run("transform m.tnet photos -o features.npy")
    model = tnet.load("m.tnet")
    np.testing.assert_allclose(np.load("features.npy"), model.transform(tnet.read_dataset("photos", like=model)[0]))
    run("draw m.tnet -o m.svg")
    assert "<svg" in Path("m.svg").read_text()


@pytest.mark.parametrize(
    ("options", "structure"),
    [
        ("--layout 2wtt --shape 4x3x2x4 --ranks 3,5/2,4 --lam 1", "4×3×2×4, modes (0,1) (3,2), ranks (3,5) (2,4)"),
        ("--layout 1,0/2 --shape 4x3x8 --ranks 2 --lam 1", "4×3×8, modes (1,0) (2), ranks (2,2) (2)"),
        (f"--layout '{TREE}' --lam 1", "12×8, modes (0,1), ranks (3,4)"),
        ("--ranks 2", "12×8, modes (0) (1), ranks (2) (2)"),
        ("--layout tucker --tau 1", "12×8, modes (0) (1), ranks (1) (1)"),
        ("--layout cp --ranks 5 --lam 1", "12×8, modes (0,1), ranks (5), not a forest"),
        ("--layout ring --ranks 2,2,3,4 --lam 1", "12×8, modes (0,1), ranks (2,2,3,4), not a forest"),
        ("--layout tree --ranks 3 --lam 1", "12×8, modes (0,1), ranks (3,3,3)"),
        ("--layout 3wtt", "4×3×8, modes (0) (1) (2)"),
        ("--layout 1,0 --storage 0.1 --lam 1", "12×8, modes (1,0)"),
    ],
)
@pytest.mark.usefixtures("two_lams", "uncalibrated")
def test_fit_takes_each_form_of_layout(run, options, structure):
    assert json.loads(run(f"fit data.npz -o m --json {options}")[0])["structure"].startswith(structure)
    assert json.loads(run("predict m data.npz --json")[0])["accuracy"] == 1


def test_unlabelled_data_down_to_one_sample(run):
    run("fit data.npz -o m --ranks 3")
    np.save("one.npy", PIXELS[0])
    np.savetxt("rows.csv", PIXELS[:3].reshape(3, -1), "%d", ",")
    Image.fromarray(PIXELS[0]).convert("RGB").save("one.png")
    for name, count in (("one.npy", 1), ("rows.csv", 3), ("one.png", 1)):
        result = json.loads(run(f"predict m {name} --json")[0])
        assert result["accuracy"] is None and [p["label"] for p in result["predictions"]] == y[:count].tolist()


def test_columns_are_matched_by_name(run):
    frame = pd.DataFrame(PIXELS[:, 0]).add_prefix("p").assign(label=y)
    frame.to_csv("train.csv", index=False)
    run("fit train.csv -o m --ranks 3")
    frame.iloc[:, ::-1].assign(remarks="checked").to_csv("turned.csv", index=False)
    out, err = run("predict m turned.csv")
    assert out == run("predict m train.csv")[0] and "(remarks) holds text, and is left out" in err
    frame.rename(columns={"p3": "q"}).to_csv("other.csv", index=False)
    assert "no column 'p3'" in run("predict m other.csv", code=2)[1]


def test_probabilities(run):
    np.savez("named.npz", X=PIXELS, y=np.array(CLASSES)[y])
    run("fit named.npz -o m --ranks 3")
    rows = list(csv.reader(run("predict m named.npz --proba")[0].splitlines()))
    expected = tnet.load("m").predict_proba(PIXELS)
    assert rows[0] == ["name", "label", "p(=dog)", "p(cat)", "p(émeu)"]
    np.testing.assert_array_equal(np.array(rows[1:])[:, 2:].astype(float), expected)
    result = json.loads(run("predict m named.npz --proba --json")[0])
    assert result["classes"] == sorted(CLASSES) and result["predictions"][3]["probabilities"] == expected[3].tolist()


@pytest.mark.parametrize(
    ("where", "size"),
    [
        ("people.npz --groups who", "--effort 0.05"),
        ("people.csv --groups who", "--ranks 3"),
        ("people.npy --groups who.txt", "--ranks 3 --lam 1"),
        ("people.npy --groups who.npy", "--ranks 3 --lam 1"),
        ("photos --groups table.csv", "--ranks 3 --lam 1"),
    ],
)
def test_groups_are_a_variable_a_column_or_a_file(run, where, size):
    """A person's pictures are nearly the same, and say nothing of their class."""
    who, rng = np.arange(72) // 3, np.random.default_rng(0)
    pixels, labels = (rng.integers(0, 250, (24, 4, 4))[who] + rng.integers(0, 5, (72, 4, 4))).astype(np.uint8), who % 2
    np.savez("people.npz", X=pixels, kind=labels, who=who)
    for name, array in (("people", pixels), ("people_labels", labels), ("who", who)):
        np.save(name, array)
    pd.DataFrame(pixels.reshape(72, -1)).add_prefix("p").assign(who=who, label=labels).to_csv("people.csv", index=False)
    Path("who.txt").write_text("subject\n" + "\n".join(f"P {i}" for i in who))
    for i in range(72):
        Path(f"photos/{labels[i]}").mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels[i]).save(f"photos/{labels[i]}/s{i}.png")
    Path("table.csv").write_text("person;file\n" + "\n".join(f"{who[i]};s{i}.png" for i in rng.permutation(72)))
    result = json.loads(run(f"fit {where} -o m {size} --scoring balanced_accuracy --json")[0])
    low, high = result["estimated_interval"]
    assert (result["groups"], result["scoring"], math.prod(result["sample_shape"])) == (24, "balanced_accuracy", 16)
    assert low < result["estimated_score"] < min(high, 0.75)
    [row] = json.loads(run(f"compare {where} --layout tt --ranks 3 --scoring roc_auc --json")[0])
    assert row["score"] < 0.8 and row["accuracy"] < 0.75


def test_compare_and_draw(run):
    Path("mine.txt").write_text(TREE.replace("; ", "\r\n") + " # étude", "utf-16")
    rows = json.loads(run("compare --shape 8x8x8x8 --samples 2000 --ranks 6 --json")[0])
    assert [row["name"] for row in rows] == ["tt", "2wtt", "3wtt", "tucker"]
    assert rows[1]["storage"] == tnet.Layout.branches((8,) * 4, 2, 6).storage(2000)
    out = run("compare data.npz --layout tucker --layout mine.txt --ranks 2 --report page.html -o table.csv")[0]
    assert "accuracy" in out and "mine" in out and "mine" in Path("page.html").read_text("utf-8")
    assert Path("table.csv").read_text("utf-8-sig").startswith("name,")
    tnet.save(tnet.decompose(X, "tt", 2), "train.tnet")
    rows = json.loads(run("compare --layout train.tnet --layout 'A: i=2 j=3; B: j k=4' --layout mine.txt --json")[0])
    assert [row["parameters"] for row in rows] == [48 + 48 + 16, 18, 36 + 96]
    run("draw --layout 'A: i=2 j=3; B: j k=4; C: k i' --plan -o ring.dot")
    assert "flops" in Path("ring.dot").read_text("utf-8")


@pytest.mark.parametrize("budget", ["--storage 0.15", "--tau 0.5", "--bytes 300"])
def test_a_budget_resizes_a_topology_as_it_does_a_family(run, budget, uncalibrated):
    Path("mine.txt").write_text("modes: a=12 b=8; p: a -> u=12; q: u b -> x=2")
    layouts = "--layout mine.txt --layout tt --layout '[((0),1)]'"
    rows = json.loads(run(f"compare data.npz {layouts} {budget} --lam 1 --splits 1 --json -o t.md")[0])
    assert len({row["structure"] for row in rows}) == 1 and Path("t.md").read_text("utf-8").startswith("| name")


def test_layouts_and_looks_from_flags(run):
    layouts = (
        "--layout '[(row, time step), 2, band]' --layout mera --layout grid:2 --shape 'row=2,time step=3,x=4,band=2'"
    )
    look = "--color 'U*=red' --node-shape T=diamond --name 'row=$n$' --position T=5,-1 --edge-labels name"
    run(f"draw {layouts} --ranks 2 {look} -o all.tex")
    assert all(part in Path("all.tex").read_text("utf-8") for part in ("{$n$}", "{time step}", "diamond", "FF0000"))
    [row] = json.loads(run("compare --layout grid --shape 4x4x4x4x4x4 --ranks 3,20 --json")[0])
    assert row["parameters"] == tnet.Layout.grid((4,) * 6, 2, 3, 20).n_parameters
    assert "check its brackets" in run("draw --layout '[(0,1' --shape 2x2 --ranks 2 -o a.svg", code=2)[1]


def test_demo(run):
    rows = json.loads(run("demo --out new/folder --json")[0])
    assert [row["name"] for row in rows] == ["TT", "2WTT", "3WTT", "Tucker", "custom tree", "search"]
    assert all(row["accuracy"] > 0.9 and row["storage"] <= 0.3 and row["fit_seconds"] > 0 for row in rows)
    page = Path("new/folder/report.html").read_text("utf-8")
    diagrams = re.findall(r'<img alt="Diagram of [^>]*src="([^"]*)"', page)
    assert len(diagrams) == len(set(diagrams)) == 6


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("fit missing.npz -o m", "missing.npz"),
        ("fit empty.npz -o m", "empty.npz"),
        ("fit cut.npz -o m", "cut.npz"),
        ("fit foreign.mat -o m", "foreign.mat"),
        ("fit notes.docx -o m", "notes.docx"),
        ("fit turned.npy -o m", "turned.npy has no labels"),
        ("fit data.npz -o nowhere/m", "nowhere"),
        ("fit data.npz -o data.npz", "data.npz is an input"),
        ("fit data.npz -o .", "folder"),
        ("fit data.npz -o m --storage 1e-9", "least that would do"),
        ("fit data.npz -o m --ranks 2 --shape 5x5", "data.npz"),
        ("fit data.npz -o m --ranks 2 --tau 0.1", "--tau"),
        ("fit data.npz -o m --layout star", "star"),
        ("fit data.npz -o m --groups who", "no variable 'who'"),
        ("fit data.npz -o m --labels y --groups y", "both the labels and the groups"),
        ("fit data.npz -o m --groups turned.npy", "turned.npy: the groups have shape"),
        ("fit data.npz -o m --scoring best", "Unknown score"),
        ("compare --shape 8x8 --samples 9 --scoring f1", "give DATA"),
        ("predict data.npz data.npz", "data.npz: this is not a tnet model"),
        ("predict m turned.npy", "turned.npy: its samples are 8×12, but the model takes 12×8"),
        ("predict m inf.npy", "inf.npy: X contains infinity"),
        ("predict layout data.npz", "layout holds a Layout"),
        ("transform m data.npz -o f.txt", "f.txt"),
        ("info empty.npz", "empty.npz"),
        ("draw m -o a.gif", "a.gif"),
        ("draw --layout tt -o a.svg", "--shape"),
        ("compare --shape 8x8", "--samples"),
        ("compare --shape 8y8", "8x8"),
        ("demo --out m", "folder m"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_loses_nothing(run, line, named):
    tnet.save(tnet.TensorDiscriminant(ranks=2, lam=1).fit(PIXELS, y), "m")
    tnet.save(tnet.Layout.tt((4,), 1), "layout")
    Path("empty.npz").touch()
    Path("cut.npz").write_bytes(Path("data.npz").read_bytes()[:900])
    for name in ("foreign.mat", "notes.docx"):
        Path(name).write_text("Dear colleague, " * 20)
    np.save("turned.npy", PIXELS.transpose(0, 2, 1))
    np.save("inf.npy", X * np.inf)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    out, err = run(line, code=2)
    assert not out and err.count("\n") == 1 and named in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_fit_scores_the_other_parts_and_never_learns_from_them(run):
    def fit(test):
        np.savez(
            "parts.npz", x_train=PIXELS[6:], y_train=y[6:], x_val=PIXELS[:2], y_val=y[:2], x_test=test, y_test=y[2:6]
        )
        return *run("fit parts.npz -o m --ranks 3"), tnet.load("m").projections_

    out, err, learnt = fit(PIXELS[2:6])
    assert "test         accuracy 100.0% on the 4 samples" in out and "18 train samples" in err and "--part test" in err
    _, err, again = fit(PIXELS[2:6, :5])
    assert "The test part is not scored" in err and (again == learnt).all()
    assert json.loads(run("predict m parts.npz --part validation --json")[0])["samples"] == 2


def test_info_describes_data(run):
    pd.DataFrame(X[:, 0]).add_prefix("p").assign(subject=np.arange(24) // 4, label=y).to_csv("table.csv")
    out = run("info table.csv")[0]
    assert (
        out == f"{tnet.describe_dataset('table.csv')}\n"
        and "3: 0 (8), 1 (8), 2 (8)" in out
        and "--groups subject" in out
    )
    assert json.loads(run("info table.csv --groups subject --json")[0])["groups"] == "column 10 (subject)"


def test_a_model_of_matlabs_flat_rows_labels_pictures(run):
    savemat("flat.mat", {"fea": PIXELS.reshape(24, -1, order="F"), "gnd": y})
    Path("flat.mat").write_bytes(b"MATLAB 5.0 MAT-file," + Path("flat.mat").read_bytes()[20:])
    assert "column-major" in run("fit flat.mat -o m --shape 12x8 --ranks 3")[1]
    run("fit data.npz -o shaped --ranks 3")
    for line in ("m flat.mat", "m data.npz", "shaped flat.mat"):
        assert json.loads(run(f"predict {line} --json")[0])["accuracy"] == 1


def test_a_pipe_gets_utf8_whatever_its_code_page(run):
    np.savez("named.npz", X=PIXELS, y=np.array(["чай", "茶", "é"])[y])
    run("fit named.npz -o m --ranks 3")
    command = [sys.executable, "-m", "tnet", "predict", "m", "named.npz"]
    assert (
        "茶"
        in subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True).stdout.decode()
    )
