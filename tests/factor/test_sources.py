"""Decomposing what is no whole array: networks, functions, sparse arrays and listed entries."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from tests import dense
from tests.network.test_algebra import chain, refilled
from tests.network.test_computing import any_tree, of_shape
from tests.network.test_contraction import seeds
from tnet import Network, Node, compare, decompose
from tnet.factor.families import family_graph

TREES = ["tt", "tucker", "tree", "auto"]


def relative(found, right):
    return np.linalg.norm(np.ravel(np.asarray(found) - right)) / np.linalg.norm(np.ravel(right))


class Counted:
    def __init__(self, function):
        self.function, self.asked = function, []

    def __call__(self, indices):
        self.asked += map(tuple, indices.tolist())
        return self.function(indices)


def sampled_error(network, function):
    indices = np.random.default_rng(7).integers(network.shape, size=(5000, len(network.shape)))
    return relative(network.entries(indices), function(indices))


def reciprocal(indices):
    return 1 / (1 + indices.sum(axis=1) / 7)


@settings(max_examples=150)
@given(seeds, st.booleans(), st.sampled_from([1e-11, 0.3]))
def test_any_graph_becomes_any_tree_within_the_tolerance(seed, complex_values, tol):
    net = of_shape(shape := (3, 2, 4, 2, 3)[: 1 + seed % 5], seed, complex_values)
    structure = [*TREES, any_tree(seed, shape=shape)][seed // 5 % 5]
    found = decompose(net, structure, tol=tol)
    assert relative(found, dense.einsum(net)) <= tol
    assert found.output == (net if isinstance(structure, str) else structure).output


@pytest.mark.parametrize("structure", TREES)
def test_a_network_is_cut_to_a_size_about_as_well_as_its_array(structure):
    array = dense.einsum(net := refilled(family_graph("cp", (6, 5, 7, 6), 4), 0, False))
    for size in [{"max_parameters": 100}, {"max_parameters": 25}, *[{"ranks": 2}] * (structure != "auto")]:
        if size != {"max_parameters": 25} or structure != "tree":
            found = decompose(net, structure, **size)
            assert found.n_parameters <= size.get("max_parameters", 80)
            assert relative(found, array) <= 1.15 * relative(
                decompose(array, "tt" if structure == "auto" else structure, **size), array
            )


def test_auto_brings_the_partners_of_a_network_together():
    pairs = Network.from_einsum("ae,bf,cg,dh->abcdefgh", *np.random.default_rng(0).normal(size=(4, 3, 3)))
    train = decompose(pairs, "tt", tol=1e-9)
    found = decompose(train, "auto", tol=1e-8)
    assert train.n_parameters > 10_000 and found.n_parameters <= 40 and relative(found, dense.einsum(pairs)) < 1e-8


def test_terms_of_very_unequal_halves_are_not_lost():
    a, b = (chain(6, 2, seed) for seed in (0, 1))
    lopsided = Network([Node(n.name, n.labels, n.array * 10.0 ** (20 if i < 3 else -20)) for i, n in enumerate(b)])
    assert relative(decompose(a + lopsided, "tree", tol=1e-9), dense.einsum(a) + dense.einsum(b)) < 1e-9


@settings(max_examples=40)
@given(seeds, st.booleans())
def test_a_function_of_low_rank_is_found_on_any_tree(seed, complex_values):
    net = of_shape(shape := (4, 3, 5, 2, 4)[: 1 + seed % 5], seed, complex_values)
    value = dense.einsum(net)
    found = decompose(lambda indices: value[tuple(indices.T)], any_tree(seed, shape=shape), shape=shape, tol=1e-9)
    assert relative(found, value) < 1e-9


@pytest.mark.parametrize("structure", TREES)
def test_a_smooth_function_takes_few_evaluations_and_none_twice(structure):
    function, shape = Counted(reciprocal), (12,) * (4 if structure == "tucker" else 8)
    found = decompose(function, structure, shape=shape, tol=1e-6)
    assert sampled_error(found, reciprocal) < 1e-6 and len(set(function.asked)) == len(function.asked) < 15_000


@pytest.mark.parametrize("structure", ["tt", "tree"])
@pytest.mark.parametrize(
    "function", [lambda i: i.max(axis=1), lambda i: i.sum(axis=1) > 11, lambda i: np.sin(i[:, 0] * i[:, 6]) + i[:, 3]]
)
def test_steps_corners_and_far_couplings_are_not_missed(function, structure):
    grid = np.indices((4,) * 7).reshape(7, -1).T
    assert relative(decompose(function, structure, shape=(4,) * 7, tol=1e-8).entries(grid), function(grid) * 1.0) < 1e-8


def test_auto_finds_which_variables_belong_together():
    def coupled(indices):
        return np.prod(np.cos(indices[:, :3] * indices[:, 3:] / 9) + 2, axis=1)

    found = decompose(coupled, "auto", shape=(7,) * 6, tol=1e-8)
    assert found.n_parameters <= 3 * 49 and sampled_error(found, coupled) < 1e-8


def test_a_function_is_fitted_at_a_given_size():
    assert set(decompose(reciprocal, "tt", 3, shape=(9,) * 6).sizes.values()) == {9, 3}
    for structure in ("tt", "auto"):
        found = decompose(reciprocal, structure, shape=(9,) * 6, max_parameters=400)
        assert found.n_parameters <= 400 and sampled_error(found, reciprocal) < 2e-3


@pytest.mark.parametrize("structure", ["tt", "auto"])
@pytest.mark.parametrize("limit", [300, 2000])
def test_the_limit_of_evaluations_is_kept_and_told_of(structure, limit):
    function = Counted(reciprocal)
    with pytest.warns(UserWarning, match=f"max_evaluations={limit:,} stopped the fit, at an error of") as caught:
        found = decompose(function, structure, shape=(12,) * 10, tol=1e-10, max_evaluations=limit)
    assert len(function.asked) <= limit and sampled_error(found, reciprocal) < 0.5 and caught[0].filename == __file__


def test_a_function_that_cannot_be_fitted_is_told_of():
    with pytest.warns(UserWarning, match="rounded more coarsely"):
        assert np.asarray(decompose(lambda i: reciprocal(i).astype("f4"), shape=(6,) * 5, tol=1e-10)).dtype == "f4"
    with pytest.warns(UserWarning, match="was 0 at all"):
        assert decompose(lambda i: i.sum(axis=1) == 0, shape=(9,) * 9, tol=0.1).norm() == 0


@pytest.mark.parametrize(
    ("array", "more", "text"),
    [
        (lambda i: np.where(i[:, 1] == 3, np.nan, 1), {"shape": (4, 4)}, r"nan at the index \(\d, 3\)"),
        (lambda i: i * 1.0, {"shape": (4, 4)}, r"from the index \(\d, \d\) on, it gave float64 of shape \(\d+, 2\)"),
        (reciprocal, {}, "needs the array's shape"),
        (reciprocal, {"shape": (99, 99), "max_evaluations": 20}, "too few for any network"),
        (reciprocal, {"shape": (4, 4, 4), "structure": "cp"}, "only by a connected tree"),
        (chain(3, 2), {"structure": "ring"}, "only by a connected tree"),
        (chain(3, 2), {"nonnegative": True}, "nonnegative is for arrays"),
        (np.ones(3), {"max_evaluations": 9}, "is for a function"),
        (np.ones(4), {"shape": (2, 2)}, "this array is 4"),
        (([[0, 0], [1, 1]], [1.0, 2.0]), {}, "needs the array's shape"),
        (([[0, 0]], [1.0, 2.0]), {"shape": (2, 2)}, "give one a row"),
        (([[0, -1]], [1.0]), {"shape": (2, 2)}, "out of range"),
        (sparse.coo_array(np.diag([1, np.nan])), {}, r"NaN or infinity, first at \(1, 1\)"),
        (sparse.eye_array(99), {"structure": "auto"}, "such as 'cp' or 'tucker'"),
    ],
)
def test_bad_sources_are_explained(array, more, text):
    with pytest.raises(ValueError, match=text):
        decompose(array, tol=0.1, **more)


def blocks(length, complex_values=False):
    """A CP of rank 3 whose factors have 6 entries each that are not zero, and its entries."""
    net, rng = refilled(family_graph("cp", (length,) * 3, 3), 0, complex_values), np.random.default_rng(0)
    net = Network([Node(n.name, n.labels, n.array * (rng.random(n.shape).argsort(0) < 6)) for n in net], net.output)
    grids = (np.meshgrid(*(np.flatnonzero(n.array[:, term]) for n in net)) for term in range(3))
    indices = np.unique(np.concatenate([np.stack(grid, -1).reshape(-1, 3) for grid in grids]), axis=0)
    return net, sparse.coo_array((net.entries(indices), tuple(indices.T)), net.shape)


@pytest.mark.parametrize("structure", ["cp", "tucker", "tt"])
@pytest.mark.parametrize("size", [{"ranks": 3}, {"ranks": 6}, {"tol": 0.01}])
def test_a_sparse_array_is_fitted_with_its_zeros(structure, size):
    _, array = blocks(40, structure == "tucker")
    found = decompose(array, structure, **size)
    assert relative(found, array.toarray()) < size.get("tol", 1e-5) and (found.n_parameters <= 600 or "ranks" in size)
    assert compare({"fit": found}, array).rows[0]["error"] == pytest.approx(relative(found, array.toarray()), abs=1e-7)


def test_memory_grows_with_the_entries_of_a_sparse_array():
    net, array = blocks(5000)
    tracemalloc.start()
    found, peak = decompose(array, "cp", 3), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7 and (found - net).norm() < 1e-5 * net.norm()


def test_repeated_entries_add_up_if_sparse_and_are_averaged_if_listed():
    rows, values = np.array([[0, 0], [0, 0], [1, 0]]), [1.0, 3.0, 4.0]
    array = sparse.coo_array((values, tuple(rows.T)), (99, 2))
    np.testing.assert_allclose(np.asarray(decompose(array, "cp", 1)[:2, 0]), [4, 4])
    np.testing.assert_allclose(np.asarray(decompose((rows, values), "cp", 1, shape=(2, 1)))[:, 0], [2, 4])
    assert array.nnz == 3 and decompose(sparse.coo_array((50, 60)), "cp", 2).norm() == 0


@pytest.mark.parametrize(
    ("structure", "complex_values"), [("cp", False), ("tucker", False), ("cp", True), ("tt", False)]
)
def test_a_few_known_entries_give_the_others(structure, complex_values):
    net = refilled(family_graph(structure, (40, 50, 45), 2), 3, complex_values)
    indices = np.random.default_rng(0).integers(net.shape, size=(4000, 3))
    values = np.where(np.arange(4000) % 100, net.entries(indices), np.nan)
    assert relative(decompose((indices, values), structure, 2, shape=net.shape), dense.einsum(net)) < 1e-5


def test_entries_that_tell_nothing_of_the_others_get_a_warning():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="no better than zeros") as caught:
        decompose((rng.integers(30, size=(1000, 3)), rng.normal(size=1000)), "cp", 2, shape=(30,) * 3)
    assert caught[0].filename == __file__
