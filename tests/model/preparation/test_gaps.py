"""Gaps that a sample's own values bridge, and series that are stretched."""

import numpy as np
import pytest

from tnet import TensorDiscriminant, TensorPCA
from tnet.model.preparation.interpolate import InterpolateStep
from tnet.model.preparation.stretch import StretchStep

RNG = np.random.default_rng(0)


def levels(n):
    """Each channel has a level of its own, far from the training mean, and the class is a weak tone."""
    labels = np.arange(n) % 2
    data = RNG.normal(size=(n, 4, 64)) + 50 * RNG.normal(size=(n, 4, 1))
    data[:, 1] += 1.5 * labels[:, None] * np.sin(np.arange(64) / 2 + RNG.uniform(0, 7, (n, 1)))
    return data, labels


def with_runs(data):
    starts = RNG.integers(-3, 62, (len(data), 1, 1))
    return np.where((np.arange(64) >= starts) & (np.arange(64) < starts + 6), np.nan, data)


def test_interpolation_is_numpys_within_its_reach():
    data = np.where(RNG.random((5, 30, 3)) < 0.5, np.nan, RNG.normal(size=(5, 30, 3)))
    data[0, :, 0] = np.nan
    whole, near = (InterpolateStep((0,), (reach,)).apply(data) for reach in (30, 1))
    assert np.isnan(whole[0, :, 0]).all()
    for line, filled, some in zip(
        *(each[1:].transpose(0, 2, 1).reshape(-1, 30) for each in (data, whole, near)), strict=True
    ):
        known = np.flatnonzero(~np.isnan(line))
        np.testing.assert_allclose(filled, np.interp(np.arange(30), known, line[known]), atol=1e-12)
        np.testing.assert_array_equal(np.isnan(some), np.abs(np.arange(30)[:, None] - known).min(axis=1) > 1)


def test_stretching_is_numpys_interpolation():
    data = np.where(np.arange(20) < np.array([1, 7, 20])[:, None, None], RNG.normal(size=(3, 2, 20)), np.nan)
    for series, found, length in zip(data[:, 1], StretchStep(1).apply(data)[:, 1], (1, 7, 20), strict=True):
        np.testing.assert_allclose(found, np.interp(np.linspace(0, length - 1, 20), range(length), series[:length]))


@pytest.mark.parametrize("change", [np.copy, with_runs])
def test_a_gap_in_a_series_costs_little(change):
    (data, labels), (new, truth) = levels(100), levels(200)
    model = TensorDiscriminant(ranks=(2, 6), whiten=True, rule="mean", prepare={"spectrum": (1, 1)})
    assert model.fit(change(data), labels).score(with_runs(new), truth) > 0.95
    model.set_params(prepare={"spectrum": (1, 1), "interpolate": False, "fill": True})
    assert model.fit(data, labels).score(with_runs(new), truth) < 0.8
    pca = TensorPCA(ranks=(4, 1)).fit(change(data))
    np.testing.assert_allclose(pca.transform(with_runs(new)), pca.transform(new), atol=8)


def test_neighbours_in_other_units_fill_nothing():
    """The columns move together, but one of them is a thousand times smaller."""
    data = (RNG.normal(size=(60, 1)) + 0.1 * RNG.normal(size=(60, 20))) * np.where(np.arange(20) == 7, 1e-3, 1)
    steps = TensorDiscriminant(ranks=2, lam=1).fit(data, np.arange(60) % 2).model_.preparation
    assert [step.name for step in steps] == ["fill"]
