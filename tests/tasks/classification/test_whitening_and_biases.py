"""The head's matrix and the classes' biases, against dense algebra and a plain search."""

import numpy as np
import pytest
from scipy import linalg
from scipy.special import log_softmax

from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.model.rules.probabilities import class_biases
from tnet.tasks.classification.heads import Scatters


@pytest.mark.parametrize("count", [3, 30])
@pytest.mark.parametrize("width", [31, 90])
def test_a_head_whitens_and_leads_with_the_classes_also_where_samples_are_few(width, count):
    random, y = np.random.default_rng(0), np.arange(24) % 4
    features = 5 + random.normal(size=(24, width)) + random.normal(size=(4, width))[y]
    head = Scatters(features, Labelled(Samples(features), y, 4), max(24, count)).whitening_matrix(0.3, count)
    means = np.array([features[y == code].mean(axis=0) for code in range(4)])
    residuals, between = features - means[y], means - means.mean(axis=0)
    within = residuals.T @ residuals
    shrunk = 0.7 * within + 0.3 * np.trace(within) / width * np.eye(width)
    whitened = head.T @ shrunk @ head
    np.testing.assert_allclose(whitened / whitened[0, 0], np.eye(count), atol=1e-8)
    leading = linalg.eigh(between.T @ between, shrunk)[1][:, -3:]
    assert linalg.subspace_angles(head[:, :3], leading).max() < 1e-3


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("share", [0.1, 0.47])
def test_classes_get_biases_where_a_search_on_a_grid_finds_a_clear_gain(share, seed):
    random = np.random.default_rng(seed)
    codes = (np.arange(400) < 400 * share).astype(int)
    distances = np.square(codes[:, None] + random.normal(size=(400, 1)) - [0, 1])
    rarity = np.array([0, np.log((1 - share) / share)])
    grid = np.array(np.meshgrid(np.geomspace(0.05, 3, 80), np.linspace(0, 1.5, 61)))[..., None, None]
    losses = -log_softmax(-grid[0] * distances - grid[1] * rarity, axis=-1)[..., range(400), codes].sum(axis=-1)
    biases = class_biases(distances, codes, np.ones(400), rarity)
    assert (biases is not None) == (losses[0].min() - losses.min() > 3) == (share == 0.1)
    if biases is not None:
        inverse_temperature, factor = grid.reshape(2, -1)[:, losses.argmin()]
        np.testing.assert_allclose(biases, factor / inverse_temperature * rarity, rtol=0.08)
