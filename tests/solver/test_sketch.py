"""Large data: sweeps on a sketch, and one exact sweep."""

import numpy as np
import pytest
from sklearn.base import clone

from tests import dense
from tnet import Layout, TensorDiscriminant
from tnet.data import samples
from tnet.data.blocks import Reading
from tnet.data.moments import measure
from tnet.layouts import sketching
from tnet.solver.scatter import Term
from tnet.solver.sketch import condensed, sketch

X, y = dense.blobs((5, 4, 3, 4), each=250, noise=2)


@pytest.fixture(autouse=True)
def all_data_is_large(monkeypatch):
    monkeypatch.setattr("tnet.tasks.classification.discriminant.is_large", lambda _: True)


def within(rows, labels, weights):
    means = np.array(
        [np.average(rows[labels == k], axis=0, weights=weights[labels == k]) for k in range(labels.max() + 1)]
    )
    return rows - means[labels], means


@pytest.mark.parametrize("tile", [2**16, 100])
@pytest.mark.parametrize("held", [10**9, 0])
def test_a_sketch_holds_residuals_from_the_exact_means(monkeypatch, held, tile):
    monkeypatch.setattr("tnet.solver.sketch._AT_ONCE", tile)
    monkeypatch.setattr(samples, "_MOST_HELD_BYTES", held)
    monkeypatch.setattr("tnet.data.blocks.BLOCK", 2000)
    given = samples.Samples(X)
    term, expected = sketch(measure(given, y), y, 100), within(X.reshape(1000, -1), y, np.ones(1000))[0]
    rows = term.samples.gather(Reading.plain(X.dtype, 240))
    np.testing.assert_allclose(rows, expected[given.spread_positions(100)], atol=1e-12)
    assert term.weight == 10


@pytest.mark.parametrize(
    ("shift", "weights"),
    [(0, np.ones(1000)), (50, np.ones(1000)), (1e5, np.ones(1000)), (0, 1.0 + np.arange(1000) % 3)],
)
@pytest.mark.parametrize("room", [10**9, 0])
@pytest.mark.parametrize("family", ["tt", "2wtt", "3wtt", "tucker"])
def test_the_objective_is_exact_and_nearly_that_of_full_sweeps(monkeypatch, family, room, shift, weights):
    monkeypatch.setattr("tnet.layouts.sketching._KEPT", room)
    monkeypatch.setattr("tnet.layouts.sketching.last_parts", sketching.last_parts.__wrapped__)
    model = TensorDiscriminant(family, ranks=3, lam=10)
    features, U = model.fit_transform(X + shift, y, weights), dense.matrix(model)
    residuals, means = within(X.reshape(1000, -1) @ U, y, weights)
    between = np.bincount(y, weights) @ np.square(means - np.average(means[y], axis=0, weights=weights)).sum(axis=1)
    before, after = model.objective_history_
    assert after == pytest.approx(weights @ np.square(residuals).sum(axis=1) - 10 * between) and after <= before
    assert after < 0.95 * clone(model).set_params(max_iter=2).fit(X + shift, y, weights).objective_history_[-1] < 0
    np.testing.assert_allclose(U.T @ U, np.eye(U.shape[1]), atol=1e-10)
    np.testing.assert_allclose(features, model.transform(X + shift), atol=1e-7)


def test_a_condensed_scatter_of_low_rank_is_the_same():
    rows = np.random.default_rng(0).normal(size=(200, 7)) @ np.random.default_rng(1).normal(size=(7, 50))
    term = condensed(Term(samples.Samples(rows), 3.0), 10, rows.dtype)
    assert term.samples.n == 10
    np.testing.assert_allclose(term.weight * term.samples.data.T @ term.samples.data, 3 * rows.T @ rows, atol=1e-6)


MIXED = "modes: a=5 b=4 c=3 d=4; P: a p=2 q=2 -> x=3; Q: b p q; R: c -> u=2; S: u d -> z=2"


@pytest.mark.parametrize("scale", [1, 1e-30])
@pytest.mark.parametrize("layout", [Layout.cp(X.shape[1:], 4), Layout.ring(X.shape[1:], 3, 4), Layout.from_text(MIXED)])
def test_loops_on_a_sketch_come_near_full_sweeps(layout, scale, uncalibrated):
    model = TensorDiscriminant(layout, lam=10)
    U = model.fit(X * scale, y).transform(np.eye(240))
    scatters, after = dense.scatters(X * scale, y), model.objective_history_[-1]
    assert after == pytest.approx(np.trace(U.T @ (scatters[0] - 10 * scatters[1]) @ U), rel=1e-9, abs=0)
    # Each fit ends in a local optimum of its own.
    assert after < 0.8 * clone(model).set_params(max_iter=2).fit(X * scale, y).objective_history_[-1] < 0
    np.testing.assert_allclose(U.T @ U, np.eye(U.shape[1]), atol=1e-8)
