import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import dense
from tnet import Layout, Network, Node


def graph(*terms, modes="ab", features="x", sizes=None):
    nodes = [Node(f"N{i}", list(t), shape=[(sizes or {}).get(e, 2) for e in t]) for i, t in enumerate(terms)]
    return Layout(Network(nodes), list(modes), list(features))


def test_counts_of_the_published_layouts():
    two = Layout.branches((8,) * 4, [(0, 1), (2, 3)], [(8, 9), (8, 9)])
    three = Layout.branches((8,) * 4, [(0,), (1, 2), (3,)], [(7,), (8, 11), (1,)])
    assert (two.n_parameters, two.n_features, round(two.storage(2000), 4)) == (1280, 81, 0.0199)
    assert (three.n_features, round(three.storage(2000), 4)) == (77, 0.0189)
    assert pickle.loads(pickle.dumps(three)) == three != two


@pytest.mark.parametrize(
    ("shape", "count", "groups"),
    [
        ((8, 8, 8, 8), 1, "(0,1,2,3)"),
        ((8, 8, 8, 8), 2, "(0,1) (3,2)"),
        ((8, 8, 8, 8), 3, "(0) (1,2) (3)"),
        ((4, 4, 4, 4, 11), 2, "(0,1,2) (4,3)"),
        ((100, 2, 2, 2), 2, "(0) (3,2,1)"),
        ((3,) * 6, 3, "(0,1) (2,3) (5,4)"),
    ],
)
def test_balanced_branches(shape, count, groups):
    assert f"modes {groups}," in str(Layout.branches(shape, count, 2))


def test_one_rank_caps_every_node():
    assert Layout.tt((2, 3, 4), 10).ranks == ((2, 6, 10),)
    assert Layout.tucker((2, 30), 10) == Layout.branches((2, 30), 2, (2, 10))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: graph("auw", "buv", "vwx", sizes={"x": 4, "v": 1, "w": 3}),
            r"edges 'w' \(3\), 'v' \(1\) carry at most 3",
        ),
        (
            lambda: Layout.ring((8, 8), 5, 26),
            r"26 features on 'f0' \(26\), but the edges 'r0' \(5\), 'r2' \(5\) carry at most 25",
        ),
        (lambda: Layout.cp((2, 3), 7), r"'i0' \(2\), 'i1' \(3\) carry at most 6"),
        (lambda: graph("au", "bu", "ux", sizes={"x": 3}), r"'u' \(2\) carry at most 2"),
        (lambda: graph("abx", "uvy", "uv", features="xy"), "'y' .* take no mode in"),
        (lambda: Layout.ring((8, 8), (3, 3), 4), "3 numbers"),
        (lambda: Layout.cp((8, 8), 3).with_ranks({"u": 2}), "no edge 'u'"),
        (lambda: graph("abuux"), "'u' is twice on node 'N0'"),
        (lambda: graph("ax"), "Mode 'b' is on no node"),
        (lambda: graph("abcx"), "Edge 'c' of node 'N0' is open"),
        (lambda: graph("ax", "b"), "'N1' leads to no feature"),
        (lambda: graph("u", "abux"), "'N0' takes nothing in"),
        (lambda: graph("abx", sizes={"x": 5}), "'N0' has rank 5 .* at most 4"),
        (lambda: Layout.tt((8, 8), (8, 10**12)), "'U1' .* at most 64"),
        (lambda: Layout.tt((8, 8), (8,)), "must be 2 numbers, one for each node"),
        (lambda: Layout.tt((8, 8), 0), "at least 1"),
        (lambda: Layout.tt((8, 8), 2.5), "ranks"),
        (lambda: Layout.branches((8, 8), 3, 2), "at least 3 modes"),
        (lambda: Layout.branches((8, 8), [(0,), (0, 1)], 2), "Mode 0 is used 2 times"),
        (lambda: Layout.branches((8, 8), [(0,)], 2), "Mode 1 is never used"),
        (lambda: Layout.branches((8, 8), [(0, 2)], 2), "no mode 2"),
    ],
)
def test_what_cannot_be_learnt_is_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_the_families_of_one_branch():
    shape = (8, 8, 8, 8)
    counts = [
        layout.n_parameters for layout in (Layout.cp((64, 64), 30), Layout.cp(shape, 30), Layout.ring(shape, 6, 30))
    ]
    assert counts == [3840, 960, 2232]
    assert Layout.tree(shape, 6).ranks == ((6,) * 7,) and Layout.tree(shape, 6).n_parameters == 4 * 48 + 3 * 216
    assert Layout.tree((2, 3, 4), 50).ranks == ((2, 3, 6, 4, 24),)
    assert Layout.ring(shape, 6, 30).with_ranks({"r1": 2, "f0": 9}) == Layout.ring(shape, (6, 2, 6, 6, 6), 9)


@given(st.integers(0, 10**6))
def test_any_graph_goes_to_text_and_back(seed):
    layout = dense.random_graph(np.random.default_rng(seed))
    again = Layout.from_text(layout.to_text())
    assert (again.modes, again.features, again.ranks) == (layout.modes, layout.features, layout.ranks)
    assert [sorted(n.labels) for n in again.network] == [sorted(n.labels) for n in layout.network]
    assert pickle.loads(pickle.dumps(layout)) == layout and layout.cost(50).parameters == layout.n_parameters


def test_arrows_may_meet_in_a_hyperedge():
    assert Layout.from_text("modes: i0=4 i1=5; U0: i0 -> f0=3; U1: i1 -> f0") == Layout.cp((4, 5), 3)
