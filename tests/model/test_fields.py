"""What weak signals need: whitened modes, class means, lifts and blends; and the patterns that show the result."""

import dask.array as da
import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import tnet
from tests import dense
from tnet import Layout, TensorDiscriminant, TensorDiscriminantCV, TensorPCA
from tnet.model.data.labelled import Labelled
from tnet.model.preparation.lifts import Motion, Pairs, Spectrum
from tnet.model.preparation.order import ordered_axes
from tnet.solver.samples import Samples

X, y = dense.blobs((6, 5, 4), each=40, noise=2)


def epochs(n, seed=0):
    """A bump on channel 2 at step 30, under loud noise that channel 5 shares, and that a filter must use to cancel."""
    rng = np.random.default_rng(seed)
    data, labels = rng.normal(size=(n, 8, 48)), (rng.random(n) < 0.3).astype(int)
    data[:, [2, 5]] += 4 * rng.normal(size=(n, 1, 48))
    data[:, 2] += 2.5 * labels[:, None] * np.exp(-((np.arange(48) - 30) ** 2) / 8)
    return data, labels


def waves(n, seed=0):
    """The classes differ in frequency, and the phase is random, so every class has the same mean."""
    rng, labels = np.random.default_rng(seed), np.arange(n) % 2
    phases = np.arange(64) * (0.6 + 0.2 * labels[:, None, None]) + rng.uniform(0, 7, (n, 5, 1))
    return np.sin(phases) + rng.normal(size=(n, 5, 64)), labels


@pytest.mark.parametrize("layout", [Layout.tucker((6, 5, 4), 2), Layout.tt((6, 5, 4), 3), Layout.ring((6, 5, 4), 2, 3)])
def test_whitened_modes_fold_into_the_cores(layout):
    residuals, white = X - np.array([X[y == label].mean(axis=0) for label in y]), X
    for axis in (1, 2, 3):
        rows = np.moveaxis(residuals, axis, -1).reshape(-1, X.shape[axis])
        covariance = rows.T @ rows * X.shape[axis] / np.square(rows).sum()
        root = fractional_matrix_power(0.8 * covariance + 0.2 * np.eye(len(covariance)), -0.5)
        white = np.moveaxis(np.tensordot(white, root, (axis, 0)), -1, axis)
    model, peer = (TensorDiscriminant(layout, lam=3, max_iter=1, whiten_modes=w) for w in (0.2, False))
    np.testing.assert_allclose(model.fit_transform(X, y), peer.fit_transform(white, y), atol=1e-4)
    np.testing.assert_allclose(model.transform(X), X.reshape(160, -1) @ dense.matrix(model), atol=1e-9)
    assert model.storage_ == peer.storage_


def test_class_means_under_a_full_head_are_lda():
    flat, labels = X.reshape(160, -1)[:, :7], np.minimum(y, 1)
    model = TensorDiscriminant(ranks=7, lam=1, whiten=1e-9, n_components=1, rule="mean").fit(flat[:100], labels[:100])
    peer = LinearDiscriminantAnalysis(solver="lsqr").fit(flat[:100], labels[:100])
    ratio = model.decision_function(flat[100:]) / peer.decision_function(flat[100:])
    np.testing.assert_allclose(ratio, abs(ratio[0]), rtol=1e-5)
    assert model.projections_.shape == (2, 1) and model.storage_ == (49 + 7 + 2 + 2) / 700
    np.testing.assert_allclose(model.fit_transform(flat[[1, 0]], [1, 0]), model.transform(flat[[1, 0]]))


def test_whitened_modes_and_class_means_find_a_weak_signal():
    (data, labels), new = epochs(300), epochs(1000, 1)
    plain = TensorDiscriminant(ranks=(1, 3), lam=30, whiten=True, scoring="balanced_accuracy")
    scores = [
        clone(plain).set_params(**more).fit(data, labels).score(*new)
        for more in ({}, {"rule": "mean", "whiten_modes": 0.02})
    ]
    assert scores[1] > max(0.9, scores[0] + 0.05)


def test_lifts_by_their_definitions():
    data = np.random.default_rng(0).normal(size=(3, 2, 9, 4))
    moves = np.abs(np.diff(data, axis=2))
    np.testing.assert_allclose(
        Motion(1, 2).apply(data), np.stack([moves[:, :, :4].mean(2), moves[:, :, 4:].mean(2)], 2)
    )
    np.testing.assert_allclose(
        Spectrum(1, 2).apply(data)[:, :, 3:], np.abs(np.fft.fft(data[:, :, 4:8], axis=2))[:, :, :3] / 2
    )
    covariance = np.cov(np.moveaxis(data[2], 1, -1).reshape(8, 9), bias=True)
    np.testing.assert_allclose(Pairs(1, 1).apply(data)[2, :, :, 0], np.sign(covariance) * np.abs(covariance) ** 0.5)
    for kind in (Motion, Spectrum, Pairs):
        assert kind(1, 2).apply(data).shape[1:] == kind.shape_after((2, 9, 4), (1, 2))


