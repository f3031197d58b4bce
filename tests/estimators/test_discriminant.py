import weakref

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from threadpoolctl import threadpool_limits

from tests import dense
from tnet import Layout, TensorDiscriminant, TensorDiscriminantCV, TensorPCA, load, save
from tnet.data import samples
from tnet.model import training
from tnet.model.features.projection import Projection

X, y = dense.blobs((6, 5, 4))


@parametrize_with_checks([TensorDiscriminant(), TensorPCA(), TensorDiscriminant("2wtt", lam=1.0, whiten=True)])
def test_scikit_learn_checks(estimator, check, two_lams):
    check(estimator)


def test_pipelines_and_grid_search_on_digits():
    images, labels = load_digits(return_X_y=True)
    pipeline = make_pipeline(StandardScaler(), TensorPCA(), TensorDiscriminant())
    search = GridSearchCV(pipeline, {"tensordiscriminant__lam": [10.0, "auto"]}, cv=2).fit(images[:900], labels[:900])
    assert search.score(images[900:], labels[900:]) > 0.88


def test_predict_is_the_nearest_training_projection():
    noisy, labels = dense.blobs((6, 5), each=100, noise=3)
    model = TensorDiscriminant("2wtt", ranks=3, lam=1).fit(noisy[:200], labels[:200])
    peer = KNeighborsClassifier(1).fit(model.transform(noisy[:200]), labels[:200])
    np.testing.assert_array_equal(model.predict(noisy[200:]), peer.predict(model.transform(noisy[200:])))
    assert model.storage_ == model.layout_.storage(200)


def test_pca_of_one_node_is_scikit_learns():
    flat = X.reshape(len(X), -1)
    ours, theirs = TensorPCA("tt", ranks=5).fit(flat), PCA(5, svd_solver="full").fit(flat)
    np.testing.assert_allclose(np.abs(ours.transform(flat)), np.abs(theirs.transform(flat)), atol=1e-8)
    back = theirs.inverse_transform(theirs.transform(flat))
    np.testing.assert_allclose(ours.inverse_transform(ours.transform(flat)), back, atol=1e-8)


def test_auto_lam_avoids_directions_where_nothing_varies():
    rng = np.random.default_rng(0)
    labels = np.arange(600) % 2
    data = rng.normal(size=(600, 12)) * np.r_[1, np.full(11, 0.01)]
    data[:, 0] += 3 * labels
    small, auto = (TensorDiscriminant(ranks=1, lam=lam).fit(data[:300], labels[:300]) for lam in (0.1, "auto"))
    assert auto.lam_ > 0.1
    assert auto.score(data[300:], labels[300:]) > 0.85 > 0.7 > small.score(data[300:], labels[300:])


@pytest.mark.parametrize("family", ["tt", "2wtt", "3wtt", "tucker", 2, Layout.tt((6, 20), 1)])
@pytest.mark.parametrize("storage", [0.02, 0.1, 0.3])
@pytest.mark.parametrize("options", [{}, {"whiten": True, "normalize": True}])
def test_a_budget_is_held_and_used(family, storage, options):
    model = TensorDiscriminant(family, storage=storage, lam=1, **options).fit(X, y)
    arrays = [node.array for node in model.network_.nodes] + [model.head_, model.offset_, model.projections_]
    assert model.storage_ == sum(a.size for a in arrays if a is not None) / X.size
    assert 0.45 * storage < model.storage_ <= storage


@pytest.mark.parametrize("estimator", [TensorDiscriminant, TensorPCA])
def test_too_small_a_budget_names_one_that_does(estimator):
    with pytest.raises(ValueError, match="least that would do") as error:
        estimator(storage=1e-6).fit(X, y)
    least = float(str(error.value).split("storage=")[-1].rstrip("."))
    assert 0.98 * least < estimator(storage=least).fit(X, y).storage_ <= least


@pytest.mark.parametrize("shape", [(7, 13), (1, 5, 1), (13,), (24,), (1,)])
@pytest.mark.parametrize("family", [None, "tt", "2wtt", "3wtt", "tucker"])
def test_prime_size_one_and_single_modes(shape, family):
    data, labels = dense.blobs(shape)
    assert TensorDiscriminant(family).fit(data, labels).score(data, labels) == 1


