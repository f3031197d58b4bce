"""Every format shows the same scene, and users' text stays text in each."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from PIL import Image

import tnet
from tests import dense
from tests.viz.samples import AWKWARD, RING, TANGLE, texts
from tnet import Layout, Network, Node
from tnet.viz.figures import PALETTE

TRAIN = Layout.tt((4, 5), 3)
NAMED = Layout(
    Network([Node(t, (t, f"o{i}"), shape=(3, 2)) for i, t in enumerate(AWKWARD)]), AWKWARD, [f"o{i}" for i in range(8)]
)


def typeset(folder, *sources):
    """Compile the sources as parts of one document, and return its text."""
    if not shutil.which("pdflatex") or not shutil.which("pdftotext"):
        pytest.skip("pdflatex with TikZ, or pdftotext, is not installed")
    for i, source in enumerate(sources):
        (folder / f"part{i}.tex").write_text(source, "utf-8")
    body = "\n\n".join(rf"\noindent\input{{part{i}}}" for i in range(len(sources)))
    (folder / "all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{tikz}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-no-shell-escape", "all"],
        cwd=folder,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]
    return subprocess.check_output(["pdftotext", "-raw", "all.pdf", "-"], cwd=folder).decode()


@pytest.mark.parametrize("what", [TANGLE, Layout.cp((4, 5, 6), 3), Layout.tucker({"row": 4, "column": 4}, 2)])
def test_every_node_and_edge_is_shown_once(what):
    net = getattr(what, "network", what)
    expected = [node.name for node in net] + [f"{label} ({size})" for label, size in net.sizes.items()]
    expected += ["X"] * (len(getattr(what, "features", ())) > 1)
    assert sorted(texts(what._repr_svg_())) == sorted(expected)
    assert sorted(re.findall(r"\] \{(.*)\};", tnet.draw(what).tikz)) == sorted(expected)


def test_any_text_appears_as_typed_in_svg():
    assert {*AWKWARD, *(f"{text} (3)" for text in AWKWARD)} <= set(texts(tnet.draw(NAMED).svg))
    assert set(AWKWARD) <= set(texts(tnet.draw(NAMED.network.plan()).svg))
    assert set(AWKWARD) <= set(texts(tnet.draw(dict.fromkeys(AWKWARD, Layout.tt((2,), 1))).svg))
    assert "a␀␛b" in texts(tnet.draw(Network([Node("a\0\x1bb", (), shape=())])).svg)


def test_graphviz_reads_the_dot_and_shows_the_same_text():
    graphviz = pytest.importorskip("pygraphviz", reason="pygraphviz is not installed")
    diagram = tnet.draw({"<one>": NAMED, "two": Layout.mera((2,) * 4, 2, 2), "three": TANGLE})
    drawn = graphviz.AGraph(string=diagram.dot).draw(format="svg", prog="nop2")
    assert sorted(texts(drawn)) == sorted(texts(diagram.svg))


def test_latex_sets_pictures_and_tables_with_any_text(tmp_path):
    names = [r"\input{secret} 50%", "#1 & [x] ~^", "λ → «Øre» 😀", "a--b", "\nb"]
    net = Network([Node(name, (name,), shape=(2,)) for name in names])
    table = tnet.Table([{"name": name, "storage": 0.1, "accuracy": 0.9, "sample_flops": 5} for name in names + AWKWARD])
    maths = tnet.draw(Layout.mera((2,) * 4, 2, 2), names={"T": r"$\mathcal{T}_1$", "i0": r"5\$ $\alpha$"})
    shown = typeset(
        tmp_path, tnet.draw(net).tikz, tnet.draw(NAMED).tikz, maths.tikz, tnet.draw(RING.plan()).tikz, table.to_latex()
    )
    for text in (r"\input{secret} 50%", "#1 & [x]", "a--b", "[U+1F600]"):
        assert shown.count(text) == 3, text
    assert all(text in shown for text in ("<b>x</b>", "</title><script>", "{a|b}", "α (2)", "[U+65E5]"))


def test_only_names_are_set_as_mathematics():
    diagram = tnet.draw(TRAIN, names={"U0": "$U_1$", "r0": r"$\chi$", "U1": "5$", "i0": ""})
    assert "{$U_1$}" in diagram.tikz and r"{$\chi$ (3)}" in diagram.tikz and r"{5\$}" in diagram.tikz
    shown = ["".join(text.split()) for text in texts(diagram.svg)]
    assert {"U1", "χ(3)", "5$", "4"} <= set(shown)


@pytest.mark.parametrize(
    ("choice", "expected"), [("size", ["3", "3", "4", "5"]), ("name", ["f0", "i0", "i1", "r0"]), (None, [])]
)
def test_edge_labels(choice, expected):
    assert sorted(set(texts(tnet.draw(TRAIN, edge_labels=choice).svg)) & {"U0", "U1"}) == ["U0", "U1"]
    assert sorted(t for t in texts(tnet.draw(TRAIN, edge_labels=choice).svg) if t[0] != "U") == expected


def test_a_name_wins_over_a_pattern_and_a_later_pattern_over_an_earlier():
    colors = {"N1": "red", "*": "0.5", "N[12]": (0, 0, 1)}
    diagram = tnet.draw(RING, colors=colors, shapes={"N?": "diamond", "N0": "square"})
    shapes = diagram._scene.shapes
    assert [shape.fill for shape in shapes[:3]] == ["#808080", "#FF0000", "#0000FF"]
    assert [shape.form for shape in shapes[:2]] == ["square", "diamond"]
    assert all("ff0000" in source.lower() for source in (diagram.svg, diagram.dot, diagram.tikz))


def test_in_an_axes_the_text_shrinks_with_the_picture():
    figure = Figure(figsize=(6, 2))
    wide, narrow = figure.subplots(1, 2, width_ratios=(3, 1))
    for axes in (wide, narrow):
        tnet.draw(TRAIN, ax=axes)
    figure.draw_without_rendering()
    assert [text.get_text() for text in wide.texts][:2] == ["U0", "U1"] and len(wide.patches) == 6
    assert wide.texts[0].get_fontsize() > 2 * narrow.texts[0].get_fontsize()


def test_panels_stand_side_by_side_under_their_titles():
    scene = tnet.draw({"train": TRAIN, "ring": RING})._scene
    left, right = scene.notes
    assert left.at.imag == right.at.imag > max(shape.at.imag for shape in scene.shapes)
    assert max(shape.at.real for shape in scene.shapes[:2]) < min(shape.at.real for shape in scene.shapes[2:])


def test_the_costly_step_of_a_plan_is_marked():
    plan = Network.from_einsum("ab,bc,cd", (2, 500), (500, 500), (500, 2), shapes=True).plan()
    marked = [line for line in tnet.draw(plan).dot.splitlines() if PALETTE[1] in line]
    assert len(marked) == 1 and "1 M flops" in marked[0]


def test_every_format_needs_no_program_and_ignores_the_users_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    model = tnet.TensorDiscriminant(whiten=True, lam=1).fit(*dense.blobs((4, 4)))
    starts = {".svg": b"<?xml", ".PNG": b"\x89PNG", ".pdf": b"%PDF", ".dot": b"graph", ".tex": b"\\begingroup"}
    for suffix, start in starts.items():
        with rc_context({"text.usetex": True, "savefig.facecolor": "black"}):
            diagram = tnet.draw(model, tmp_path / f"picture{suffix}")
        assert (tmp_path / f"picture{suffix}").read_bytes().startswith(start)
    pixels = np.asarray(Image.open(tmp_path / "picture.PNG").convert("L"))
    assert pixels.std() > 10 and pixels[0, 0] == 255 and "head" in texts(diagram.svg)


def test_the_same_picture_in_every_process():
    code = "import tnet; n = tnet.Network.from_einsum('abx,bcy,cdz,da,xy', *[(3,)*3]*3, (3,3), (3,3), shapes=True);"
    code += "print(ascii(tnet.draw(n).dot + tnet.draw(n.plan()).dot))"
    runs = {subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": s}) for s in "12"}
    assert len(runs) == 1


@pytest.mark.parametrize(
    ("what", "options", "message"),
    [
        (RING, {"path": "a.jpeg"}, "unknown extension"),
        (RING, {"path": "missing/a.svg"}, "does not exist"),
        (tnet.TensorPCA(), {}, "fit it first"),
        ("text", {}, "got a str"),
        ({}, {}, "an empty dict"),
        (RING, {"arrange": "tree"}, "arrange must be one of"),
        (RING, {"positions": {"U0": (0, 0)}}, "'U0', which matches no node; there are 'N0'"),
        (RING, {"positions": {"N0": (0, np.nan)}}, "two numbers"),
        (RING, {"positions": {"N0": (0, 0), "N1": (0, 0)}}, "'N0' and 'N1' in one place"),
        (RING, {"colors": {"U*": "red"}}, "matches no node"),
        (RING, {"colors": {"N*": "reddish"}}, "matplotlib colour"),
        (RING, {"colors": "red"}, "must be a dict"),
        (RING, {"shapes": {"N0": "star"}}, "'circle', 'square'"),
        (RING, {"names": {"q": "x"}}, "no node or edge"),
        (RING, {"names": {"N0": r"$\input{x}$"}}, "cannot be set"),
        (RING, {"edge_labels": "all"}, "edge_labels"),
        (RING, {"ax": Figure()}, "one matplotlib Axes"),
        (RING.plan(), {"arrange": "circle"}, "takes no options"),
    ],
)
def test_bad_input_writes_nothing(what, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message):
        tnet.draw(what, **{"path": "a.svg"} | options)
    assert not list(tmp_path.iterdir())
