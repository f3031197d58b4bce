"""Nestings, grids, MERAs and named modes."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet
from tests import dense
from tnet import Layout

VIDEO = {"frame": 6, "row": 5, "column": 4}


def graph_of(layout):
    owners = [[node.name for node in layout.network if edge in node.labels] for edge in layout.network.sizes]
    return nx.Graph(ends for ends in owners if len(ends) == 2)


@pytest.mark.parametrize(
    ("shape", "nesting", "ranks", "same"),
    [
        ((8,) * 4, [((0,), 1), ((3,), 2)], [(8, 9), (8, 9)], Layout.branches((8,) * 4, 2, (8, 9, 8, 9))),
        ((3, 4), [0, 1], 9, Layout.tucker((3, 4), (3, 4))),
        ((4,) * 3, [(((0,), (1,)), (2,))], 3, Layout.tree((4,) * 3, 3)),
        (
            VIDEO,
            [("row", "column"), "frame"],
            5,
            "modes: frame=6 row=5 column=4; U1: row column -> f0=5; U0: frame -> f1=5",
        ),
    ],
)
def test_a_nesting_builds_the_forest_and_comes_back(shape, nesting, ranks, same):
    layout = Layout.nested(shape, nesting, ranks)
    assert layout == (Layout.from_text(same) if isinstance(same, str) else same) and layout.nesting == nesting


@given(st.integers(0, 10**6))
def test_any_forest_is_rebuilt_from_its_nesting_and_ranks(seed):
    layout = dense.random_layout(np.random.default_rng(seed))
    again = Layout.nested(dict(zip(layout.modes, layout.shape, strict=True)), layout.nesting, layout.ranks)
    assert (again.nesting, again.ranks, again.n_parameters) == (layout.nesting, layout.ranks, layout.n_parameters)
    assert again.feature_shape == layout.feature_shape


def test_a_chain_may_be_longer_than_the_limit_on_recursion():
    assert len(Layout.nested((2,) * 1100, Layout.tt((2,) * 1100, 1).nesting, 1).network) == 1100


def test_a_grid_is_a_lattice_with_its_features_on_the_least_node_that_carries_them():
    grid = Layout.grid((4,) * 6, rows=2, ranks=3, features=20)
    assert nx.is_isomorphic(graph_of(grid), nx.grid_2d_graph(2, 3)) and graph_of(grid).has_edge("U1", "U4")
    assert grid.n_parameters == 20 * 36 + 3 * 36 + 2 * 108 and grid.nesting is None
    assert "f0" in Layout.grid((2,) * 9, 3, 2, features=20).network["U4"].labels


def test_a_mera_has_disentanglers_between_its_isometries():
    mera = Layout.mera((2, 4) * 8, ranks=4, features=12)
    assert Counter((node.name[0], len(node.labels)) for node in mera.network) == {
        ("D", 4): 11,
        ("W", 3): 14,
        ("T", 3): 1,
    }
    assert set(graph_of(mera)["D0"]) == {"W0", "W1"} and mera.network["D0"].labels[:2] == ("i1", "i2")
    assert Layout.from_text(mera.to_text()) == mera and mera.n_features == 12


@pytest.mark.parametrize("family", ["grid", "mera"])
def test_they_learn_by_name_within_a_budget(family, uncalibrated):
    X, y = dense.blobs((8, 6), each=30)
    model = tnet.TensorDiscriminant(family, storage=0.1, lam=3, max_iter=1).fit(X[:80], y[:80])
    assert model.layout_.nesting is None and model.storage_ <= 0.1 and model.score(X[80:], y[80:]) > 0.9


def test_a_node_may_have_several_edges_after_its_arrow():
    text = "modes: a=4 b=4 c=4 d=4\nU: b c -> p=4 q=4\nV: a p -> r=4\nW: q d -> s=4\nT: r s -> f=6"
    assert Layout.from_text(text).features == ("f",)
    assert Layout.from_text("modes: a=6; U: a -> x=2 y=3").feature_shape == (2, 3)


def test_every_family_takes_names():
    shape = {"r0": 2, "f0": 3, "i0": 2, "a b": 3}
    layouts = [family(shape, 2) for family in (Layout.tt, Layout.tucker, Layout.tree, Layout.cp)]
    layouts += [Layout.ring(shape, 2, 2), Layout.mera(shape, 2, 2), Layout.grid(shape, 2, 2, 2)]
    layouts += [Layout.branches(shape, [("a b", 0), ("i0", "f0")], 2)]
    assert {(layout.modes, layout.shape) for layout in layouts} == {(tuple(shape), (2, 3, 2, 3))}
    assert all(Layout.from_text(layout.to_text()) == layout for layout in layouts)


def test_names_reach_summaries_plots_errors_and_files(tmp_path):
    X, y = dense.blobs((6, 5, 4))
    tnet.save(tnet.TensorDiscriminant("2wtt", shape=VIDEO, ranks=2, lam=1).fit(X, y), tmp_path / "model")
    model = tnet.load(tmp_path / "model")
    assert "modes (frame) (column,row)" in str(model.layout_)
    assert [axes.get_xlabel() for axes in tnet.plot(model).axes[-3:]] == list(VIDEO)
    assert "(frame × row × column)" in tnet.TensorDiscriminantCV(shape=VIDEO, effort=0.01).fit(X, y).summary_
    with pytest.raises(ValueError, match=r"6×5×4 \(frame × row × column\)"):
        model.fit(X[:, 1:], y)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Layout.nested(VIDEO, [("row", "column")], 2), "Mode 'frame' is never used"),
        (lambda: Layout.nested(VIDEO, [("row", "column", 1), 0], 2), "Mode 'row' is used 2 times"),
        (lambda: Layout.nested(VIDEO, ["rows"], 2), "no mode 'rows'.*named"),
        (lambda: Layout.nested((4, 4), ["row", 1], 2), "give shape as a dict"),
        (lambda: Layout.nested((4, 4), [(0, 1, ())], 2), "is empty"),
        (lambda: Layout.nested((4, 4), (0, 1), 2), "list of branches"),
        (lambda: Layout.nested((4, 4), [((0,), 1)], (2, 2, 2)), "must be 2 numbers"),
        (
            lambda: Layout.nested(VIDEO, ["frame", (1, 2)], (7, 2)),
            r"at most 6, the product of its edges in, \['frame'\]",
        ),
        (lambda: Layout.tt({0: 4}, 2), "name must be text"),
        (lambda: Layout.grid((4,) * 6, 4, 2, 2), "do not fill 4 equal rows"),
        (lambda: Layout.grid((2,) * 4, 2, 2, 9), "carry at most 8"),
        (lambda: Layout.mera((4,) * 6, 2, 2), "4, 8, 16"),
        (lambda: Layout.from_text("modes: a=2; U: a ->"), "at least one edge"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
