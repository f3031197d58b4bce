import numpy as np
import pytest
import tensorly.decomposition as tld
import threadpoolctl
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import dense
from tnet import Layout, TensorDiscriminant, TensorPCA
from tnet.layouts import schedule

pytestmark = pytest.mark.usefixtures("uncalibrated")


def check_by_dense_algebra(model, X, y, lam):
    U, (within, between) = dense.matrix(model), dense.scatters(X, y)
    history, slack = model.objective_history_, 1e-9 * np.trace(within + lam * between)
    np.testing.assert_allclose(U.T @ U, np.eye(U.shape[1]), atol=1e-9)
    assert history[-1] == pytest.approx(np.trace(U.T @ (within - lam * between) @ U), abs=slack)
    assert np.diff(history).max() <= slack
    assert history[-1] >= -lam * np.linalg.eigvalsh(between)[-U.shape[1] :].sum() - slack
    np.testing.assert_allclose(model.transform(X), X.reshape(len(X), -1) @ U, atol=1e-9)


@pytest.mark.filterwarnings("ignore:step=.cayley. has no effect")
@settings(max_examples=120)
@given(st.integers(0, 10**6), st.sampled_from(["svd", "random"]), st.sampled_from(["polar", "cayley"]))
def test_random_forests(seed, init, step):
    rng = np.random.default_rng(seed)
    layout, lam = dense.random_layout(rng), float(rng.choice([0.1, 1, 10]))
    X, y = dense.blobs(layout.shape, each=int(rng.integers(1, 9)), seed=seed)
    model = TensorDiscriminant(layout, lam=lam, init=init, step=step, max_iter=3).fit(X, y)
    check_by_dense_algebra(model, X, y, lam)


@pytest.fixture
def limits(monkeypatch):
    """Shrinks the solver's limits, so that small data takes the routes that large data does."""

    def forget():
        schedule.sweep_parts.cache_clear()
        schedule.start_visits.cache_clear()

    def change(**values):
        for name, value in values.items():
            monkeypatch.setattr(schedule, name, value)
        forget()

    yield change
    forget()


@pytest.mark.parametrize("layout", [Layout.tt((5, 4, 6), 3), Layout.branches((5, 4, 6, 3, 4), 3, 3)])
def test_the_route_does_not_change_the_result(layout, limits, monkeypatch):
    X, y = dense.blobs(layout.shape, each=60)
    usual = TensorDiscriminant(layout, lam=1, max_iter=2).fit(X, y)
    limits(LARGEST_SCATTER=18, cache_room=lambda *_: 0)
    monkeypatch.setattr("tnet.data.samples.BLOCK", 1000)
    assert not any(
        v.scatter
        for s in schedule.sweep_parts(layout.numbered.wiring, layout.numbered.sizes(240))
        for v in s.visits[:2]
    )
    streamed = TensorDiscriminant(layout, lam=1, max_iter=2).fit(X, y)
    np.testing.assert_allclose(streamed.transform(X), usual.transform(X), atol=1e-6)


@pytest.mark.parametrize(
    ("width", "rank", "route"), [(20, 5, "gram"), (400, 3, "thin"), (400, 9, "thin"), (60, 3, "iterate")]
)
def test_one_node_is_the_exact_eigenvector_solution(width, rank, route, limits):
    if route == "iterate":
        limits(LARGEST_SCATTER=10, LARGEST_GATHER=10)
    X, y = dense.blobs((width,))
    assert schedule.eigen_route(len(X), width, rank)[0] == route
    model = TensorDiscriminant(Layout.tt((width,), rank), lam=2).fit(X, y)
    within, between = dense.scatters(X, y)
    values, vectors = np.linalg.eigh(within - 2 * between)
    check_by_dense_algebra(model, X, y, 2)
    assert model.objective_history_[-1] == pytest.approx(values[:rank].sum())
    assert dense.same_span(dense.matrix(model)[:, :3], vectors[:, :3])
    assert (model.n_iter_, model.stop_reason_) == (1, "converged")


