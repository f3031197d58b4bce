import pickle

import pytest

from tnet import Layout, Network, Node


def forest(*terms, modes="ab", features="x", sizes=None):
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
        (lambda: forest("auw", "buv", "vwx"), "cycle through edges"),
        (lambda: forest("auv", "buvx"), "cycle through edges"),
        (lambda: forest("abuux"), "'u' is twice on node 'N0'"),
        (lambda: forest("au", "abux"), "Mode 'a' is used more than once"),
        (lambda: forest("ax"), "Mode 'b' is on no node"),
        (lambda: forest("abcx"), "Edge 'c' of node 'N0' is open"),
        (lambda: forest("au", "bu", "ux"), "Edge 'u' joins 3 nodes"),
        (lambda: forest("ax", "b"), "'N1' leads to no feature"),
        (lambda: forest("aux", "buy", features="xy"), "'y' on node 'N1' is the second"),
        (lambda: forest("u", "abux"), "'N0' takes nothing in"),
        (lambda: forest("abx", sizes={"x": 5}), "'N0' has rank 5 .* at most 4"),
        (lambda: Layout.tt((8, 8), (8, 10**12)), "'U1' .* at most 64"),
        (lambda: Layout.tt((8, 8), (8,)), "one rank for each of the 2 nodes"),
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
