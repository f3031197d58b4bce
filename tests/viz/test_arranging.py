"""Each kind of graph is drawn as the literature draws it, whatever it is called and however it was built."""

import itertools

import networkx as nx
import numpy as np
import pytest

import tnet
from tests import dense
from tests.viz.samples import GRID, RING, TANGLE, network, of_graph
from tnet import Layout, Network, Node
from tnet.viz.figures import PALETTE

MERA = Layout.mera((2,) * 8, 3, 5)


def places(what, **options):
    return {name: complex(*place) for name, place in tnet.draw(what, edge_labels=None, **options).positions.items()}


def disguised(layout):
    """The same graph, with its nodes in another order and under names that say nothing."""
    nodes = [layout.network.nodes[i] for i in np.random.default_rng(0).permutation(len(layout.network))]
    renamed = [Node(f"n{i}", node.labels, shape=node.shape) for i, node in enumerate(nodes)]
    return Layout(Network(renamed), layout.modes, layout.features), {n.name: f"n{i}" for i, n in enumerate(nodes)}


def assert_nothing_overlaps(diagram):
    scene = diagram._scene
    boxes = [thing.box for thing in scene.labels]
    shapes = [shape.box for shape in scene.shapes]
    for (a, a_size), (b, b_size) in itertools.chain(itertools.combinations(boxes, 2), itertools.product(boxes, shapes)):
        gap, reach = a - b, (a_size + b_size) / 2
        assert abs(gap.real) >= reach.real - 1e-6 or abs(gap.imag) >= reach.imag - 1e-6
    assert all(abs(a.at - b.at) > (a.size.imag + b.size.imag) / 2 for a, b in itertools.combinations(scene.shapes, 2))


def test_a_short_chain_lies_straight_and_a_long_one_folds():
    assert list(places(Layout.tt((4,) * 4, 3)).values()) == [0, 1, 2, 3]
    assert {place.imag for place in places(Layout.branches((4,) * 6, 2, 3)).values()} == {0}
    diagram = tnet.draw(Layout.tt((4,) * 30, 3))
    size = diagram._scene.box[1]
    assert len({y for _, y in diagram.positions.values()}) == 4 and size.real < 650 and size.real < 4 * size.imag


def test_a_ring_is_round_and_a_grid_square():
    for ring in (RING, disguised(Layout.ring((4,) * 5, 2, 3))[0]):
        z = np.array(list(places(ring).values()))
        assert np.ptp(np.abs(z - z.mean())) < 0.01
    assert list(places(GRID).values()) == [complex(x, y) for y in (2, 1, 0) for x in range(4)]
    hidden, names = disguised(Layout.grid((2,) * 16, 4, 2, 4))
    z = places(hidden)
    assert {abs(z[names[f"U{i}"]] - z[names[f"U{i + 4}"]]) for i in range(12)} == {1}


def test_the_smallest_mera_is_a_cycle_but_stands_in_layers():
    assert [place.imag for place in places(Layout.mera((2,) * 4, 2, 2)).values()] == [0, 1.2, 1.2, 2.4]


def test_a_tree_has_its_leaves_in_a_row_under_its_root():
    z = places(Layout.tree((4,) * 6, 3))
    assert [z[f"U{i}"] for i in range(6)] == list(range(6)) and max(z, key=lambda name: z[name].imag) == "B0-5"


@pytest.mark.parametrize("is_plain", [False, True])
def test_a_mera_stands_in_layers_of_two_kinds(is_plain):
    hidden, names = disguised(MERA)
    diagram = tnet.draw(hidden.network if is_plain else hidden)
    layers = [["D0", "D1", "D2"], ["W0", "W1", "W2", "W3"], ["D3"], ["W4", "W5"], ["T"]]
    rows = [[diagram.positions[names[name]] for name in layer] for layer in layers]
    assert all(row == sorted(row) and len({y for _, y in row}) == 1 for row in rows)
    assert all(lower[0][1] < upper[0][1] for lower, upper in itertools.pairwise(rows))
    look = {shape.name: (shape.form, shape.size, shape.fill) for shape in diagram._scene.shapes}
    kinds = [{look[new] for old, new in names.items() if old[0] == letter} for letter in "DW"]
    [(square, _, one)], [(circle, _, other)] = kinds
    # A triangle would say that a node is an isometry, which a fitted node of a loop need not be.
    assert (square, circle) == ("square", "circle") and one != other


