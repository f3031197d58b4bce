import base64
import html
import itertools
import os
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import tnet
from tests import dense
from tnet import Layout, Network, Node
from tnet.viz.forest_scene import forest_scene
from tnet.viz.network_scene import network_scene
from tnet.viz.scene import LABEL_SIZE, PALETTE, extent

AWKWARD = ["<b>x</b>", 'a"; b -- c', "\\N\\", "&amp; &lt;", "$x^2$ {a|b}", "_é 日本", "</title><script>", "a:b"]


def network(edges):
    return Network([Node(f"N{i}", labels, shape=[3] * len(labels)) for i, labels in enumerate(edges)])


RING = network([(f"r{i}", f"p{i}", f"r{(i + 1) % 8}") for i in range(8)])
CHAIN = network([(f"r{i}", f"p{i}", f"r{i + 1}") for i in range(60)])
GRID = network(
    [f"p{i}{j}", *(f"h{i}{k}" for k in (j - 1, j) if 0 <= k < 3), *(f"v{k}{j}" for k in (i - 1, i) if 0 <= k < 3)]
    for i, j in itertools.product(range(4), repeat=2)
)
TANGLE = network([tuple("ijktt"), tuple("ijkh"), tuple("ho"), tuple("h"), ()])


def texts(svg):
    return ["".join(e.itertext()) for e in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def assert_nothing_overlaps(scene):
    things = [(box.at, box.size) for box in scene.boxes if box.size]
    things += [(wire.spot, extent(wire.text, LABEL_SIZE)) for wire in scene.wires if wire.text]
    for (a, a_size), (b, b_size) in itertools.combinations(things, 2):
        gap, reach = a - b, (a_size + b_size) / 2
        assert abs(gap.real) >= reach.real - 1e-6 or abs(gap.imag) >= reach.imag - 1e-6


@pytest.mark.parametrize("net", [RING, CHAIN, GRID, TANGLE])
def test_networks_show_every_edge_with_nothing_overlapping(net):
    assert_nothing_overlaps(network_scene(net))
    expected = [node.name for node in net.nodes] + [f"{label} (3)" for label in net.sizes]
    assert sorted(texts(net._repr_svg_())) == sorted(expected)


@pytest.mark.parametrize(
    "layout",
    [
        Layout.ring((4,) * 5, 3, 6),
        Layout.cp((4, 5, 6), 3),
        Layout.from_text("modes: a=4 b=4 c=4; A: a u=2 v=2; B: b u v -> x=3; C: c -> y=2"),
    ],
)
@pytest.mark.parametrize("head", [None, (6, 2)])
def test_layouts_with_loops_show_every_edge_and_the_sample(layout, head):
    scene = network_scene(layout.network, layout.features, head=head)
    assert_nothing_overlaps(scene)
    assert {wire.text.split()[0] for wire in scene.wires if wire.kind == "feature" and wire.text} >= set(
        layout.features
    )
    expected = ["X", *(node.name for node in layout.network), *(f"{e} ({n})" for e, n in layout.network.sizes.items())]
    assert sorted(texts(tnet.draw(layout).svg)) == sorted(expected)


def test_chains_lie_straight_and_grids_square():
    assert len({box.at.imag for box in network_scene(CHAIN).boxes[:60]}) == 1
    assert len({box.at.imag for box in network_scene(GRID).boxes[:16]}) == 4
    assert len({box.at.imag for box in forest_scene(Layout.branches((4,) * 6, 2, 3)).boxes if box.text}) == 1


@pytest.mark.parametrize("seed", range(30))
def test_any_layout_has_nothing_overlapping_and_a_colour_a_branch(seed):
    layout = dense.random_layout(np.random.default_rng(seed))
    scene = forest_scene(layout, head=(9, 3))
    assert_nothing_overlaps(scene)
    meeting = [wire.colour for wire in scene.wires if wire.head == 0]
    assert sorted(meeting) == sorted(PALETTE[: len(layout.features)])


@pytest.mark.parametrize("text", AWKWARD)
def test_any_text_appears_as_typed(text, tmp_path):
    layout = Layout(Network([Node(text, (text, "out"), shape=(3, 2))]), [text], ["out"])
    for what in (layout, layout.network):
        assert {text, f"{text} (3)"} <= set(texts(tnet.draw(what).svg))
    assert text in texts(tnet.draw(layout.network.plan()).svg)
    tnet.report(tnet.compare({text: layout}, n_samples=5), tmp_path / "page.html", title=text)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert f"<h3>{html.escape(text)}</h3>" in page and "<script" not in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == 2 and all(text in texts(base64.b64decode(s.partition("base64,")[2])) for s in sources)


def test_control_characters_do_not_break_the_picture():
    assert "a␀␛b" in texts(tnet.draw(Network([Node("a\0\x1bb", (), shape=())])).svg)


def test_the_costly_step_of_a_plan_is_marked():
    plan = Network.from_einsum("ab,bc,cd", (2, 500), (500, 500), (500, 2), shapes=True).plan()
    marked = [line for line in tnet.draw(plan).dot.splitlines() if PALETTE[1] in line]
    assert len(marked) == 1 and "1 M flops" in marked[0]


def test_every_format_with_no_system_graphviz(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    model = tnet.TensorDiscriminant(whiten=True).fit(*dense.blobs((4, 4)))
    for suffix, start in ((".svg", b"<?xml"), (".PNG", b"\x89PNG"), (".pdf", b"%PDF"), (".dot", b"graph")):
        tnet.draw(model, tmp_path / f"picture{suffix}")
        assert (tmp_path / f"picture{suffix}").read_bytes().startswith(start)
    assert np.asarray(Image.open(tmp_path / "picture.PNG").convert("L")).std() > 10


def test_the_same_dot_in_every_process():
    code = "import tnet; n = tnet.Network.from_einsum('abx,bcy,cdz,da,xy', *[(3,)*3]*3, (3,3), (3,3), shapes=True);"
    code += "print(ascii(tnet.draw(n).dot + tnet.draw(n.plan()).dot))"
    runs = {subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": s}) for s in "12"}
    assert len(runs) == 1


@pytest.mark.parametrize(
    ("what", "name", "message"),
    [
        (RING, "a.jpeg", "unknown extension"),
        (RING, "missing/a.svg", "does not exist"),
        (tnet.TensorPCA(), "a.svg", "fit it first"),
        ("text", "a.svg", "got a str"),
    ],
)
def test_bad_input_writes_nothing(what, name, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        tnet.draw(what, tmp_path / name)
    assert not list(tmp_path.iterdir())
