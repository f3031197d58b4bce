"""What users of PARAFAC expect: ordered terms, known loadings, and names."""

import numpy as np
import pytest
import xarray
from scipy.optimize import nnls

import tnet
from tests.factor.test_decompose import error
from tnet import decompose

RANDOM = np.random.default_rng(0)
EMISSION, EXCITATION = RANDOM.random((14, 3)) ** 3, RANDOM.random((8, 3)) ** 3
DIMS = ("sample", "emission", "r")


def mixtures(amounts):
    coordinates = {"sample": [f"$s_{i}" for i in range(len(amounts))], "emission": 300.0 + 5 * np.arange(14)}
    return xarray.DataArray(np.einsum("nc,ic,jc->nij", amounts, EMISSION, EXCITATION), coordinates, DIMS)


OLD, NEW = mixtures(RANDOM.random((20, 3)) * [1, 9, 3]), mixtures(RANDOM.random((5, 3)))
MODEL = decompose(OLD, "cp", 3)


@pytest.mark.parametrize("array", [OLD.values, 1e-30 * OLD.values[0].astype("f4"), OLD.values * 1j, abs(OLD.values)])
def test_terms_are_sorted_and_all_factors_but_the_first_have_unit_columns(array):
    first, *others = found = decompose(array, "cp", 3)
    assert (
        error(array.astype(complex), found) < 1e-4
        and (np.diff(np.linalg.norm(first.array.astype(complex), axis=0)) < 0).all()
    )
    for factor in others:
        np.testing.assert_allclose(np.linalg.norm(factor.array, axis=0), 1, rtol=1e-5)
        assert (factor.array[abs(factor.array).argmax(axis=0), range(3)].real > 0).all()


def test_outputs_take_an_xarrays_names_and_coordinates():
    assert MODEL.output == DIMS and MODEL["U0"].labels == ("sample", "r'") and MODEL.coordinates["emission"][1] == 305
    wave = xarray.DataArray(np.sin(np.arange(256) / 9), dims="time")
    assert decompose(wave, "auto", tol=1e-6, split=True).output[:2] == ("time.0", "time.1")


def test_axes_are_matched_to_a_graphs_outputs_by_name():
    square = OLD[:8, :8]
    graph = decompose(square, "tucker", (3, 1, 2))
    assert decompose(square.transpose(*DIMS[::-1]), graph) == decompose(square, graph)
    rows = tnet.compare({"cp": MODEL, "rough": (rough := decompose(OLD, "tt", 1))}, OLD.transpose()).rows
    assert rows[0]["error"] < 1e-6 and rows[1]["error"] == pytest.approx(error(OLD.values, rough))


@pytest.mark.parametrize("share_missing", [0, 0.4])
@pytest.mark.parametrize("nonnegative", [False, True])
def test_new_samples_are_fitted_to_fixed_loadings_by_least_squares(share_missing, nonnegative):
    noisy = NEW + 0.1 * np.random.default_rng(1).normal(size=NEW.shape)
    noisy = noisy.where(np.random.default_rng(2).random(NEW.shape) >= share_missing)
    found = decompose(noisy[:, ::-1].transpose(), MODEL, fixed=["U1", "U2"], nonnegative=nonnegative)
    assert (found["U1"], found["U2"]) == (MODEL["U1"], MODEL["U2"]) and len(found.coordinates["sample"]) == 5
    design = np.einsum("ic,jc->ijc", MODEL["U1"].array, MODEL["U2"].array)
    for sample, scores in zip(noisy.values, found["U0"].array, strict=True):
        problem = design[~np.isnan(sample)], sample[~np.isnan(sample)]
        np.testing.assert_allclose(scores, (nnls if nonnegative else np.linalg.lstsq)(*problem)[0], atol=1e-4)


def test_any_nodes_of_any_graph_can_be_fixed():
    tucker = decompose(OLD.values, "tucker", 3)
    found = decompose(1e200 * NEW.values, tucker, fixed=["U1", "U2"])
    assert found["U2"] == tucker["U2"] and error(NEW.values, found * 1e-200) < 1e-8


@pytest.mark.parametrize(
    ("structure", "more", "text"),
    [
        ("cp", {"fixed": "U1"}, "give that network"),
        (MODEL, {"fixed": "U7"}, "no node 'U7'"),
        (MODEL, {"fixed": ["U0", "U1", "U2"]}, "nothing to fit"),
        (MODEL, {"fixed": "U1", "tol": 0.1}, "its own sizes"),
        (MODEL, {"fixed": "U0"}, "20×14×8, but the array is 5×14×8"),
    ],
)
def test_bad_fixed_nodes_are_explained(structure, more, text):
    with pytest.raises(ValueError, match=text):
        decompose(NEW.values, structure, **more)


def test_a_plot_has_each_factor_under_its_names():
    panels = tnet.plot(MODEL).axes
    assert [panel.get_xlabel() for panel in panels] == list(DIMS) and panels[0].get_xticklabels()[
        1
    ].get_text() == "$s_1"
    np.testing.assert_array_equal(panels[1].lines[2].get_xydata(), np.c_[OLD.emission, MODEL["U1"].array[:, 2]])
    with pytest.raises(ValueError, match="no factors"):
        tnet.plot(MODEL.merge(["U0", "U1", "U2"]))


def test_non_negative_cp_with_a_band_of_gaps_reaches_the_optimum():
    """The optimum is found independently, by SciPy's bounded least squares from the true factors."""
    from scipy.optimize import least_squares

    rng, place = np.random.default_rng(0), lambda n: np.linspace(0, 1, n)[:, None]
    factors = [rng.random((15, 3)), *(np.exp(-(((place(n) - [0.4, 0.5, 0.6]) / 0.25) ** 2)) for n in (20, 7))]
    array = np.einsum("nc,ic,jc->nij", *factors) + 0.01 * rng.normal(size=(15, 20, 7))
    known = np.broadcast_to(place(20) > place(7).T - 0.3, array.shape)

    def residual(numbers):
        return (np.einsum("nc,ic,jc->nij", *np.split(numbers.reshape(-1, 3), [15, 35])) - array)[known]

    best = np.linalg.norm(least_squares(residual, np.vstack(factors).ravel(), bounds=(0, np.inf), max_nfev=40).fun)
    found = decompose(np.where(known, array, np.nan), "cp", 3, nonnegative=True)
    assert np.linalg.norm((found.contract() - array)[known]) < 1.01 * best
