"""Exports are run for real, by onnxruntime and by a C compiler, and give `predict`'s answers."""

import ctypes
import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from sklearn.base import clone

import tnet
from tests import dense
from tnet import Layout, TensorDiscriminant, TensorDiscriminantCV
from tnet.cli import main

pytestmark = pytest.mark.usefixtures("briefly", "two_lams")
COMPILER = shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")
DATA, LABELS = dense.blobs((6, 5, 8), each=120, noise=3)
X, y, NEW = DATA[:200].astype(np.float32), LABELS[:200], DATA[200:].astype(np.float32)
NEW[::7, 2, 3] = NEW[::14, 1, :, 2:4] = NEW[::21, ..., 5:] = NEW[::28, :, :, 0] = np.nan


def check_familiarity(found, model, samples):
    is_finite = ~np.isinf(samples).reshape(len(samples), -1).any(axis=1)
    np.testing.assert_allclose(found[is_finite], model.familiarity(samples[is_finite]), atol=0.01)
    assert np.isnan(found[~is_finite]).all()


def by_onnx(model, samples, folder):
    tnet.export(model, path := folder / "model.onnx", double=samples.dtype == float)
    graph = onnx.load(path)
    onnx.checker.check_model(graph, full_check=True)
    assert {node.domain for node in graph.graph.node} == {""}
    tables = [onnx.numpy_helper.to_array(table) for table in graph.graph.initializer]
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    labels, chances = session.run(["label", "probabilities"], {"X": samples})
    if model.model_.familiarity:
        check_familiarity(session.run(["familiarity"], {"X": samples})[0], model, samples)
    return labels, chances, sum(table.nbytes for table in tables if table.dtype != object)


def by_c(model, samples, folder):
    if COMPILER is None:
        pytest.skip("there is no C compiler")
    tnet.export(model, path := folder / "model.c", double=samples.dtype == float)
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-O2", "-shared", "-fPIC"]
    library = folder / f"{len(list(folder.iterdir()))}.so"
    subprocess.run([COMPILER, *flags, path, "-o", library, "-lm"], check=True)
    code, chances = ctypes.CDLL(str(library)), np.full((len(samples), len(model.classes_)), np.nan, np.float32)
    pointers = [[ctypes.c_void_p(row.ctypes.data) for row in pair] for pair in zip(samples, chances, strict=True)]
    codes = [code.model_predict(sample) for sample, _ in pointers]
    assert codes == [code.model_probabilities(*pair) for pair in pointers]
    if model.model_.familiarity:
        code.model_familiarity.restype = ctypes.c_float
        check_familiarity(np.array([code.model_familiarity(sample) for sample, _ in pointers]), model, samples)
    widths = {"char": 1, "short": 2, "long": 4, "float": 4, "double": 8}
    tables = re.findall(r"(\w+) table\d+\[(\d+)\]  ?=", path.read_text("utf-8"))
    return model.classes_[codes], chances, sum(widths[kind] * int(length) for kind, length in tables)


@pytest.fixture(params=[by_onnx, by_c])
def run(request, tmp_path):
    return lambda model, samples, dtype=np.float32: request.param(model, np.ascontiguousarray(samples, dtype), tmp_path)


def check(run, model, samples, atol=2e-3):
    labels, chances, constants = run(model, samples)
    np.testing.assert_array_equal(labels, model.predict(samples))
    np.testing.assert_allclose(chances, model.predict_proba(samples), atol=atol)
    assert 0.5 * model.n_bytes_ < constants <= model.n_bytes_ + 256


