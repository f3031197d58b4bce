"""Every operation on a network, against NumPy on random graphs and against known values on a chain of 40 sites."""

import pickle
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tnet
from tests import dense
from tests.network.test_algebra import chain, refilled
from tests.network.test_contraction import random_network, seeds
from tnet import Network, Node

close = lambda found, right: np.testing.assert_allclose(np.asarray(found), right, atol=1e-8, rtol=1e-9)  # noqa: E731


def any_graph(seed, complex_values=False):
    return refilled(random_network(seed), seed, complex_values)


def of_shape(shape, seed, complex_values=False):
    """Any graph, with hyperedges and diagonals, whose outputs have this shape. Its labels clash with `any_graph`'s."""
    rng, output = np.random.default_rng(seed), [f"edge {6 - i}" for i in range(len(shape))]
    size = {f"edge {i}": int(rng.integers(1, 4)) for i in range(7)} | dict(zip(output, shape, strict=True))
    terms = [[str(e) for e in rng.choice(list(size), rng.integers(0, 3))] for _ in range(rng.integers(1, 5))]
    for label in output:
        terms[rng.integers(len(terms))].append(label)
    graph = Network([Node(f"n{i}", term, shape=[size[e] for e in term]) for i, term in enumerate(terms)], output)
    return refilled(graph, seed, complex_values)


def any_tree(seed, complex_values=False, shape=None):
    rng = np.random.default_rng(seed)
    terms, size = [[] for _ in range(rng.integers(1, 7))], {}
    for i in range(1, len(terms)):
        size[f"b{i}"] = int(rng.integers(1, 5))
        terms[i].append(f"b{i}"), terms[rng.integers(i)].append(f"b{i}")
    for i, length in enumerate(shape := shape or rng.integers(1, 4, rng.integers(1, 6))):
        size[f"o{i}"] = int(length)
        terms[rng.integers(len(terms))].append(f"o{i}")
    nodes = [Node(f"n{i}", term, shape=[size[e] for e in term]) for i, term in enumerate(terms)]
    return refilled(Network(nodes, [f"o{i}" for i in range(len(shape))]), seed, complex_values)


@settings(max_examples=200)
@given(seeds, st.booleans())
def test_indexing_agrees_with_numpy(seed, complex_values):
    net, rng = any_graph(seed, complex_values), np.random.default_rng(seed)
    value, listed = dense.einsum(net), rng.integers(6)

    def choices(n):
        return [int(rng.integers(-n, n)), slice(None), slice(int(rng.integers(n)), 9, 2), slice(None, None, -1)]

    index = [rng.integers(-n, n, 5) if i == listed else choices(n)[rng.integers(4)] for i, n in enumerate(net.shape)]
    start, stop = sorted(rng.integers(len(index) + 1, size=2))
    for each in (tuple(index), tuple(index[:start]), (*index[:start], ..., *index[stop:])):
        found = net[each]
        assert np.shape(found) == np.shape(value[each]) and isinstance(found, Network) == bool(np.ndim(value[each]))
        close(found, value[each])
    rows = (
        rng.integers(-np.array(net.shape, int), net.shape, (7, len(net.shape))) if net.shape else np.zeros((7, 0), int)
    )
    close(net.entries(rows), [value[tuple(row)] for row in rows])


@settings(max_examples=150)
@given(seeds, st.booleans())
def test_sums_over_axes_and_conjugates_agree_with_numpy(seed, complex_values):
    net, rng = any_graph(seed, complex_values), np.random.default_rng(seed)
    value, axes = dense.einsum(net), tuple(np.flatnonzero(rng.random(len(net.shape)) < 0.5).tolist())
    close(net.sum([net.output[axis] for axis in axes]), value.sum(axes))
    close(net.mean(axes), value.mean(axes))
    close([net.sum(), net.mean()], [value.sum(), value.mean()])
    close(net.conj(), value.conj())


@settings(max_examples=200)
@given(seeds, st.booleans())
def test_sums_and_products_of_different_graphs_agree_with_numpy(seed, complex_values):
    a = any_graph(seed)
    b = of_shape(a.shape, seed + 1, complex_values)
    x, y = dense.einsum(a), dense.einsum(b)
    for found, right in ((a + b, x + y), (b - a, y - x), (a * b, x * y), (b * b, y * y), (sum([a, b, a]), 2 * x + y)):
        close(found, right)
    assert (a + b).output == (a * b).output == a.output


