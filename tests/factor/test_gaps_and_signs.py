import numpy as np
import pytest
import tensorly as tl
import tensorly.decomposition as tld

from tests import dense
from tests.factor.test_decompose import FAMILIES, error
from tests.network.test_algebra import refilled
from tnet import Network, Node, decompose
from tnet.factor.families import family_graph

SHAPE = (12, 11, 10)
_rng = np.random.default_rng(0)
HIDDEN = _rng.random(SHAPE) < 0.5
CLEAN = np.einsum("ar,br,cr->abc", *(_rng.random((n, 3)) ** 2 for n in SHAPE))
NOISY = CLEAN + 0.02 * _rng.normal(size=SHAPE)


def hidden_error(right, found):
    return np.linalg.norm((found.reshape(SHAPE) - right)[HIDDEN]) / np.linalg.norm(right[HIDDEN])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("complex_values", [False, True])
def test_an_array_of_the_familys_own_kind_is_completed(family, complex_values):
    array = dense.einsum(refilled(family_graph(family, SHAPE, 2), 1, complex_values))
    assert hidden_error(array, decompose(np.where(HIDDEN, np.nan, array), family, 2).contract()) < 1e-5


def test_completion_is_as_good_as_tensorlys_and_ranks_to_spare_do_little_harm():
    gaps = np.where(HIDDEN, np.nan, NOISY)
    right, spare = (
        hidden_error(CLEAN, tl.cp_to_tensor(tld.parafac(np.nan_to_num(gaps), rank, mask=~HIDDEN, random_state=0)))
        for rank in (3, 10)
    )
    assert hidden_error(CLEAN, decompose(gaps, "cp", 3).contract()) <= 1.03 * right
    assert hidden_error(CLEAN, decompose(gaps, "cp", 10).contract()) <= min(2 * right, 0.5 * spare)


@pytest.mark.parametrize(
    ("structure", "more"), [("cp", {}), ("tucker", {}), ("auto", {}), ("cp", {"nonnegative": True})]
)
def test_held_out_entries_choose_the_size(structure, more):
    found = decompose(np.where(HIDDEN, np.nan, NOISY), structure, **more)
    assert hidden_error(CLEAN, found.contract()) < 0.7 * hidden_error(CLEAN, NOISY) and found.n_parameters < 330


def test_what_lies_under_a_mask_has_no_effect():
    masked = np.ma.array(np.where(HIDDEN, np.inf, NOISY), mask=HIDDEN)
    assert decompose(masked, "tt", 2) == decompose(np.where(HIDDEN, np.nan, NOISY), "tt", 2)


@pytest.mark.parametrize("structure", ["tt", "cp", "auto"])
def test_a_goal_holds_on_the_known_entries(structure):
    gaps, split = np.where(HIDDEN, np.nan, NOISY), structure == "auto"
    found = decompose(gaps, structure, tol=0.1, split=split).contract().reshape(SHAPE)
    assert np.linalg.norm((found - NOISY)[~HIDDEN]) <= 0.1 * np.linalg.norm(NOISY[~HIDDEN])
    assert hidden_error(CLEAN, found) < 0.3
    assert decompose(gaps, structure, max_parameters=70, split=split).n_parameters <= 70


def test_a_slice_without_a_known_entry_is_named():
    gaps = NOISY.copy()
    gaps[:, 4] = np.nan
    with pytest.warns(UserWarning, match="slice 4 of axis 1 has no known entry") as caught:
        assert np.isfinite(decompose(gaps, "cp", 3).contract()).all()
    assert [warning.filename for warning in caught] == [__file__]


def test_non_negative_cp_is_as_good_as_hals():
    found = decompose(NOISY, "cp", 3, nonnegative=True)
    theirs = tl.cp_to_tensor(tld.non_negative_parafac_hals(NOISY, 3, random_state=0))
    assert error(NOISY, found) <= 1.03 * np.linalg.norm(theirs - NOISY) / np.linalg.norm(NOISY)


@pytest.mark.parametrize("structure", [*FAMILIES, "auto"])
def test_any_structure_can_be_non_negative(structure):
    found = decompose(NOISY, structure, tol=0.25, nonnegative=True)
    assert error(NOISY, found) <= 0.25 and all(node.array.min() >= 0 for node in found) and found.n_parameters < 200


def test_an_open_hyperedge_with_gaps():
    graph = Network.from_einsum("abr,acr->abc", (12, 11, 1), (12, 10, 1), shapes=True)
    array = dense.einsum(Network([Node(n.name, n.labels, 1 + _rng.random(n.shape)) for n in graph], graph.output))
    gaps = np.where(HIDDEN & np.roll(HIDDEN, 1), np.nan, array)
    assert hidden_error(array, decompose(gaps, graph).contract()) < 1e-4
