import tracemalloc

import numpy as np
import pytest
from scipy import ndimage
from sklearn.base import clone

import tnet
from tnet import Layout, TensorDiscriminant, TensorDiscriminantCV
from tnet.model.preparation.filters import FilterStep
from tnet.model.preparation.windows import Windows, stretch_weights


def strokes(n, seed=0):
    """Pictures with a short level, upright or slanted stroke somewhere in them."""
    random, y = np.random.default_rng(seed), np.arange(n) % 3
    X, steps = 0.1 * random.normal(size=(n, 16, 16)), np.arange(5)
    for picture, label, (row, column) in zip(X, y, random.integers(0, 11, (n, 2)), strict=True):
        picture[row + steps * (label > 0), column + steps * (label != 1)] += 1
    return X.astype(np.float32), y


def fitted(setting=True, data=None, **more):
    model = TensorDiscriminant(ranks=3, lam=1, whiten=True, rule="mean", prepare={"filters": setting}, **more)
    return model.fit(*(data or strokes(90)))


@pytest.mark.parametrize(
    ("shape", "windows"),
    [
        ((3, 20), Windows((1,), (5,), (1, 2, 7), (3,))),
        ((9, 2, 8, 3), Windows((0, 2), (3, 5), (1, 2), (2, 3))),
        ((5, 6, 7), Windows((0, 1, 2), (3, 1, 3), (1,), (1, 2, 7))),
    ],
)
def test_pooled_responses_agree_with_scipy(shape, windows):
    random, n_axes = np.random.default_rng(0), len(windows.axes)
    x, filters = (
        random.normal(size=(7, *shape)),
        random.normal(size=(*windows.taps, np.prod(shape) // np.prod(windows.lengths(shape)), 2)),
    )
    found = windows.pooled(x, filters)
    channels = x.transpose(0, *np.add(windows.order(len(shape)), 1)).reshape(7, -1, *windows.lengths(shape))
    for (number, dilation), which in ((pair, which) for pair in enumerate(windows.dilations) for which in range(2)):
        kernels = np.zeros((*(dilation * (taps - 1) + 1 for taps in windows.taps), channels.shape[1]))
        kernels[(slice(None, None, dilation),) * n_axes] = filters[..., which]
        parts = (
            ndimage.correlate(channels[:, c], kernels[None, ..., c], mode="nearest") for c in range(channels.shape[1])
        )
        responses = sum(parts)
        for sign, place in ((1, which), (-1, 2 + which)):
            right = np.maximum(sign * responses, 0)
            for length, count in zip(windows.lengths(shape), windows.stretches, strict=True):
                right = np.tensordot(right, stretch_weights(length, count), (1, 1))
            np.testing.assert_allclose(found[..., number, place], right, atol=1e-12)


def test_stretches_overlap_and_share_each_position_whole():
    np.testing.assert_allclose(4 * stretch_weights(8, 2)[0], [1, 1, 7 / 8, 5 / 8, 3 / 8, 1 / 8, 0, 0])
    np.testing.assert_allclose(stretch_weights(29, 7).sum(axis=0), 7 / 29)


def test_the_filters_are_the_principal_directions_of_windows():
    series = np.random.default_rng(0).normal(size=(60, 400)).cumsum(axis=1)
    model = fitted({"taps": 7, "dilations": 1, "count": 3}, (series, np.arange(60) % 2))
    rows = np.lib.stride_tricks.sliding_window_view(series, 7, axis=1).reshape(-1, 7)
    right = np.linalg.svd(rows - rows.mean(axis=1, keepdims=True), full_matrices=False)[2][:3]
    found = model.filters_.contract()
    np.testing.assert_allclose(np.abs(right @ found) / np.linalg.norm(found, axis=0), np.eye(3), atol=0.05)


@pytest.mark.parametrize("layout", [None, "tucker", "cp", Layout.ring((5, 5), 3, features=6)])
def test_any_layout_sees_a_stroke_wherever_it_lies(layout):
    new = strokes(150, 1)
    assert fitted({"stretches": 1} | ({"layout": layout} if layout else {})).score(*new) > 0.9
    assert (plain := TensorDiscriminant(ranks=6, lam=1).fit(*strokes(90))).score(*new) < 0.75 and plain.filters_ is None


def test_levels_units_and_gaps_do_not_matter():
    (X, y), new = strokes(90), strokes(60, 1)[0]
    answers = fitted().predict(new)
    np.testing.assert_array_equal(fitted(data=(X * 1e-6 + 1e-4, y)).predict(new * 1e-6 + 2e-4), answers)
    new[:, 0, 0] = np.nan
    assert np.mean(fitted().predict(new) == answers) > 0.95
    new[3, 5, 5] = np.inf
    with pytest.raises(ValueError, match="nfinit"):
        fitted().predict(new)


def test_filters_are_counted_saved_drawn_and_plotted(tmp_path):
    X, y = strokes(90)
    model = fitted({"layout": Layout.tucker((5, 5), 3)}, max_bytes=400)
    rest = sum(stage.n_numbers for stage in model.model_.stages if stage.name != "filters")
    assert model.n_bytes_ <= 400 and round(model.storage_ * X.size) == rest + 30
    tnet.save(model, tmp_path / "model.tnet")
    for other in (tnet.load(tmp_path / "model.tnet"), clone(model).fit(X, y)):
        assert other.filters_ == model.filters_
        np.testing.assert_array_equal(other.predict_proba(X), model.predict_proba(X))
    assert len(tnet.draw(model).positions) == len(model.network_) + 2
    assert sum(len(axes.images) for axes in tnet.plot(model).axes) == 9 + 1  # the filters, and the importance


def test_windows_are_never_held_for_all_samples(tmp_path):
    X, y = strokes(6000)
    np.save(tmp_path / "X.npy", X)
    tracemalloc.start()
    model = fitted(data=(np.load(tmp_path / "X.npy", mmap_mode="r"), y))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25 * X.nbytes / 4 and model.score(*strokes(150, 1)) > 0.93


def test_dask_gives_the_same_model():
    dask = pytest.importorskip("dask.array")
    X, y = strokes(90)
    lazy = fitted(data=(dask.from_array(X, chunks=(25, 16, 16)), y))
    np.testing.assert_allclose(lazy.predict_proba(X), fitted().predict_proba(X), atol=1e-3)


def test_the_search_slides_along_handwriting(data_file):
    with np.load(data_file("series/Handwriting.npz")) as file:
        X, y, test = file["X"], file["y"], file["test"]
    search = TensorDiscriminantCV(effort=0.15).fit(X[~test], y[~test])
    assert search.score(X[test], y[test]) > 0.5 and search.filters_.shape == (9, 3, 24)
    assert "slides filters along mode 1" in search.summary_


def test_validation_corrects_a_wrong_guess_at_the_time_axis():
    """The long axis is smooth and carries nothing. Along the short one, the classes differ in their frequency."""
    random, y = np.random.default_rng(0), np.arange(240) % 2
    phases = random.uniform(0, 7, (240, 30, 1))
    X = np.cos(np.arange(16) * (1.3 + 0.4 * y[:, None, None]) + phases) + random.normal(size=(240, 30, 1)).cumsum(
        axis=1
    )
    assert TensorDiscriminantCV(effort=0.3).fit(X[:80], y[:80]).score(X[80:], y[80:]) > 0.95


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("yes", "True, or a dict"),
        ({"size": 3}, "keys among"),
        ({"axes": 2}, "axes of a sample"),
        ({"taps": 4}, "must be odd"),
        ({"taps": (3, 3, 3)}, "one for each axis"),
        ({"stretches": 17}, "within 16×16"),
        ({"dilations": (1, 16)}, "below 16"),
        ({"count": 0}, "count"),
        ({"layout": Layout.tt((4, 4), 2)}, "window of 5×5"),
    ],
)
def test_bad_settings(setting, message):
    with pytest.raises(ValueError, match=message):
        fitted(setting)