@settings(max_examples=150)
@given(seeds, st.booleans())
def test_fusing_keeps_the_value_and_leaves_no_parallel_edges(seed, complex_values):
    fused = (net := any_graph(seed, complex_values)).fuse()
    close(fused, dense.einsum(net))
    ends = [
        [n.name for n in fused for e in n.labels if e == label] for label in fused.sizes if label not in fused.output
    ]
    joining = [tuple(each) for each in ends if len(set(each)) == len(each) > 1]
    assert len(set(joining)) == len(joining)


def test_an_edge_of_size_1_goes_unless_it_holds_the_graph_together():
    ring = Network.from_einsum("aib,bjc,cka->ijk", (1, 2, 3), (3, 2, 3), (3, 2, 1), shapes=True)
    assert ring.fuse().to_einsum() == "ib,bjc,ck->ijk"
    assert chain(4, 1).fuse() == chain(4, 1)


@settings(max_examples=150)
@given(seeds, st.booleans())
def test_a_canonical_tree_has_isometries_toward_its_centre(seed, complex_values):
    import networkx as nx

    net = any_tree(seed, complex_values)
    found, graph = net.canonical(center := net.nodes[seed % len(net)].name), net.to_networkx()
    close(found, dense.einsum(net))
    for near, far in nx.bfs_edges(graph, center):
        [bond], node = graph[near][far], found[far]
        matrix = np.moveaxis(node.array, node.labels.index(bond), -1).reshape(-1, found.sizes[bond])
        close(matrix.conj().T @ matrix, np.eye(found.sizes[bond]))


@settings(max_examples=150)
@given(seeds, st.booleans())
def test_singular_values_are_those_of_the_unfolding(seed, complex_values):
    left, right = (of_shape(shape, seed + i, complex_values) for i, shape in enumerate(((2, 3, 4), (3, 2, 4))))
    net = left.rename({"edge 6": "a", "edge 5": "b"}).join(right)
    value = dense.einsum(left).reshape(6, 4) @ dense.einsum(right).reshape(6, 4).T
    slack = 1e-7 * np.abs(value).max() + 1e-12
    mode = np.linalg.svd(value.reshape(2, 18), compute_uv=False)
    np.testing.assert_allclose(net.singular_values("a"), mode, atol=slack)
    if sum("edge 4" in node.labels for node in net) == 2:
        np.testing.assert_allclose(
            np.r_[net.singular_values("edge 4"), 0, 0, 0][:4], np.linalg.svd(value, compute_uv=False)[:4], atol=slack
        )


def test_small_singular_values_of_a_tree_keep_their_digits():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    net = Network.from_einsum("ia,ab,bj->ij", turn, np.diag([1, 1e-6, 1e-12]) @ turn, turn.T)
    np.testing.assert_allclose(net.singular_values("b"), [1, 1e-6, 1e-12], rtol=1e-3)


@settings(max_examples=150)
@given(seeds, st.booleans())
def test_applying_any_graph_agrees_with_numpy(seed, complex_values):
    net = of_shape((2, 3, 4), seed).rename({"edge 6": "a", "edge 5": "b", "edge 4": "c"})
    operator = of_shape((3, 2, 4, 2), seed + 1, complex_values).rename({"edge 4": "c", "edge 3": "a"})
    found = operator.apply(net)
    assert found.output == ("edge 5", "b", "edge 6") and len(found) == len(net)
    close(found, np.einsum("xyca,abc->ybx", dense.einsum(operator), dense.einsum(net)))


@given(seeds)
def test_an_operator_of_a_trees_own_graph_gives_that_graph_again(seed):
    net = any_tree(seed)
    doubled = [[*node.labels, *(f"{e}'" for e in node.labels if e in net.output)] for node in net]
    nodes = [
        Node(n.name, term, shape=[net.sizes[e.rstrip("'")] for e in term]) for n, term in zip(net, doubled, strict=True)
    ]
    operator = refilled(Network(nodes, [f"{e}'" for e in net.output] + list(net.output)), seed + 1, True)
    found = operator.apply(net).rename({f"{e}'": e for e in net.output})
    assert [node.labels for node in found] == [node.labels for node in net]
    close(found, np.tensordot(dense.einsum(operator), dense.einsum(net), len(net.output)))


