"""Whole models, and figures and tables that fit a column of a paper."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import tnet
from tests.signals import two_clues
from tnet import Layout, TensorDiscriminant, TensorRegressor
from tnet.model.outline import outline

X, y = two_clues(80, 0)
SHAPE = (8, 8, 8, 8)
LAYOUTS = {
    "TT": Layout.tt(SHAPE, 8),
    "2WTT": Layout.branches(SHAPE, 2, 8),
    "3WTT": Layout.branches(SHAPE, 3, 8),
    "Tucker_4 & 50%": Layout.tucker(SHAPE, 4),
    "tree": Layout.tree(SHAPE, 8),
    "ring": Layout.ring(SHAPE, 3, 8),
}
COLUMN = 8.5 * 72 / 2.54


@pytest.fixture(scope="module")
def blend():
    tone = TensorDiscriminant(ranks=3, lam=1, prepare={"spectrum": (1, 1)}, rule="mean")
    return TensorDiscriminant(ranks=3, lam=1, whiten=True, prepare={"filters": {"axes": 1}}, blend=[tone]).fit(X, y)


@pytest.mark.parametrize(
    "model",
    [TensorDiscriminant(ranks=2, lam=1, bits=8), TensorRegressor(ranks=2, lam=1), tnet.TensorPCA(ranks=2), None],
    ids=repr,
)
def test_the_parts_add_up_to_the_model(model, blend):
    fitted = (blend if model is None else model.fit(X, y)).model_
    parts = [part for each in outline(fitted) for part in each]
    assert sum(part.n_bytes for part in parts) == fitted.n_bytes
    assert sum(part.flops for part in parts) == fitted.record().flops


@pytest.mark.parametrize("suffix", ["svg", "png", "pdf", "tex", "dot"])
def test_a_whole_model_is_drawn_in_every_format(blend, suffix, tmp_path):
    diagram = tnet.draw(blend, tmp_path / f"model.{suffix}", whole=True)
    assert (tmp_path / f"model.{suffix}").stat().st_size > 1000
    assert all(word in diagram.dot for word in ("filters", "spectrum", "Network 2", "The blend", "flops", "5×64"))


def test_models_of_one_layout_differ_when_drawn_whole():
    models = [TensorDiscriminant(ranks=2, lam=1, rule=rule).fit(X, y) for rule in ("mean", "nearest")]
    assert [len({tnet.draw(model, whole=whole).dot for model in models}) for whole in (False, True)] == [1, 2]


@pytest.mark.parametrize("what", ["layouts", "blend"])
def test_a_picture_fits_its_width_with_text_of_7_pt(what, blend):
    diagram = tnet.draw(LAYOUTS if what == "layouts" else blend, whole=True, width="8.5cm")
    scale = min(1, COLUMN / diagram._scene.box[1].real)
    assert float(re.search(r'width="([\d.]+)pt"', diagram.svg)[1]) <= COLUMN + 0.01
    assert scale * min(wire.label.text.size for wire in diagram._scene.wires if wire.label) >= 7


def test_a_width_that_is_too_small_or_has_no_unit_is_named():
    with pytest.warns(UserWarning, match="smallest text has"):
        tnet.draw(LAYOUTS, width="1cm")
    with pytest.raises(ValueError, match="with its unit"):
        tnet.draw(LAYOUTS, width=8.5)


def test_columns_choose_and_order_what_a_table_shows():
    table = tnet.Table([{"name": "a_1", "storage": 0.1, "features": 12}, {"name": "b", "storage": 0.25, "features": 3}])
    assert table.to_markdown(columns=["features", "name"]).split("|")[1:3] == [" features ", " name "]
    text = table.to_latex(columns=["name", "storage"])
    assert r"a\_1" in text and "features" not in text
    with pytest.raises(ValueError, match="columns"):
        table.to_latex(columns=["name", "size"])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_six_layouts_and_a_table_compile_in_a_column(tmp_path):
    tnet.draw(LAYOUTS, tmp_path / "figure.tex", width="8.5cm")
    data = np.random.default_rng(0).normal(size=(40, *SHAPE))
    table = tnet.compare(LAYOUTS, data, np.arange(40) % 2, lam=1, n_splits=2)
    table.to_latex(tmp_path / "table.tex", columns=["name", "accuracy", "storage", "sample_flops"])
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{tikz}\usetikzlibrary{shapes.geometric}\setlength{\textwidth}{8.5cm}"
        r"\setlength{\parindent}{0pt}\begin{document}\input{figure}\par\input{table}\end{document}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, check=True)
    assert b"Overfull" not in done.stdout


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_mathematics_that_an_svg_shows_compiles_with_tikz_alone(tmp_path):
    names = [r"x_α", r"\mathbb{R^n}", r"x_\text{a_b é}", r"a\leqslant\mho", r"x^\hat{a}", r"\binom{n}{k}\~a", r"x_\max"]
    names += [r"\boldsymbol{\alpha}\mathfrak{g}", r"\operatorname{tr}\hspace{0.5}A", r"\sum_{\substack{a\\b}}"]
    shown = {f"U{i}": f"${name}$" for i, name in enumerate(names)}
    tnet.draw(Layout.tt((2,) * len(names), 2), tmp_path / "figure.tex", names=shown)
    page = r"\documentclass{article}\usepackage{tikz}\begin{document}\input{figure}\end{document}"
    (tmp_path / "paper.tex").write_text(page)
    assert not subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True).returncode
