"""A user's script: every command and its flags, but `demo` and `--scheduler`, which have tests of their own."""

import contextlib
import io
import json
import shlex
from pathlib import Path

import numpy as np
from PIL import Image
from sklearn.datasets import load_digits

import tnet
from tnet.cli import main


def run(line, *keys):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*shlex.split(line), "--json"]) == 0
    result = json.loads(out.getvalue())
    for row in result if isinstance(result, list) else [result]:
        print(line.split()[0], [round(row[key], 6) if isinstance(row[key], float) else row[key] for key in keys])


digits = load_digits()
X, y = (15 * digits.images[:150]).astype(np.uint8), digits.target[:150]
np.savez("last.npz", pixels=np.moveaxis(X, 0, -1), other=X, kind=y)
for i in range(150):
    Path("photos", str(y[i])).mkdir(parents=True, exist_ok=True)
    Image.fromarray(X[i]).convert("RGB").save(f"photos/{y[i]}/{i}.png")
rows = [f"é{label};" + ";".join(f"{value},5" for value in sample.ravel()) for sample, label in zip(X, y, strict=True)]
Path("rows.csv").write_text("\n".join(rows), "cp1252")
Path("mine.txt").write_text("modes: a=8 b=8\np: a -> u=4\nq: u b -> x=9\n")

FIT = ("structure", "features", "parameters", "storage", "lam", "samples", "accuracy", "held_out", "options", "kind")
ARRAYS = "last.npz --variable pixels --labels kind --sample-axis last"
TEXT = "rows.csv --encoding cp1252 --delimiter ';' --decimal , --no-header"
run("fit photos -o a.tnet --resize 6x6 --grey --layout 2wtt --ranks 4 --lam 1", *FIT, "preparation")
run(f"fit {ARRAYS} --output b.tnet --layout 0,1/3,2 --shape 2x4x2x4 --ranks 2,4/3,3 --lam 3 --seed 2", *FIT)
run(f"fit {TEXT} --labels 1 -o c.tnet --layout tucker --shape 8x8 --tau 0.4 --lam 3", *FIT, "classes")
run("fit photos --gray -o d.tnet --layout mine.txt --lam 3", *FIT, "topology")
run("fit photos --grey -o e.tnet --storage 0.3 --effort 0.05 --lam auto", "kind", "budget", "samples", "sample_shape")
run("info a.tnet", "structure", "sweeps", "stopped", "sample_shape")
run("predict a.tnet photos -o labels.csv", "samples", "accuracy")
run("predict a.tnet photos/3/13.png --no-labels", "predictions")
run(f"predict c.tnet {TEXT}", "samples", "accuracy")
run(f"transform b.tnet {ARRAYS} -o features.npy", "samples", "features")
print(Path("labels.csv").read_text("utf-8-sig").splitlines()[:3], f"{np.abs(np.load('features.npy')).sum():.5g}")
run("compare --shape 8x8x8x8 --samples 2000 --ranks 6", "name", "storage", "parameters")
COMPARED = "--layout 2 --layout mine.txt --storage 0.2 --lam 3 --splits 2 --per-class 5 --report page.html -o t.csv"
run(f"compare photos --grey {COMPARED}", "name", "storage", "accuracy", "n_splits")
run("draw a.tnet -o a.svg", "file")
run("draw --layout 3wtt --shape 8x8x8x8 --ranks 6 --plan -o plan.dot", "file")

print(tnet.read_dataset("photos/3", labels=False, frames=True, grey=True)[0].shape)
print(tnet.read_dataset("photos", like=tnet.load("a.tnet"))[0].shape)
