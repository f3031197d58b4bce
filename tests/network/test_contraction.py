import random
from functools import reduce

import numpy as np
import opt_einsum
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import dense
from tnet import Network, Node

seeds = st.integers(0, 2**32 - 1)


def random_network(seed, choices=(1, 2, 3, 4), n_labels=7, most_nodes=6):
    rng = np.random.default_rng(seed)
    size = {f"edge {i}": int(rng.choice(choices)) for i in range(n_labels)}
    nodes = []
    for i in range(rng.integers(1, most_nodes + 1)):
        labels = [str(e) for e in rng.choice(list(size), rng.integers(0, 5))]
        nodes.append(Node(f"n{i}", labels, rng.normal(size=[size[e] for e in labels])))
    used = sorted({e for node in nodes for e in node.labels})
    return Network(nodes, [str(e) for e in rng.permutation(used)[: rng.integers(0, 4)]])


@settings(max_examples=300)
@given(seeds)
def test_random_networks_equal_einsum(seed):
    net = random_network(seed)
    result = net.contract()
    assert isinstance(result, np.ndarray)
    np.testing.assert_allclose(result, dense.einsum(net), atol=1e-9, strict=True)


@settings(max_examples=300)
@given(seeds)
def test_pairs_large_enough_for_every_kernel_equal_einsum(seed):
    rng = np.random.default_rng(seed)
    size = dict(zip("abcdef", rng.choice([2, 5, 17], 6), strict=True))
    big, small = "".join(rng.permutation(list("abcd"))), "".join(rng.permutation(list("abcdef"))[:3])
    out = "".join(rng.permutation([e for e in size if (e in big) != (e in small)]))
    x, y = (rng.normal(size=[size[e] for e in term]) for term in (big, small))
    subscripts = f"{big},{small}->{out}"
    np.testing.assert_allclose(Network.from_einsum(subscripts, x, y).contract(), np.einsum(subscripts, x, y), atol=1e-9)


@given(seeds)
def test_plans_cost_no_more_than_auto_and_count_as_opt_einsum_does(seed):
    net = random_network(seed, choices=(2, 5, 30), n_labels=10, most_nodes=9)
    shapes = [node.shape for node in net.nodes]
    path, info = opt_einsum.contract_path(net.to_einsum(), *shapes, shapes=True, optimize="auto")
    assert net.plan().flops <= info.opt_cost
    same = net.plan(optimize=path)
    assert (same.flops, same.peak_size) == (info.opt_cost, info.largest_intermediate)
    assert type(same.flops) is type(same.peak_size) is int


@given(seeds, st.integers(0, 12))
def test_any_limit_that_holds_the_result_is_held(seed, spare):
    net = random_network(seed, choices=(2, 3, 5), n_labels=6)
    limit = int(np.prod(net.shape)) + spare
    assert net.plan(limit).peak_size <= limit
    np.testing.assert_allclose(net.contract(limit), dense.einsum(net), atol=1e-9)


def test_slicing_really_bounds_memory():
    rng = np.random.default_rng(0)
    net = Network.from_einsum("abc,ade,bdf,cef->", *rng.normal(size=(4, 31, 31, 31)))
    assert net.plan().peak_size == 31**4
    assert net.plan(20_000).slices
    assert dense.peak_bytes(lambda: net.contract(20_000)) < 31**4 * 8 / 4
    np.testing.assert_allclose(net.contract(20_000), net.contract())
    assert "chunks" in str(net.plan(20_000))


def test_a_limit_below_the_result_names_the_least():
    with pytest.raises(ValueError, match="least that would do is 42"):
        Network.from_einsum("ij,jk->ik", (6, 3), (3, 7), shapes=True).plan(41)


def test_the_order_that_optimal_and_auto_miss():
    size = {"i": 300, "j": 300, "s": 50, "t": 50, "P": 2000, "Q": 2000}
    terms = ["iP", "sP", "PQ", "jQ", "tQ", "ti", "sj"]
    net = Network.from_einsum(",".join(terms) + "->", *([size[e] for e in t] for t in terms), shapes=True)
    assert net.plan().flops < 9.3e8


def test_a_chain_of_more_labels_than_letters():
    matrices = np.random.default_rng(0).normal(size=(60, 3, 3))
    net = Network([Node(f"M{i}", (f"e{i}", f"e{i + 1}"), m) for i, m in enumerate(matrices)])
    state = random.getstate()
    np.testing.assert_allclose(net.contract(), reduce(np.matmul, matrices))
    assert random.getstate() == state


@pytest.mark.parametrize(
    "subscripts",
    ["i,j,->ij", "i,i,i->", "i,i,i->i", "ii->", "ii->i", "iij,j", "ba", "...i,ij", "i...,...->...i"],
)
def test_outer_products_hyperedges_traces_and_ellipses(subscripts):
    rng = np.random.default_rng(0)
    terms = subscripts.split("->")[0].replace("...", "xy").split(",")
    arrays = [rng.normal(size=(3,) * len(term)) for term in terms]
    np.testing.assert_allclose(Network.from_einsum(subscripts, *arrays).contract(), np.einsum(subscripts, *arrays))


def test_integers_never_wrap():
    x = np.full((3, 3), 200, np.uint8)
    assert Network.from_einsum("ij,jk", x, x).contract().tolist() == [[120_000] * 3] * 3
    big = np.array([2**30 + 1])
    assert Network.from_einsum("i,i", big, big).contract().item() == (2**30 + 1) ** 2
    assert Network.from_einsum("i,i,i->", big, big, big).contract() == pytest.approx((2**30 + 1) ** 3)
    assert Network.from_einsum("i,i", np.ones(300, bool), np.ones(300, bool)).contract() == 300


@pytest.mark.parametrize("dtype", [np.float32, np.complex64, np.complex128])
def test_number_types_are_kept(dtype):
    x = np.arange(6).reshape(2, 3) * (1 + 2j if np.dtype(dtype).kind == "c" else 1)
    x = x.astype(dtype)
    np.testing.assert_allclose(Network.from_einsum("ij,kj", x, x).contract(), x @ x.T, strict=True)


def test_the_result_is_never_a_view_of_a_node():
    x = np.ones((2, 3))
    Network.from_einsum("ij->ji", x).contract()[:] = 0
    assert x.all()


def test_a_structure_is_planned_once_whatever_its_names(monkeypatch):
    Network.from_einsum("ab,bc,cd", (11, 12), (12, 13), (13, 14), shapes=True).plan()
    monkeypatch.setattr("tnet.network.plan.candidate_orders", None)
    text = str(Network.from_einsum("wx,xy,yz", (11, 12), (12, 13), (13, 14), shapes=True).plan())
    assert "wx,xy->wy" in text and "11×14" in text and "3,432" in text


def test_any_opt_einsum_optimiser_plugs_in():
    class Backwards(opt_einsum.paths.PathOptimizer):
        def __call__(self, inputs, output, size_dict, memory_limit=None):
            return [(1, 2), (0, 1)]

    net = Network.from_einsum("ab,bc,cd", np.ones((2, 9)), np.ones((9, 9)), np.ones((9, 9)))
    assert net.plan(optimize=Backwards()).flops > net.plan().flops
    np.testing.assert_array_equal(net.contract(optimize=Backwards()), net.contract())
    for bad in ("nonsense", [(0, 1)], [(0, 5), (0, 1)], 3):
        with pytest.raises(ValueError, match=r"optimize|path"):
            net.plan(optimize=bad)