@pytest.mark.parametrize("layout", [Layout.tt((3, 3, 2), 3), Layout.ring((3, 3, 2), 2, features=3)])
def test_the_gradient_by_the_cores_agrees_with_differences(layout):
    random, wiring = np.random.default_rng(0), layout.numbered.wiring
    shapes = [[layout.numbered.sizes()[edge] for edge in wiring.axes(core)] for core in range(len(layout.network))]
    x, gradient = random.normal(size=(5, 7, 2, 8)), random.normal(size=(5, 2, 3, 2, 6))
    cores, turns = ([random.normal(size=shape) for shape in shapes] for _ in range(2))

    def moved(by):
        return FilterStep(
            (0, 2), (3, 3), (1, 2), (2, 3), layout, [a + by * b for a, b in zip(cores, turns, strict=True)]
        )

    change = np.vdot(gradient, moved(1e-6).apply(x) ** 2 - moved(-1e-6).apply(x) ** 2) / 2e-6
    assert sum(map(np.vdot, moved(0).core_gradients(x, gradient), turns)) == pytest.approx(change, rel=1e-4)


def test_filters_are_tuned_with_prototypes():
    setting = {"count": 2, "stretches": 1}
    plain, tuned = fitted(setting, strokes(300)), fitted(setting, strokes(300), prototypes=1, bits=8)
    assert tuned.filters_ != plain.filters_ and tuned.score(*strokes(300, 1)) > plain.score(*strokes(300, 1)) + 0.05
