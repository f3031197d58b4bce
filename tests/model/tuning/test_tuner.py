import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from tests import dense
from tnet.model.tuning.tuner import LinearMap, Tuner
from tnet.solver.start import random_start
from tnet.tasks.classification.losses import MixtureLoss, SoftNeighbourLoss


def test_the_soft_loss_by_its_definition():
    z, y = dense.blobs((3,), each=80, noise=1)
    logits = -cdist(z, z, "sqeuclidean") - np.diag(np.full(len(z), np.inf))
    expected = np.mean(logsumexp(logits, axis=1) - logsumexp(logits, axis=1, b=y[:, None] == y))
    assert SoftNeighbourLoss(y, np.zeros_like(y), np.ones(len(y)))(z, np.arange(len(y)))[0] == pytest.approx(expected)


@settings(max_examples=24)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.booleans())
def test_the_tuners_gradients_match_finite_differences(seed, with_head, with_loops, with_points):
    rng = np.random.default_rng(seed)
    layout = dense.random_graph(rng) if with_loops else dense.random_layout(rng)
    X, y = dense.blobs(layout.shape, each=20, seed=seed, noise=1)
    cores = random_start(layout.numbered.wiring, layout.numbered.sizes(), np.random.RandomState(0))
    linear = LinearMap(layout.numbered.wiring, cores, rng.normal(size=(layout.n_features, 2)) if with_head else None)
    if with_points:
        points = rng.normal(size=(8, 2 if with_head else layout.n_features))
        tuner = Tuner(linear, MixtureLoss(y, np.arange(8) // 2), points)
    else:
        y[0] = 4  # This makes a class of one.
        tuner = Tuner(linear, SoftNeighbourLoss(y, np.zeros_like(y), rng.uniform(0.5, 2, 80)))
    at = [array + 0.02 * rng.normal(size=array.shape) for array in tuner.start]
    way = [rng.normal(size=array.shape) for array in at]

    def moved(by):
        return tuner([a + by * w for a, w in zip(at, way, strict=True)], X.reshape(80, -1), np.arange(80))

    derivative = sum(np.vdot(gradient, w) for gradient, w in zip(moved(0)[1], way, strict=True))
    assert derivative == pytest.approx((moved(1e-7)[0] - moved(-1e-7)[0]) / 2e-7, rel=1e-3, abs=1e-5)