@pytest.mark.parametrize("step", ["polar", "cayley"])
def test_steps_below_the_root_find_a_planted_chain(step):
    rng = np.random.default_rng(0)
    layout = Layout.tt((6, 6, 6), (2, 2, 2))
    planted = dense.matrix(TensorPCA(layout).fit(rng.normal(size=(9, 216))))
    X = rng.normal(size=(80, 2)) @ planted.T
    model = TensorPCA(layout, init="random", step=step, tol=1e-7).fit(X)
    assert dense.same_span(dense.matrix(model), planted, atol=1e-5)


def test_it_says_why_it_stopped():
    X, y = dense.blobs((6, 6))
    short, long = (TensorDiscriminant("2wtt", ranks=2, lam=1, max_iter=n, tol=1e-5).fit(X, y) for n in (1, 500))
    assert (short.n_iter_, short.stop_reason_) == (1, "max_iter")
    assert long.stop_reason_ == "converged" and len(long.objective_history_) == long.n_iter_ + 1 < 500


def error(model, X):
    return np.linalg.norm(model.inverse_transform(model.transform(X)) - X)


@pytest.mark.parametrize("seed", range(5))
def test_pca_is_no_worse_than_tt_svd_and_hooi(seed):
    X, _ = dense.blobs((6, 5, 7), seed=seed, noise=0.3)
    centred = X - X.mean(axis=0)
    last = np.moveaxis(centred, 0, -1)
    train = tld.tensor_train(last, [1, 4, 6, 5, 1]).to_tensor()
    assert error(TensorPCA("tt", ranks=(4, 6, 5)).fit(X), X) <= np.linalg.norm(train - last) * (1 + 1e-9)
    (core, _), _ = tld.partial_tucker(centred, (3, 3, 4), modes=[1, 2, 3])
    hooi = np.sqrt(np.sum(centred**2) - np.sum(core**2))
    assert error(TensorPCA("tucker", ranks=(3, 3, 4)).fit(X), X) <= hooi * (1 + 1e-7)


@pytest.mark.parametrize("tau", [0.3, 0.6, 1.0])
def test_tau_keeps_the_large_singular_values(tau):
    X = np.random.default_rng(0).normal(size=(30, 6, 5)) * np.arange(1, 7)[:, None] * np.arange(1, 6)
    centred = X - X.mean(axis=0)
    spectra = [np.linalg.svd(np.moveaxis(centred, m, 0).reshape(X.shape[m], -1), compute_uv=False) for m in (1, 2)]
    expected = tuple(int(np.sum(s >= tau * s[0])) for s in spectra)
    assert TensorPCA("tucker", tau=tau).fit(X).layout_.feature_shape == expected


@pytest.mark.parametrize("sizing", [{"ranks": 2}, {"tau": 0.9}, {"storage": 0.2}])
@pytest.mark.parametrize("family", ["tt", "tucker"])
def test_a_huge_mode_gets_a_thin_decomposition(family, sizing):
    X, y = dense.blobs((100_000, 3), classes=2, each=3)
    model = TensorDiscriminant(family, lam=1, max_iter=1, **sizing)
    assert dense.peak_bytes(lambda: model.fit(X, y)) < 300e6
    assert model.score(X, y) == 1


def test_threads_change_nothing_and_blas_is_left_as_it_was():
    X, y = dense.blobs((32, 32), each=400)
    with threadpoolctl.threadpool_limits(2):
        before = threadpoolctl.threadpool_info()
        many = TensorDiscriminant("2wtt", ranks=3, lam=1).fit_transform(X, y)
        assert threadpoolctl.threadpool_info() == before
    with threadpoolctl.threadpool_limits(1):
        np.testing.assert_allclose(TensorDiscriminant("2wtt", ranks=3, lam=1).fit_transform(X, y), many, atol=1e-10)