STAGES = {
    "plain": {},
    "chain": {"layout": "tt", "shape": (2, 3, 5, 2, 4), "ranks": (2, 3, 1, 2, 5), "rule": "segment"},
    "rank one": {"layout": "tucker", "ranks": 1},
    "ring": {"layout": "ring", "whiten": True, "normalize": True},
    "hyperedge": {"layout": Layout.cp((30, 8), 9), "ranks": None, "rule": "segment", "keep": 0.2},
    "means": {"rule": "mean", "whiten": True, "whiten_modes": True, "class_weight": {0: 3}},
    "weights": {"rule": "segment", "class_weight": {0: 3, 1: 0}},
    "steps": {"prepare": {"shape": (5, 6, 8), "clip": 40, "fill": 17, "pool": (5, 4, 3), "scale": 1, "pad": (6, 4, 4)}},
    "whole steps": {"prepare": {"clip": True, "fill": True, "scale": True}},
    "series": {"prepare": {"stretch": 2, "interpolate": (2, 0), "clip": True}},
    "a rare class": {"class_weight": {0: 5}, "ranks": 1, "rule": "mean", "whiten": True, "bits": 8},
    "motion": {"prepare": {"motion": (2, 3)}},
    "spectrum": {"prepare": {"spectrum": (1, 2)}},
    "pairs": {"prepare": {"pairs": (0, 2)}},
    "filters": {"prepare": {"filters": {"axes": 2, "taps": 3, "dilations": (1, 3), "count": 4}}, "bits": 8},
    "filters on a ring": {"prepare": {"filters": {"axes": (0, 2), "stretches": (3, 1), "layout": "ring", "count": 3}}},
    "filters in space": {"prepare": {"filters": {"axes": (0, 1, 2), "stretches": 2}}},
    "8 bits": {"bits": 8, "normalize": True, "refine": 2, "class_weight": {2: 4}},
    "4 bits": {"bits": 4, "n_components": 3, "keep": 0.625, "rule": "segment"},
    "rounded means": {"bits": 8, "rule": "mean", "class_weight": {0: 3, 1: 0}},
    "learnt on a hyperedge": {"layout": "cp", "ranks": 6, "prototypes": 3, "bits": 8},
    "learnt on a ring": {"layout": "ring", "ranks": None, "max_bytes": 600, "prototypes": 2},
    "blend": {"blend": [(0.5, TensorDiscriminant(ranks=2, lam=1, rule="mean", prepare={"motion": (0, 1)}))]},
}
FITTED = {}


def fitted(name):
    if name not in FITTED:
        FITTED[name] = TensorDiscriminant(**{"ranks": 3, "lam": 3, "max_iter": 1} | STAGES[name]).fit(X, y)
    return FITTED[name]


@pytest.mark.parametrize("name", STAGES)
def test_every_kind_of_stage(run, name):
    check(run, fitted(name), NEW)
    assert name != "a rare class" or fitted(name).model_.rule.biases is not None


def test_gaps_are_bridged_only_within_reach(run):
    model = TensorDiscriminant(ranks=3, lam=3, prepare={"interpolate": 2}).fit(X, y)
    bridge, *others = model.model_.preparation
    model.model_ = replace(model.model_, preparation=(replace(bridge, reaches=(1,)), *others))
    check(run, model, np.where(np.random.default_rng(0).random(NEW.shape) < 0.6, np.nan, NEW))


@pytest.mark.parametrize("prepare", [None, {"filters": {"axes": 2, "taps": 3, "count": 4}}])
def test_samples_that_floats_cannot_hold(run, prepare, tmp_path):
    model = TensorDiscriminant(ranks=3, lam=3, prepare=prepare).fit(1e6 + 1e-3 * DATA[:200], y)
    with pytest.warns(UserWarning, match="double=True"):
        tnet.export(model, tmp_path / "floats.c")
    np.testing.assert_array_equal(run(model, 1e6 + 1e-3 * DATA[200:], float)[0], model.predict(1e6 + 1e-3 * DATA[200:]))


@pytest.mark.skipif(not shutil.which("gcc"), reason="there is no gcc")
@pytest.mark.parametrize("name", ["chain", "series", "filters in space", "learnt on a ring", "blend"])
@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_the_stated_memory_bounds_the_stack(name, level, tmp_path):
    tnet.export(fitted(name), tmp_path / "m.c")
    subprocess.run(["gcc", level, "-fstack-usage", "-c", "m.c"], cwd=tmp_path, check=True)
    used = sum(int(line.split("\t")[1]) for line in (tmp_path / "m.su").read_text().splitlines())
    assert used <= int(re.search(r"at most (\d+) bytes", (tmp_path / "m.c").read_text("utf-8"))[1])


