import sys

import numpy as np
import pytest

import tnet
from tests import dense
from tests.factor.test_decompose import ARRAY, FAMILIES
from tests.network.test_algebra import refilled
from tnet import Network, decompose
from tnet.factor.annealing import Pricing, price
from tnet.factor.spectra import Spectra
from tnet.network.trees import Tree

TREES = ["tt", "tucker", "tree"]


def error(array, network):
    return np.linalg.norm(network.contract().reshape(array.shape) - array) / np.linalg.norm(array)


def planted(seed, complex_values=False):
    """A tree of ten nodes over six axes, which are then shuffled."""
    shapes = [(5, 3)] * 6 + [(3, 3, 3)] * 4
    graph = Network.from_einsum("ag,bh,ci,dj,ek,fl,ghm,ijn,klo,mno->abcdef", *shapes, shapes=True)
    order = np.random.default_rng(seed).permutation(6)
    return dense.einsum(refilled(graph, seed, complex_values)).transpose(order), graph.n_parameters


@pytest.mark.parametrize(("seed", "noise", "tol"), [(0, 0, 1e-9), (1, 0, 1e-3), (2, 0.01, 0.011), (3, 0j, 1e-6)])
def test_a_planted_tree_is_recovered(seed, noise, tol):
    array, numbers = planted(seed, isinstance(noise, complex))
    array = array + noise * array.std() * np.random.default_rng(0).normal(size=array.shape)
    found = decompose(array, "auto", tol=tol)
    assert found.n_parameters <= numbers < min(decompose(array, name, tol=tol).n_parameters for name in TREES)
    assert found.shape == array.shape and np.linalg.norm(dense.einsum(found) - array) <= tol * np.linalg.norm(array)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", [(30,), (1, 1), (12, 1, 8), (6, 5, 4, 3)])
def test_auto_holds_the_tolerance_and_no_family_is_smaller(shape, dtype):
    array = np.random.default_rng(0).normal(size=shape).cumsum(axis=0).astype(dtype) * 1e12
    found = decompose(array, "auto", tol=0.2, split=True)
    assert error(array.astype(float), found) <= 0.2 and found.contract().dtype == dtype
    assert found.n_parameters <= min(decompose(array, name, tol=0.2).n_parameters for name in TREES)
    assert not decompose(0 * array, "auto", tol=0.2, split=True).contract().reshape(shape).any()


def test_splitting_finds_a_kronecker_product_of_awkward_factors():
    random = np.random.default_rng(0)
    array = np.kron(random.normal(size=(3, 4)), random.normal(size=(11, 5)))
    found = decompose(array, "auto", tol=1e-8, split=True)
    assert found.n_parameters == 12 + 55
    np.testing.assert_allclose(dense.einsum(found).reshape(array.shape), array, atol=1e-7)
    assert found == decompose(array, "auto", tol=1e-8, split=True)


def test_a_prime_length_is_padded_and_the_structure_serves_again(tmp_path):
    wave, other = (np.sin(np.arange(1009) / period) for period in (9, 14))
    found = decompose(wave, "auto", tol=1e-6, split=True)
    assert found.n_parameters < 200 and found.shape == (1009,) and error(wave, found) <= 1e-6
    again = decompose(other, found, tol=1e-6)
    assert again.n_parameters < 200 and error(other, again) <= 1e-6
    tnet.export(found + again, tmp_path / "sum.npy")
    np.testing.assert_allclose(np.load(tmp_path / "sum.npy"), wave + other, atol=1e-4)


def test_a_sum_replaces_a_core_that_it_can_beat():
    random = np.random.default_rng(0)
    array = np.einsum("ar,br,cr->abc", *random.normal(size=(3, 16, 12)))
    found = decompose(array, "auto", tol=0.02)
    assert error(array, found) <= 0.02 and found.n_parameters <= 3 * 16 * 12 * 1.1


@pytest.mark.parametrize("structure", [*FAMILIES, "auto"])
def test_a_number_of_parameters_is_kept_to_and_well_spent(structure):
    few, more = (decompose(ARRAY, structure, max_parameters=count) for count in (150, 400))
    assert 75 < few.n_parameters <= 150 and 300 < more.n_parameters <= 400
    assert error(ARRAY, more) < 0.7 * error(ARRAY, few)
    if structure in TREES:
        assert decompose(ARRAY, structure, tol=0.8 * error(ARRAY, more)).n_parameters > 400
        assert error(ARRAY, decompose(ARRAY, "auto", max_parameters=400)) <= error(ARRAY, more)


@pytest.mark.parametrize(
    ("structure", "split", "least"), [("tucker", False, 31), ("auto", False, 30), ("auto", True, 24)]
)
def test_too_few_parameters_name_the_least_that_do(structure, split, least):
    with pytest.raises(ValueError, match=f"max_parameters={least}\\."):
        decompose(ARRAY, structure, max_parameters=least - 1, split=split)
    assert decompose(ARRAY, structure, max_parameters=least, split=split).n_parameters <= least


def test_spectra_and_prices_agree_with_dense_svds():
    array = ARRAY.reshape(9, 8, 42)
    tree, spectra = Tree.of([(3, 3), (8,), (7, 6)], [[1, 3]]), Spectra(array, 1e-12, 30, np.random.default_rng(0))
    values = np.linalg.svd(array.reshape(tree.shape).transpose(1, 3, 0, 2, 4).reshape(21, -1), compute_uv=False)
    tails = np.append(np.cumsum(values[::-1] ** 2)[::-1], 0) / np.sum(values**2)
    np.testing.assert_allclose(spectra.tails(tree, frozenset({1, 3})), tails, atol=1e-10)
    assert price(tree, np.inf, spectra, 1.001 * tails[5], Pricing(1.5)) == 5 * (21 + 144)
    assert price(tree, 800, spectra, 1.001 * tails[5], Pricing(1.5)) == np.inf


def test_progress_is_shown_only_on_a_terminal(capsys, monkeypatch):
    decompose(ARRAY, "auto", tol=0.3)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    decompose(ARRAY, "auto", tol=0.3)
    assert "Decomposing" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"structure": "auto"}, "give tol"),
        ({"structure": "auto", "ranks": 3}, "its own ranks"),
        ({"tol": 0.1, "split": True}, "needs the structure 'auto'"),
        ({"structure": "auto", "tol": 0.1, "split": "yes"}, "True or False"),
        ({"tol": 0.1, "max_parameters": 100}, "only one"),
        ({"max_parameters": 0.5}, "whole number"),
        ({"array": np.array([[1, np.nan], [-np.inf, 2]]), "ranks": 1}, r"infinity, first at \(1, 0\)"),
        ({"array": ARRAY * 1j, "ranks": 1, "nonnegative": True}, "complex"),
        ({"array": -np.abs(ARRAY), "ranks": 1, "nonnegative": True}, "no positive entry"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        decompose(**{"array": ARRAY} | arguments)


@pytest.mark.parametrize(
    ("subscripts", "shapes"),
    [("ar,br,cr->abc", [(24, 3), (20, 3), (12, 3)]), ("ia,jb,kc,ld,ar,br,cr,dr->ijkl", [(20, 4)] * 4 + [(4, 6)] * 4)],
)
def test_a_budget_finds_what_a_tolerance_does(subscripts, shapes):
    array = np.einsum(subscripts, *map(np.random.default_rng(0).standard_normal, shapes), optimize=True)
    numbers = decompose(array, "auto", tol=0.02).n_parameters
    assert numbers <= 1.05 * sum(map(np.prod, shapes))
    assert error(array, decompose(array, "auto", max_parameters=numbers)) <= 0.025
