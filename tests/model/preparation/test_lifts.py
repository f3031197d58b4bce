import numpy as np

from tests.signals import waves
from tnet import TensorDiscriminantCV
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.model.preparation.lifts import ChannelPairs, Motion, MotionStep, PairsStep, Spectrum, SpectrumStep
from tnet.model.preparation.order import axes_to_try


def test_lifts_by_their_definitions():
    data = np.random.default_rng(0).normal(size=(3, 2, 9, 4))
    moves = np.abs(np.diff(data, axis=2))
    np.testing.assert_allclose(
        MotionStep(1, 2).apply(data), np.stack([moves[:, :, :4].mean(2), moves[:, :, 4:].mean(2)], 2)
    )
    np.testing.assert_allclose(
        SpectrumStep(1, 2).apply(data)[:, :, 3:], np.abs(np.fft.fft(data[:, :, 4:8], axis=2))[:, :, :3] / 2
    )
    covariance = np.cov(np.moveaxis(data[2], 1, -1).reshape(8, 9), bias=True)
    np.testing.assert_allclose(PairsStep(1, 1).apply(data)[2, :, :, 0], np.sign(covariance) * np.abs(covariance) ** 0.5)
    shapes = [kind((1, 2)).shape_after((2, 9, 4)) for kind in (Motion, Spectrum, ChannelPairs)]
    assert shapes == [(2, 2, 4), (2, 6, 4), (8, 8, 2)]


def test_order_is_found_in_the_data():
    walks = np.random.default_rng(0).normal(size=(50, 16, 20, 10)).cumsum(axis=2)
    assert axes_to_try(Labelled(Samples(walks), np.zeros(50, int), 1)) == ([1], [0])


def test_the_search_lifts_what_no_linear_map_can_see():
    search = TensorDiscriminantCV(effort=0.1).fit(*waves(120))
    assert search.score(*waves(200, 1)) > 0.95 and "along mode 1" in search.summary_


def test_the_search_finds_the_power_of_white_noise():
    labels = np.arange(300) % 2
    data = (
        np.random.default_rng(0).normal(size=(300, 6, 80)) * (1 + 0.5 * (np.arange(6) == labels[:, None]))[:, :, None]
    )
    assert TensorDiscriminantCV(effort=0.1).fit(data[:100], labels[:100]).score(data[100:], labels[100:]) > 0.95


def test_the_search_pools_large_smooth_samples():
    rng, labels = np.random.default_rng(0), np.arange(30) % 2
    video = (rng.normal(size=(30, 8, 6, 6)) + labels[:, None, None, None]).repeat(8, axis=2).repeat(8, axis=3)
    search = TensorDiscriminantCV(effort=0.02).fit(video[:20], labels[:20])
    assert search.best_params_["prepare"]["pool"][0] == 8 and search.score(video[20:], labels[20:]) == 1


def test_the_search_finds_two_channels_that_move_together_which_filters_miss():
    random, labels = np.random.default_rng(0), np.arange(300) % 2
    data = random.normal(size=(300, 12, 100))
    data[:, 3] += 0.3 * (2 * labels[:, None] - 1) * data[:, 7]
    search = TensorDiscriminantCV(effort=0.3).fit(data[:100], labels[:100])
    assert search.score(data[100:], labels[100:]) > 0.9 and "pairs of channels" in search.summary_