@pytest.mark.skipif(not shutil.which("avr-gcc"), reason="there is no avr-gcc")
@pytest.mark.parametrize("name", ["weights", "series", "spectrum", "filters", "4 bits", "learnt on a ring"])
def test_an_avr_keeps_the_tables_in_flash(name, tmp_path):
    tnet.export(fitted(name), tmp_path / "m.c")
    flags = ["-mmcu=atmega2560", "-std=c99", "-Os", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["avr-gcc", *flags, "-c", "m.c"], cwd=tmp_path, check=True)
    sections = subprocess.run(["avr-size", "-A", "m.o"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert ".progmem" in sections and not re.search(r"\n\.(data|rodata|bss)\S* +[1-9]", sections)


@pytest.mark.parametrize(
    ("change", "bits"),
    [
        (lambda x: x.astype(float), None),
        (lambda x: x + 1e4, None),
        (lambda x: x + 1e4, 8),
        (lambda x: x * 1e20, 8),
        (lambda x: x * 1e-12, 8),
    ],
)
def test_other_types_and_scales(run, change, bits):
    check(run, TensorDiscriminant(ranks=3, lam=3, max_iter=1, bits=bits).fit(change(X), y), change(NEW)[1::7])


@pytest.mark.parametrize("settings", [{}, {"rule": "segment"}, {"bits": 8}])
def test_equally_near_points_vote(run, settings):
    rng = np.random.default_rng(0)
    data = (rng.random((401, 2, 2)) < 0.5).astype(np.float32)
    model = TensorDiscriminant(lam=1, **settings).fit(data, (data[:, 0, 0] > 0) ^ (rng.random(401) < 0.2))
    labels, chances, _ = run(model, data)
    np.testing.assert_array_equal(labels, data[:, 0, 0] > 0)
    np.testing.assert_allclose(chances, model.predict_proba(data), atol=1e-4)


def test_a_search_and_a_model_of_the_first_release(run):
    check(run, TensorDiscriminantCV(max_bytes=900, effort=0.02).fit(X, y), NEW)
    old = tnet.load(Path(__file__).parents[1] / "saving" / "version-1.tnet")
    check(run, old, np.random.default_rng(0).normal(size=(50, *old.sample_shape_)).astype(np.float32))


def test_infinity_gets_no_probabilities(run):
    samples = X[:2].copy()
    samples[0, 0, 0, 0] = np.inf
    chances = run(TensorDiscriminant(ranks=3, lam=1, prepare={"clip": True}).fit(X, y), samples)[1]
    assert np.isnan(chances[0]).all() and np.isfinite(chances[1]).all()


@pytest.mark.parametrize(
    "names", [["*/ int x; /*", "a??/\n\\", '"é\u202e', "%s\0x"], [-7, 0, 300, 2**40], [1.0, 2.0, 4.0, 8.0]]
)
def test_class_names_stay_what_they_are(run, names, tmp_path):
    model = TensorDiscriminant(ranks=3, lam=1).fit(X, np.array(names, object if isinstance(names[0], str) else None)[y])
    check(run, model, NEW)
    if (tmp_path / "model.c").exists():
        top = (tmp_path / "model.c").read_text("utf-8").split("*/")[0]
        assert [json.loads(name) for name in re.findall(r"^ \*   \d: (.*)", top, re.MULTILINE)] == sorted(names)
        assert "6 x 5 x 8" in top and re.search(r"Working memory: at most \d+ bytes", top)


def test_a_failed_export_leaves_the_older_file(tmp_path, monkeypatch):
    model, path = TensorDiscriminant(ranks=2, lam=1).fit(X, y), tmp_path / "model.onnx"
    path.write_text("older")
    for other, message in ((clone(model), "fit it first"), (model.layout_, "got a Layout")):
        with pytest.raises(ValueError, match=message):
            tnet.export(other, path)
    with pytest.raises(ValueError, match=r"use \.onnx, \.c"):
        tnet.export(model, tmp_path / "model.h")
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", lambda _: (_ for _ in ()).throw(OSError(28, "No space left")))
        with pytest.raises(ValueError, match="No space left"):
            tnet.export(model, path)
    monkeypatch.setitem(sys.modules, "tnet.export.onnx_file", None)
    with pytest.raises(ValueError, match=r"\[onnx\]"):
        tnet.export(model, path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["older"]


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("data.npz", X=X, y=y)
    assert main(["fit", "data.npz", "-o", "m", "--bytes", "1KiB", "--layout", "2wtt", "--lam", "3"]) == 0
    assert f"{tnet.load('m').n_bytes_:,} to classify with (budget 1,024)" in capsys.readouterr().out
    assert main(["export", "m", "-o", "m.c"]) == 0 and "model_predict" in Path("m.c").read_text("utf-8")
    assert main(["fit", "data.npz", "-o", "m", "--bytes", "9"]) == 2 and "least that" in capsys.readouterr().err
