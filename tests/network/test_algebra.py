import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import dense
from tests.network.test_contraction import random_network, seeds
from tnet import Network, Node


def refilled(net, seed, complex_values):
    rng = np.random.default_rng(seed)
    parts = (rng.normal(size=(2, *node.shape)) for node in net)
    return Network(
        [Node(n.name, n.labels, a + 1j * b if complex_values else a) for n, (a, b) in zip(net, parts, strict=True)],
        net.output,
    )


def chain(n, bond, seed=0, closed=False, used=None, noise=0.0):
    """Only `used` directions of each bond carry anything but noise, and a random gauge hides which."""
    rng, used = np.random.default_rng(seed), used or bond
    gauges = [rng.normal(size=(bond, bond)) + 3 * np.eye(bond) for _ in range(n)]
    nodes = []
    for i in range(n):
        core = noise * rng.normal(size=(bond, 2, bond))
        core[:used, :, :used] += rng.normal(size=(used, 2, used))
        core = np.einsum("ab,bpc,cd->apd", np.linalg.inv(gauges[i]), core, gauges[(i + 1) % n], optimize=True)
        cut = [0 if end and not closed else slice(None) for end in (i == 0, False, i == n - 1)]
        labels = [e for e, c in zip((f"b{i}", f"p{i}", f"b{(i + 1) % n}"), cut, strict=True) if c != 0]
        nodes.append(Node(f"N{i}", labels, core[tuple(cut)]))
    return Network(nodes)


def error(a, b):
    return np.linalg.norm(a.contract() - b.contract()) / np.linalg.norm(a.contract())


@settings(max_examples=120)
@given(seeds, st.booleans())
def test_edits_and_products_agree_with_einsum(seed, complex_values):
    net, rng = refilled(random_network(seed), seed, complex_values), np.random.default_rng(seed)
    value, labels, names = dense.einsum(net), list(net.sizes), [node.name for node in net]
    other = refilled(net, seed + 1, True).rename(dict(zip(labels, map(str, rng.permutation(labels)), strict=True)))
    assert net.inner(other) == pytest.approx(np.vdot(value, dense.einsum(other)), abs=1e-9)
    assert net.norm() == pytest.approx(np.linalg.norm(np.ravel(value)), abs=1e-7)

    some = [str(name) for name in rng.permutation(names)[: rng.integers(1, len(names) + 1)]]
    merged = net.merge(some)
    np.testing.assert_allclose(dense.einsum(merged), value, atol=1e-9)
    assert len(merged) == len(net) - len(some) + 1 and all(name in net for name in some) and net.nodes[0] in net

    doubled = net.replace(Node(some[0], net[some[0]].labels[::-1], 2 * net[some[0]].array.T))
    np.testing.assert_allclose(dense.einsum(doubled), 2 * value, atol=1e-9)
    assert doubled.n_parameters == sum(node.array.size for node in net)


@settings(max_examples=120)
@given(seeds, st.booleans())
def test_a_join_is_the_product_of_the_two_values(seed, complex_values):
    a, b = (refilled(random_network(s, choices=(2,), n_labels=5), s, complex_values) for s in (seed, seed + 1))
    wholes = [Node(name, net.output, dense.einsum(net)) for name, net in (("a", a), ("b", b))]
    np.testing.assert_allclose(dense.einsum(a.join(b)), dense.einsum(Network(wholes)), atol=1e-9)
    every = list(dict.fromkeys(b.output + a.output))
    np.testing.assert_allclose(dense.einsum(a.join(b, every)), dense.einsum(Network(wholes, every)), atol=1e-9)


@settings(max_examples=120)
@given(seeds, st.booleans(), st.sampled_from([0, 1e-8, 0.05, 0.5]))
def test_compression_keeps_its_tolerance_on_any_graph(seed, complex_values, tol):
    net = refilled(random_network(seed, choices=(2, 3, 5)), seed, complex_values)
    small = net.compress(tol)
    assert error(net, small) <= tol + 1e-11 and [n.labels for n in small] == [n.labels for n in net]
    assert all(small.sizes[label] <= size for label, size in net.sizes.items())


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(("noise", "tol"), [(0, 1e-8), (1e-11, 1e-8), (1e-5, 1e-3)])
def test_unused_directions_go(closed, noise, tol):
    net = chain(8, 6, closed=closed, used=2, noise=noise)
    small = net.compress(tol)
    assert max(small.sizes.values()) == 2 and error(net, small) <= tol


def test_two_nodes_compress_as_the_svd_does():
    rng = np.random.default_rng(0)
    net = Network.from_einsum("ab,bc->ac", rng.normal(size=(9, 7)) * 0.5 ** np.arange(7), rng.normal(size=(7, 8)))
    values = np.linalg.svd(net.contract(), compute_uv=False)
    best = np.linalg.norm(values[3:]) / np.linalg.norm(values)
    assert error(net, net.compress(max_rank=3)) == pytest.approx(best)
    assert [net.compress(best * factor).sizes["b"] for factor in (1.001, 0.999)] == [3, 4]


