import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tnet
from tests import dense
from tests.network.test_algebra import chain, error, refilled
from tests.network.test_contraction import random_network, seeds
from tnet import Network, Node
from tnet.network.cut import CutNetwork


@settings(max_examples=150)
@given(seeds, st.booleans())
def test_sums_and_multiples_of_any_graph_agree_with_einsum(seed, complex_values):
    a = refilled(random_network(seed), seed, complex_values)
    size = {label: size + (label not in a.output) for label, size in a.sizes.items()}
    wider = Network([Node(n.name, n.labels[::-1], shape=[size[e] for e in n.labels[::-1]]) for n in a][::-1], a.output)
    b = refilled(wider, seed + 1, False)
    x, y = dense.einsum(a), dense.einsum(b)
    np.testing.assert_allclose((a + b).contract(), x + y, atol=1e-8)
    np.testing.assert_allclose((np.float64(2.5) * a - b / 4 + a * 1j).contract(), (2.5 + 1j) * x - y / 4, atol=1e-8)


def test_labels_may_differ_and_types_are_kept():
    a = Network.from_einsum("ij,jk", np.full((2, 3), 200, np.uint8), np.ones((3, 4), np.uint8))
    b = Network.from_einsum("ab,bc", np.full((2, 5), 250, np.uint8), np.ones((5, 4), np.uint8))
    np.testing.assert_array_equal((a - 3 * b).contract(), np.full((2, 4), 600 - 3750), strict=True)
    assert (a + b).sizes["j"] == 8
    short = Network.from_einsum("i,j", np.ones(2, "f4"), np.ones(3, "f4"))
    assert (np.float64(0.1) * short - short).contract().dtype == np.float32


def test_what_cannot_be_added():
    a = chain(3, 2)
    with pytest.raises(ValueError, match="equal shapes"):
        a + chain(4, 2)
    with pytest.raises(ValueError, match="no array"):
        2 * Network.from_einsum("i", (3,), shapes=True)
    for other in (1, np.ones((2, 2, 2))):
        with pytest.raises(TypeError):
            a + other


@pytest.mark.parametrize(("dtype", "gap", "closed"), [("f4", 1e-5, False), ("f8", 1e-12, False), ("f4", 1e-5, True)])
def test_the_norm_of_a_small_difference(dtype, gap, closed):
    random, a = np.random.default_rng(0), chain(8, 4, closed=closed)
    a, b = (
        Network([Node(n.name, n.labels, (n.array + noise * random.normal(size=n.shape)).astype(dtype)) for n in a])
        for noise in (0, gap)
    )
    x, y = (dense.einsum(Network([Node(n.name, n.labels, n.array.astype(float)) for n in each])) for each in (a, b))
    assert (a - b).norm() == pytest.approx(np.linalg.norm(x - y), rel=0.01)


@pytest.mark.parametrize(("rank", "sizes"), [(2, (2, 1)), (5, (3, 2)), (16, (4, 4))])
def test_parallel_edges_are_compressed_as_one(rank, sizes):
    random = np.random.default_rng(0)
    left = (random.normal(size=(20, rank)) @ random.normal(size=(rank, 16))).reshape(20, 4, 4)
    net = Network.from_einsum("iab,bja->ij", left, random.normal(size=(4, 30, 4)))
    small = net.compress(tol=1e-8)
    assert (small.sizes["a"], small.sizes["b"]) == sizes and error(net, small) < 1e-8
    values = np.linalg.svd(net.contract(), compute_uv=False)
    assert error(net, net.compress(max_rank=2)) == pytest.approx(np.linalg.norm(values[2:]) / np.linalg.norm(values))


def test_padding_counts_nowhere(tmp_path):
    plain = refilled(Network.from_einsum("ar,rbs,sc->abc", (3, 2), (2, 4, 3), (3, 5), shapes=True), 0, False)
    net, right = CutNetwork(plain.nodes, plain.output, (11, 5), (2, 1)), dense.einsum(plain).reshape(12, 5)[:11]
    tnet.save(net, tmp_path / "cut.tnet")
    same = [tnet.load(tmp_path / "cut.tnet"), pickle.loads(pickle.dumps(net)), net.rename({"a": "x"}), net.compress()]
    for each in (net, *same, net.merge(["T0", "T1"]), 2 * net - net):
        assert each.shape == each.array_shape == (11, 5)
        np.testing.assert_allclose(each.contract(), right, atol=1e-12)
        assert each.norm() ** 2 == pytest.approx(np.sum(right**2)) == each.inner(Network.from_einsum("ij", right))
        assert each.n_parameters <= 4 * plain.n_parameters
    again = Network.from_networkx(net.to_networkx())
    assert again.nodes == net.nodes and again.n_parameters == net.n_parameters == plain.n_parameters
    for found, wanted in [
        (np.einsum(net.to_einsum(), *(node.array for node in net)), right),
        (net.join(Network([Node("ones", net.output[:1], np.ones(11))])), right.sum(axis=0)),
        (again[-3:] * again[:3], right[-3:] * right[:3]),
        (again * again + Network.from_einsum("ij", right), right**2 + right),
        (net.mean(0), right.mean(axis=0)),
        (net.merge([node.name for node in net.nodes[-2:]]).compress(), right),
        (tnet.decompose(net, "tucker", tol=1e-10), right),
    ]:
        np.testing.assert_allclose(np.asarray(found), wanted, atol=1e-9)