def test_order_is_found_in_the_data():
    walks = np.random.default_rng(0).normal(size=(50, 12, 20, 10)).cumsum(axis=2)
    assert ordered_axes(Labelled(Samples(walks), np.zeros(50, int), 1)) == [1]


def test_the_search_lifts_what_no_linear_map_can_see():
    search = TensorDiscriminantCV(effort=0.1).fit(*waves(120))
    assert search.score(*waves(200, 1)) > 0.95 and "power at each frequency along mode 1" in search.summary_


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


def two_clues(n, seed):
    """One bit of the class is a level, and the other a frequency."""
    data, fast = waves(n, seed)
    high = np.arange(n) // 2 % 2
    return data + 0.5 * (2 * high[:, None, None] - 1) * (np.arange(5) == 0)[:, None], 2 * high + fast


def test_a_blend_is_one_model(tmp_path):
    (data, labels), (new, truth) = two_clues(160, 0), two_clues(200, 1)
    common = {"ranks": (3, 6), "lam": 30, "whiten": True, "max_iter": 2}
    first, second = (
        TensorDiscriminant(**common),
        TensorDiscriminant(**common, rule="mean", prepare={"spectrum": (1, 1)}),
    )
    blend = clone(first).set_params(blend=[second]).fit(data, labels)
    alone = [member.fit(data, labels) for member in (first, second)]
    assert blend.score(new, truth) > max(member.score(new, truth) for member in alone) + 0.1
    assert blend.storage_ == pytest.approx(sum(member.storage_ for member in alone))
    np.testing.assert_array_equal(blend.transform(new), first.transform(new))
    np.testing.assert_array_equal(blend.predict_proba(new).argmax(axis=1), blend.predict(new))
    np.testing.assert_array_equal(blend.predict(da.from_array(new, (70, 5, 64))), blend.predict(new))
    tnet.save(blend, tmp_path / "blend")
    np.testing.assert_array_equal(tnet.load(tmp_path / "blend").predict_proba(new), blend.predict_proba(new))
    assert "spectrum → network → rule 'mean'" in tnet.draw(blend).dot and len(tnet.plot(blend).axes) == 4


def test_the_search_blends_within_its_budget_and_the_blend_fits_again(tmp_path):
    data, labels = two_clues(160, 0)
    search = TensorDiscriminantCV(0.4, effort=0.1).fit(data, labels)
    new, truth = two_clues(200, 1)
    assert search.best_params_["blend"] and search.storage_ <= 0.4 and search.score(new, truth) > 0.9
    again = clone(search.best_estimator_).fit(data, labels)
    assert again.storage_ == search.storage_ and (again.predict(new) == search.predict(new)).all()
    tnet.report(search, tmp_path / "page.html")
    assert all(text in (tmp_path / "page.html").read_text("utf-8") for text in ("a blend of", "Patterns, mode by mode"))


@pytest.mark.parametrize(
    "model",
    [
        TensorDiscriminant(Layout.cp((30, 4), 3), lam=1, max_iter=1),
        TensorDiscriminant(ranks=3, whiten=True, n_components=2, whiten_modes=True, normalize=False),
        TensorPCA(ranks=2),
    ],
)
def test_components_are_the_linear_map(model):
    components = model.fit(X, y).components_
    assert components.shape[1:] == (6, 5, 4)
    np.testing.assert_allclose(
        np.tensordot(X - getattr(model, "mean_", 0), components, ((1, 2, 3),) * 2), model.transform(X), atol=1e-9
    )


@pytest.mark.parametrize(
    "model",
    [
        TensorDiscriminant(ranks=(1, 3), lam=30, whiten=True, whiten_modes=0.02, rule="mean"),
        TensorDiscriminant(ranks=(9, 4), lam=30, whiten=True, prepare={"pad": (9, 50)}),
        TensorDiscriminantCV(effort=0.1),
    ],
)
def test_patterns_peak_where_the_signal_is_though_filters_do_not(model):
    fitted = model.fit(*epochs(600))
    channels, moments = [axes for axes in tnet.plot(fitted).axes if axes.get_xlabel().startswith("mode")][:2]
    heights = np.array([bar.get_height() for bar in channels.patches])
    steps, strengths = moments.lines[0].get_data()
    assert heights.argmax() == 2 and heights[5] < 0.5 and abs(steps[strengths.argmax()] - 30) <= 1
    filters = np.linalg.norm(fitted.components_[0], axis=1)
    assert filters[5] > 0.7 * filters[2]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"whiten_modes": 2}, "whiten_modes"),
        ({"prepare": {"motion": 1}}, "an axis of a sample and a number of stretches"),
        ({"prepare": {"spectrum": (2, 3)}}, "two or more values"),
        ({"prepare": {"pool": (7, 5, 4)}}, "fits within"),
        ({"blend": [TensorPCA()]}, "must list TensorDiscriminants"),
        ({"blend": [(0, TensorDiscriminant())]}, "A share"),
        ({"blend": [TensorDiscriminant()], "storage": 0.1}, "The blend needs"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        TensorDiscriminant(**settings).fit(X, y)