@pytest.mark.parametrize("counts", [(1, 1), (1, 2), (1, 3, 44), (1,) * 48])
@pytest.mark.parametrize("options", [{}, {"whiten": True, "scatter": "local", "refine": 2, "rule": "segment"}])
def test_tiny_and_unequal_classes(counts, options):
    labels = np.repeat(np.arange(len(counts)), counts)
    assert TensorDiscriminant(ranks=3, **options).fit(X[: len(labels)], labels).score(X[: len(labels)], labels) == 1


@pytest.mark.parametrize("options", [{}, {"storage": 0.2, "whiten": True, "refine": 2, "normalize": True}])
@pytest.mark.parametrize("level", [0.0, 3.0])
def test_constant_data_fits(level, options):
    assert np.isfinite(TensorDiscriminant(**options).fit_transform(np.full_like(X, level), y)).all()


@pytest.mark.parametrize("dtype", [str, object])
def test_string_labels_come_back(dtype):
    names = np.array(["cat", "dog", "émeu", ""], dtype)[y]
    np.testing.assert_array_equal(TensorDiscriminant().fit(X, names).predict(X), names, strict=True)


def test_data_frames_keep_their_names():
    frame = pd.DataFrame(X.reshape(len(X), -1)).add_prefix("p")
    model = TensorDiscriminant(ranks=2).set_output(transform="pandas").fit(frame, y)
    assert list(model.transform(frame)) == ["tensordiscriminant0", "tensordiscriminant1"]
    np.testing.assert_array_equal(model.predict(frame.iloc[:, ::-1]), model.predict(frame))


@pytest.mark.parametrize(
    "form",
    [
        np.copy,
        np.asfortranarray,
        lambda a: np.repeat(a, 2, axis=2)[:, :, ::2],
        lambda a: a.reshape(len(a), -1),
        lambda a: a.astype(">f8"),
    ],
)
def test_any_memory_form_gives_the_same_features_and_is_untouched(form):
    model = TensorDiscriminant("2wtt", shape=(6, 5, 4), ranks=3)
    data = form(X)
    data.flags.writeable = False
    np.testing.assert_array_equal(model.fit(data, y).transform(data), model.fit(X, y).transform(X))


@pytest.mark.parametrize("offset", [0, 50, 1e5])
@pytest.mark.parametrize("family", ["tt", "2wtt", "tucker"])
def test_float32_agrees_with_float64_even_far_from_zero(offset, family):
    single = (X + offset).astype(np.float32)
    a, b = (TensorDiscriminant(family, ranks=3, lam=1, max_iter=2).fit(d, y) for d in (single, single.astype(float)))
    assert a.transform(single).dtype == np.float32
    np.testing.assert_allclose(a.transform(single), b.transform(single.astype(float)), atol=0.01)
    assert a.objective_history_[-1] == pytest.approx(b.objective_history_[-1], rel=1e-4)


def test_long_samples_of_many_classes_agree_as_bytes_and_as_floats():
    data = np.random.default_rng(0).integers(0, 256, (300, 200, 150), np.uint8)
    a, b = (
        TensorDiscriminant(ranks=2, lam=1).fit_transform(d, np.arange(300) % 150) for d in (data, data.astype(float))
    )
    np.testing.assert_allclose(a, b, atol=0.1)


def test_bytes_are_never_converted_whole():
    data = np.random.default_rng(0).integers(0, 256, (6000, 100, 100), np.uint8)
    model = TensorDiscriminant("2wtt", ranks=3, lam=1)
    with threadpool_limits(2):
        assert dense.peak_bytes(lambda: model.fit(data, np.arange(6000) % 5)) < data.nbytes / 3


def spoilt(value):
    data = X.copy()
    data[17, 2, 3, 1] = value
    return data