def test_a_gate_on_two_neighbours_keeps_a_chain():
    net, gate = chain(4, 3), np.random.default_rng(0).normal(size=(2, 2, 2, 2))
    found = Network([Node("gate", ("x", "y", "p1", "p2"), gate)]).apply(net, tol=1e-12).rename({"x": "p1", "y": "p2"})
    assert [node.labels for node in found] == [node.labels for node in net]
    close(found, np.einsum("xyjk,ijkl->ixyl", gate, dense.einsum(net)))


@settings(max_examples=400)
@given(seeds, st.booleans(), st.sampled_from([1e-12, 1e-8, 1e-4, 0.1, 0.5]), st.booleans())
def test_compression_holds_its_tolerance_on_any_graph(seed, complex_values, tol, is_skewed):
    net, rng = any_graph(seed, complex_values), np.random.default_rng(seed)
    if seed % 2:  # Plain bonds with many loops, which are seldom drawn by chance.
        terms = [[f"e{i}" for i in range(8) if i % 4 == k or (i % 4 + 1 + i // 4) % 4 == k] for k in range(4)]
        size = dict(zip((f"e{i}" for i in range(8)), rng.integers(1, 4, 8).tolist(), strict=True)) | {"open": 3}
        terms[0] += ["open"] * (seed % 4 == 1)
        net = refilled(
            Network([Node(f"n{k}", t, shape=[size[e] for e in t]) for k, t in enumerate(terms)]), seed, complex_values
        )
    if is_skewed:
        net = Network([Node(n.name, n.labels, n.array * rng.random(n.shape) ** 8) for n in net], net.output)
    value, small = dense.einsum(net), net.compress(tol)
    rounding = 1e-13 * np.linalg.norm(
        np.ravel(dense.einsum(Network([Node(n.name, n.labels, abs(n.array)) for n in net], net.output)))
    )
    assert np.linalg.norm(np.ravel(small.contract() - value)) <= tol * np.linalg.norm(np.ravel(value)) + rounding
    assert small.n_parameters <= net.n_parameters


@pytest.mark.parametrize("length", [3, 12])
def test_a_closed_loop_of_matrices_keeps_its_trace(length):
    matrices = np.random.default_rng(0).normal(size=(length, 3, 3))
    net = Network([Node(f"M{i}", (f"b{i}", f"b{(i + 1) % length}"), matrix) for i, matrix in enumerate(matrices)])
    assert net.compress(1e-12).contract() == pytest.approx(np.trace(reduce(np.matmul, matrices)), rel=1e-11)


def test_each_operation_on_40_sites():
    """The network is the sum of two products, whose entries, sums and overlaps are known."""
    rng = np.random.default_rng(0)
    u, v = (rng.normal(size=(40, 2)) + 1j * rng.normal(size=(40, 2)) for _ in range(2))
    a, b = (Network([Node(f"N{i}", [f"p{i}"], row) for i, row in enumerate(each)]) for each in (u, v))
    net, rows = a + b, rng.integers(2, size=(9, 40))
    right = u[np.arange(40), rows].prod(axis=1) + v[np.arange(40), rows].prod(axis=1)
    tree = tnet.decompose(net, "tree", tol=1e-10)
    same = [
        net,
        tree,
        net.fuse(),
        net.canonical("N7"),
        sum([tree, a, -a]),
        net.conj().conj(),
        (2 * net - net).compress(),
    ]
    for each in (*same, tnet.decompose(tree, "auto", tol=1e-10)):
        np.testing.assert_allclose(each.entries(rows), right, rtol=1e-6)
    for each in (net * net, net * tree):
        np.testing.assert_allclose(each.entries(rows), right**2, rtol=1e-6)
    assert net[tuple(rows[0])] == pytest.approx(right[0]) == net[(*rows[0, :20], ...)][tuple(rows[0, 20:])]
    total = u.sum(axis=1).prod() + v.sum(axis=1).prod()
    assert net.sum() == pytest.approx(total) == net.mean() * 2**40 == net.sum(net.output[::2]).sum()
    bond = net["N19"].labels[-1]
    assert np.linalg.norm(net.singular_values(bond)) == pytest.approx(net.norm())
    flips = Network([Node(f"X{i}", (f"q{i}", f"p{i}"), [[0, 1], [1, 0]]) for i in range(40)])
    np.testing.assert_allclose(flips.apply(net, tol=1e-12).entries(1 - rows), right, rtol=1e-6)
    with pytest.raises(ValueError, match=r"2×2×.* needs about 17.6 TB"):
        np.asarray(net)


def test_integers_stay_exact_and_short_floats_short():
    net = Network.from_einsum("ij,jk->ik", np.full((300, 2), 200, np.uint8), np.full((2, 3), 250, np.uint8))
    assert (net[0, 0], net.sum(), (net * net)[1, 1], *net.entries([[2, 2]])) == (10**5, 9 * 10**7, 10**10, 10**5)
    short = Network.from_einsum("ij,jk->ik", np.ones((3, 2), "f4"), np.ones((2, 3), "f4"))
    for each in (short[1:], short.mean("i"), short * short, short + short.merge(["T0", "T1"]), short.canonical("T0")):
        assert np.asarray(each).dtype == np.float32


@pytest.mark.parametrize(
    "index", [2, (0, -3), (0, 0, 0, 0), [0, 2], slice(2, 9), 1.0, None, True, ([0], [1]), (..., ...), 10**30]
)
def test_a_bad_index_raises_index_error(index):
    with pytest.raises(IndexError):
        chain(3, 2)[index]


def test_bad_arguments_are_explained():
    net, ring = chain(3, 2), chain(3, 2, closed=True)
    with pytest.raises(IndexError, match=r"Index 2 .* axis 1, which has size 2"):
        net.entries([[0, 2, 0]])
    for attempt, text in [
        (lambda: net.entries([0, 0, 0]), r"shape \(m, 3\)"),
        (lambda: net.entries([[0.5, 0, 0]]), "integers"),
        (lambda: net * chain(4, 2), "2×2×2 and 2×2×2×2"),
        (lambda: net.sum("b1"), "Cannot sum over 'b1'"),
        (lambda: net.mean(["p0", 0]), "at most once"),
        (lambda: ring.canonical("N0"), "Only a tree"),
        (lambda: net.canonical("N9"), "no node 'N9'"),
        (lambda: ring.singular_values("b1"), "does not part"),
        (lambda: Network.from_einsum("xy", np.eye(2)).apply(net), "include none"),
    ]:
        with pytest.raises(ValueError, match=text):
            attempt()


def test_values_under_a_mask_are_never_used():
    masked = np.ma.array([1.0, 100.0], mask=[0, 1])
    plan = Network.from_einsum("i->", (2,), shapes=True).plan()
    attempts = lambda: Node("A", ["i"], masked), lambda: Network.from_einsum("i->", masked), lambda: plan(masked)
    for attempt in (*attempts, lambda: tnet.ops.merge(masked, masked, 0, 0), lambda: Node("A", ["i", "j"], [masked])):
        with pytest.raises(ValueError, match="masked"):
            attempt()
    assert tnet.ops.fold(masked, (2, 1)).sum() == 1 and Node("A", ["i"], np.ma.array([1, 2])).shape == (2,)


def test_coordinates_follow_their_axes(tmp_path):
    days = np.arange("2024-01-01", "2024-01-04", dtype="datetime64[D]")
    net = Network(
        Network.from_einsum("ij,jk", np.ones((3, 2)), np.ones((2, 2))), coordinates={"i": days, "k": ["a", "b"]}
    )
    tnet.save(net, tmp_path / "net.tnet")
    trips = tnet.load(tmp_path / "net.tnet"), pickle.loads(pickle.dumps(net)), Network.from_networkx(net.to_networkx())
    for each in (*trips, net.compress(), net * net, net.sum("k"), net[:, 0], net.rename({"k": "m"})):
        np.testing.assert_array_equal(each.coordinates["i"], days)
    assert net[1:, ::-1].rename({"k": "m"}).coordinates["m"].tolist() == ["b", "a"]
    with pytest.raises(ValueError, match="one for each place"):
        Network(net, coordinates={"k": [1, 2, 3]})
