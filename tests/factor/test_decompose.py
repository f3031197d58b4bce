import numpy as np
import pytest
import tensorly as tl
import tensorly.decomposition as tld
from hypothesis import given, settings

from tests import dense
from tests.network.test_algebra import refilled
from tests.network.test_contraction import random_network, seeds
from tnet import Network, decompose

FAMILIES = ["tt", "tucker", "tree", "ring", "cp"]
_rng = np.random.default_rng(0)
ARRAY = np.einsum("r,ar,br,cr,dr->abcd", 0.7 ** np.arange(12), *(_rng.normal(size=(n, 12)) for n in (9, 8, 7, 6)))


def error(array, network):
    return np.linalg.norm(dense.einsum(network) - array) / np.linalg.norm(array)


@pytest.mark.parametrize(
    ("family", "ranks", "peer"),
    [
        ("tt", (1, 3, 4, 3, 1), lambda ranks: tl.tt_to_tensor(tld.tensor_train(ARRAY, ranks))),
        ("tucker", (3, 4, 3, 2), lambda ranks: tl.tucker_to_tensor(tld.tucker(ARRAY, ranks))),
        ("ring", (2, 3, 2, 3, 2), lambda ranks: tl.tr_to_tensor(tld.tensor_ring_als(ARRAY, ranks, random_state=0))),
        ("cp", 4, lambda ranks: tl.cp_to_tensor(tld.parafac(ARRAY, ranks))),
    ],
)
def test_as_good_as_tensorly(family, ranks, peer):
    theirs = np.linalg.norm(peer(ranks) - ARRAY) / np.linalg.norm(ARRAY)
    assert error(ARRAY, decompose(ARRAY, family, ranks)) <= 1.02 * theirs


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("complex_values", [False, True])
def test_an_array_of_the_familys_own_kind_is_found(family, complex_values):
    array = dense.einsum(refilled(decompose(ARRAY, family, 2, max_iter=1), 1, complex_values))
    assert error(array, decompose(array, family, 2)) < 1e-7


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tol", [0.3, 0.08])
def test_a_tolerance_is_met_with_little_to_spare(family, tol):
    assert 0.7 * tol < error(ARRAY, decompose(ARRAY, family, tol=tol)) <= tol


@pytest.mark.parametrize("family", ["tt", "tucker", "tree"])
def test_a_fine_tolerance_finds_the_true_ranks(family):
    true = refilled(decompose(ARRAY, family, 3), 0, False)
    found = decompose(dense.einsum(true), family, tol=1e-11)
    assert found.sizes == true.sizes and error(dense.einsum(true), found) <= 1e-11


@settings(max_examples=40)
@given(seeds)
def test_any_graph_keeps_its_shapes_and_no_node_can_do_better(seed):
    graph = random_network(seed, choices=(2, 3), most_nodes=4)
    if not graph.output:
        return
    array = np.random.default_rng(seed).normal(size=graph.shape)
    found = decompose(array, graph, max_iter=100)
    assert [(n.name, n.labels, n.shape) for n in found] == [(n.name, n.labels, n.shape) for n in graph]
    node = found.nodes[0]
    units = np.eye(node.array.size).reshape(-1, *node.shape)
    design = np.transpose([dense.einsum(found.replace(type(node)(node.name, node.labels, u))).ravel() for u in units])
    best = np.linalg.norm(
        design @ np.linalg.lstsq(design, array.ravel(), rcond=1e-7)[0] - array.ravel()
    ) / np.linalg.norm(array)
    assert error(array, found) <= best + 0.02


def test_tucker_factors_are_orthonormal_and_types_are_kept():
    found = decompose(ARRAY.astype(np.float32) * 1e30, "tucker", 3)
    np.testing.assert_allclose(
        found["U1"].array.T @ found["U1"].array, np.eye(3, dtype=np.float32), atol=1e-6, strict=True
    )
    assert error(ARRAY, decompose(ARRAY, "tucker", 3)) == pytest.approx(
        np.linalg.norm(found.contract() / 1e30 - ARRAY) / np.linalg.norm(ARRAY), rel=1e-4
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shape", [(5,), (1, 4), (3, 1, 2)])
def test_few_and_short_axes_zeros_and_ranks_past_any_use(family, shape):
    array = np.random.default_rng(0).integers(1, 9, shape)
    assert error(array, decompose(array, family, 7)) < 1e-6
    assert error(array, decompose(array, family, tol=0.01)) <= 0.01
    assert not decompose(0 * array, family, tol=0.1).contract().any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"structure": "star", "ranks": 2}, "must be one of"),
        ({"structure": "tt"}, "give ranks"),
        ({"ranks": 2, "tol": 0.1}, "only one"),
        ({"ranks": (2, 2)}, "one for each of the 3 edges"),
        ({"tol": 0}, "tol"),
        ({"array": ARRAY.astype("f4"), "tol": 1e-9}, "rounding of float32"),
        ({"array": ARRAY * np.nan, "ranks": 2}, "no known entry"),
        ({"structure": Network.from_einsum("ab->ab", (9, 8), shapes=True)}, "9×8, but the array is 9×8×7×6"),
        ({"structure": Network.from_einsum("ab,cd->abcd", (9, 8), (7, 6), shapes=True), "tol": 0.1}, "does not reach"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        decompose(**{"array": ARRAY} | arguments)