@pytest.mark.parametrize(
    "what",
    [
        RING,
        GRID,
        TANGLE,
        MERA,
        Layout.cp((4, 5, 6), 3),
        Layout.tucker((3,) * 9, 2),
        Layout.from_text("modes: a=4 b=4 c=4; A: a u=2 v=2; B: b u v -> x=3; a_very_long_name: c -> y=2"),
        network([tuple("abcdefghi")]),
        of_graph(nx.gnm_random_graph(14, 22, seed=1)),
    ],
)
def test_nothing_overlaps(what):
    assert_nothing_overlaps(tnet.draw(what))


@pytest.mark.parametrize("arrange", ["layers", "circle", "grid", "spring"])
def test_any_arrangement_takes_any_graph(arrange):
    for what in (TANGLE, Layout.mera((2,) * 4, 2, 3), Layout.ring((3, 3), 2, 2), Layout.tt((3,), 1)):
        assert_nothing_overlaps(tnet.draw(what, arrange=arrange))
    z = np.array(list(places(Layout.tt((3,) * 5, 2), arrange=arrange).values()))
    looks = {
        "layers": len(set(z.imag)) == 5,
        "circle": np.ptp(np.abs(z - z.mean())) < 0.01,
        "grid": (z == z.round()).all(),
    }
    assert looks.get(arrange, np.ptp(z.real) > 3)


@pytest.mark.parametrize("seed", range(12))
def test_any_layout_has_nothing_overlapping_and_a_colour_a_branch(seed):
    layout = (dense.random_graph if seed % 3 == 0 else dense.random_layout)(np.random.default_rng(seed))
    assert_nothing_overlaps(diagram := tnet.draw(layout))
    count, scene = len(layout.ranks), diagram._scene
    if count > 1:
        assert {shape.outline for shape in scene.shapes[: len(layout.network)]} == set(PALETTE[:count])


def test_nodes_have_one_size_whatever_their_names():
    layout = Layout.from_text("modes: a=4 b=4 c=4; p: a -> u=2; side: u b -> v=2; temporal_filter: v c -> x=2")
    scene = tnet.draw({"named": layout, "plain": Layout.tt((4, 4), 2)})._scene
    assert len({(shape.form, shape.size) for shape in scene.shapes}) == 1
    assert "temporal_filter" in [note.text.source for note in scene.notes]


def test_positions_come_back_as_they_were_given():
    first = tnet.draw(MERA)
    assert tnet.draw(MERA, positions=first.positions).dot == first.dot
    moved = first.positions | {"T": (0.5, 9.0)}
    assert tnet.draw(MERA, positions={"T": (0.5, 9)}).positions == moved
    both = tnet.draw({"a": RING, "b": RING}, positions={("b", "N0"): (7, 7)}).positions
    assert both["b", "N0"] == (7, 7) != both["a", "N0"]


@pytest.mark.parametrize("unit", [0.01, 1, 100])
def test_positions_may_be_in_any_unit_with_y_upward(unit):
    given = {"U0": (0, 0), "U1": (unit, 0), "U2": (0, unit)}
    assert_nothing_overlaps(diagram := tnet.draw(Layout.tucker((3, 3, 3), 2), positions=given))
    low, right, up = (shape.at for shape in diagram._scene.shapes[:3])
    assert diagram.positions == given and up - low == pytest.approx(1j * (right - low)) and 30 < abs(up - low) < 200


def test_a_node_makes_way_for_one_that_is_put_on_it():
    assert_nothing_overlaps(tnet.draw(Layout.tt((3,) * 3, 2), positions={"U0": (2, 0)}))