@pytest.mark.parametrize(
    ("data", "labels", "settings", "message"),
    [
        (spoilt(np.inf), y, {}, r"infinity in sample 17, at X\[17, 2, 3, 1\]"),
        (spoilt(-np.inf), y, {"lam": 1}, "infinity in sample 17"),
        (X * np.nan, y, {}, "Every value of X is NaN"),
        (X * 1j, y, {}, "Complex"),
        (X[:0], y[:0], {}, "no samples"),
        ([X[0], X[1, :3, :2]], y[:2], {}, "Sample 1 has shape"),
        (X, y[1:], {}, "48 samples but y has 47"),
        (X, y * 0, {}, "one class"),
        (X, y + 0.5, {}, "continuous"),
        (X, np.where(y, y, np.nan), {}, "y contains NaN"),
        (X, y, {"shape": (7, 7)}, "cannot be reshaped to 7×7"),
        (X, y, {"layout": "star"}, "layout must be"),
        (X, y, {"layout": "3wtt", "shape": (6, 20)}, "at least 3 modes"),
        (X, y, {"layout": "tt", "ranks": (7, 2, 2)}, "'U0' .* at most 6"),
        (X, y, {"layout": Layout.tt((120,), 2), "ranks": 2}, "own ranks"),
        (X, y, {"ranks": 2, "tau": 0.1}, "only one"),
        *((X, y, {name: -1}, name) for name in ["lam", "tau", "storage", "max_iter", "tol", "init", "step", "rule"]),
        *((X, y, {name: "x"}, name) for name in ["lam", "scatter", "whiten", "refine", "normalize", "n_components"]),
    ],
)
def test_bad_input_names_its_cause_and_spares_the_earlier_fit(data, labels, settings, message):
    model = TensorDiscriminant(lam=1).fit(X[:, :3], y)
    before = model.transform(X[:, :3])
    with pytest.raises(ValueError, match=message):
        model.set_params(**{"lam": "auto", **settings}).fit(data, labels)
    np.testing.assert_array_equal(model.transform(X[:, :3]), before)
    assert model.score(X[:, :3], y) == 1


def test_bad_input_after_the_fit():
    model = TensorDiscriminant(lam=1).fit(X, y)
    with pytest.raises(ValueError, match="infinity in sample 17"):
        model.predict(spoilt(np.inf))
    with pytest.raises(ValueError, match="expecting 120"):
        model.transform(X[0])


def test_progress_is_silent_unless_asked_for(capsys):
    TensorDiscriminant().fit(X, y)
    assert capsys.readouterr() == ("", "")
    TensorDiscriminant(verbose=True).fit(X, y)
    out, err = capsys.readouterr()
    assert not out and "sweep 1" in err


@pytest.mark.parametrize("model", [TensorDiscriminant(), TensorDiscriminantCV(effort=0.02, scoring="f1_macro")])
@pytest.mark.parametrize("dtype", [object, bytes])
def test_labels_may_be_bytes(model, dtype, tmp_path):
    labels = np.array([b"cat", b"dog", "émeu".encode(), b"\xff"], dtype)[y]
    save(model.fit(X, labels), tmp_path / "model")
    np.testing.assert_array_equal(load(tmp_path / "model").predict(X), labels, strict=True)
    assert model.score(X, labels) == 1


@pytest.mark.parametrize("model", [TensorDiscriminant(), TensorDiscriminantCV(effort=0.02), TensorPCA()])
def test_a_frames_index_survives_a_union(model):
    frame = pd.DataFrame(X.reshape(len(X), -1)).add_prefix("p").sample(30, random_state=0)
    with config_context(transform_output="pandas"):
        union = make_union(model, PCA(2))
        for features in (union.fit_transform(frame, y[frame.index]), union.transform(frame)):
            assert features.index.equals(frame.index) and not features.isna().any(axis=None)


def test_many_class_means_are_freed_after_the_sweeps_and_change_nothing(monkeypatch):
    random, y = np.random.default_rng(0), np.arange(240) % 80
    X = random.integers(0, 128, (80, 240, 240), np.uint8)[y] + random.integers(0, 128, (240, 240, 240), np.uint8)
    held, features = [], Projection.features
    monkeypatch.setattr(
        Projection, "features", lambda *given: held.append([pages() for pages in made]) or features(*given)
    )
    made, zeros = [], samples.mapped_zeros
    monkeypatch.setattr(
        samples, "mapped_zeros", lambda *given: made.append(weakref.ref(array := zeros(*given))) or array
    )
    model = TensorDiscriminant("tucker", ranks=3, lam=1).fit(X, y)
    assert held[0] == [None]

    monkeypatch.setattr(training, "_MANY_MEANS", 2**30)
    kept = TensorDiscriminant("tucker", ranks=3, lam=1).fit(X, y)
    assert any(pages is not None for pages in held[-1])
    np.testing.assert_array_equal(model.projections_, kept.projections_)