def test_a_hyperedge_loses_its_lightest_terms():
    factors = np.random.default_rng(0).normal(size=(3, 6, 5))
    net = Network.from_einsum("ar,br,cr,r->abc", *factors, [1, 1e-7, 1, 0, 1])
    assert [net.compress(tol).sizes["r"] for tol in (1e-9, 1e-4)] == [4, 3]


def test_a_long_chain_whose_squared_norm_is_past_any_float():
    net = Network([Node(n.name, n.labels, 10 * n.array) for n in chain(150, 8, used=3)])
    log_norm, carried = 0.0, np.ones((1, 1))
    for node in net:
        core = node.array.reshape(len(carried), 2, -1)
        carried = np.linalg.qr(np.tensordot(carried, core, 1).reshape(-1, core.shape[2]), mode="complete")[1][
            : core.shape[2]
        ]
        carried = np.pad(carried, ((0, core.shape[2] - len(carried)), (0, 0)))
        log_norm, carried = log_norm + np.log(np.linalg.norm(carried)), carried / np.linalg.norm(carried)
    small = net.compress(1e-6)
    assert log_norm > 400 and np.log([net.norm(), small.norm()]) == pytest.approx(log_norm, abs=1e-6)
    assert max(small.sizes.values()) == 3


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
@pytest.mark.parametrize("first", [1e-3, 1e3])
@pytest.mark.parametrize("how", [{}, {"optimize": False}, {"memory_limit": 4}])
def test_intermediates_are_rescaled(dtype, first, how):
    scales = [first] * 20 + [1 / first] * 20
    net = Network([Node(f"M{i}", (f"e{i}", f"e{i + 1}"), (s * np.eye(2)).astype(dtype)) for i, s in enumerate(scales)])
    np.testing.assert_allclose(net.contract(**how), np.eye(2, dtype=dtype), rtol=1e-5, strict=True)
    assert net.norm() == pytest.approx(2**0.5, rel=1e-5)


A = Network.from_einsum("ij,jk->ik", np.ones((2, 3)), np.ones((3, 4)))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda: A.rename({"z": "a"}), "no edge 'z'"),
        (lambda: A.rename({"i": "k"}), r"\['i', 'k'\] would all be 'k'"),
        (lambda: A.replace(Node("B", (), 1)), "no node 'B'"),
        (lambda: A.replace(Node("T0", ("i", "z"), np.ones((2, 3)))), "'j' would be on one node"),
        (lambda: A.join(A.rename({"i": "k", "k": "i"})), "size 4 .* size 2"),
        (lambda: A.join(np.ones(2)), "takes a tnet.Network"),
        (lambda: A.merge(["T0", "C"]), "no node 'C'"),
        (lambda: A.merge("T0"), "must be a sequence"),
        (lambda: A.inner(Network(A.nodes, ("k", "i"))), "2×4 and 4×2"),
        (lambda: A.compress(-1), "tol"),
        (lambda: A.replace(Node("T0", ("i", "j"), shape=(2, 3))).norm(), "no array"),
        (lambda: A.replace(Node("T0", ("i", "j"), np.full((2, 3), np.nan))).compress(), "NaN"),
    ],
)
def test_bad_edits(edit, message):
    with pytest.raises(ValueError, match=message):
        edit()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda graph: graph.remove_edge("T0", "T1"), "'j' is gone"),
        (lambda graph: graph.remove_node("T1"), "'j' is gone"),
        (lambda graph: graph.edges["T0", "T1", "j"].update(size=5), "'j' has size 5, but 3"),
        (lambda graph: graph.add_edge("T0", "T1", size=2), "not among the labels"),
        (lambda graph: graph.add_edge("T0", "T1", label="z", size=2), "not among the labels"),
    ],
)
def test_an_edit_in_networkx_is_never_ignored(edit, message):
    graph = A.to_networkx()
    edit(graph)
    with pytest.raises(ValueError, match=message):
        Network.from_networkx(graph)


def test_an_edit_of_both_the_edge_and_its_vertices_holds():
    graph = A.to_networkx()
    graph.edges["T0", "T1", "j"]["size"] = 5
    nx.set_node_attributes(graph, {"T0": {"shape": (2, 5), "array": None}, "T1": {"shape": (5, 4), "array": None}})
    assert Network.from_networkx(graph).sizes["j"] == 5


def test_entries_of_a_chain_whose_partial_products_leave_the_range_of_floats():
    random = np.random.default_rng(0)
    cores, index = random.normal(size=(8, 3, 2, 3)), random.integers(2, size=(40, 8))
    scales = [1e120] * 4 + [1e-120] * 4
    nodes = [Node(f"U{i}", (f"r{i}", f"i{i}", f"r{(i + 1) % 8}"), cores[i] * scales[i]) for i in range(8)]
    expected = [np.trace(np.linalg.multi_dot([cores[i][:, at] for i, at in enumerate(row)])) for row in index]
    np.testing.assert_allclose(Network(nodes).entries(index), expected, rtol=1e-9)
