import dask.array as da
import numpy as np
import pytest
from scipy.special import logsumexp
from sklearn.base import clone

import tnet
from tests import dense
from tests.signals import islands
from tnet import TensorDiscriminant, TensorDiscriminantCV

X, y = dense.blobs((6, 5, 4), each=40, noise=2)


@pytest.mark.parametrize("settings", [{"bits": 8}, {"layout": "cp"}, {"whiten_modes": True}])
def test_learnt_prototypes_find_clusters_and_do_not_grow_with_the_samples(settings):
    model, new = (
        TensorDiscriminant(ranks=4, lam=1, n_components=4, prototypes=3, max_iter=1, **settings),
        islands(600, 1),
    )
    sizes = [model.fit(*islands(n, 0)).n_bytes_ for n in (150, 450)]
    assert sizes[0] == sizes[1] and model.projections_.shape == (9, 4) and model.score(*new) > 0.95
    squared = np.square(model.transform(new[0])[:, None] - model.projections_).sum(axis=2) / model.model_.rule.unit
    np.testing.assert_array_equal(model.predict(new[0]), logsumexp(-squared.reshape(-1, 3, 3), axis=2).argmax(axis=1))
    assert abs(model.predict_proba(new[0]).max(axis=1).mean() - model.score(*new)) < 0.05


def test_the_search_learns_prototypes_where_samples_are_many():
    search = TensorDiscriminantCV(max_bytes=300, effort=0.05).fit(*islands(1500, 0))
    assert search.best_params_["prototypes"] > 1 and "learnt points" in search.summary_
    assert search.score(*islands(600, 1)) > 0.97 and tnet.plot(search).axes[0].get_xlabel().startswith("bytes")


def test_weights_copies_and_dask_give_the_same_prototypes(briefly):
    model, weights = TensorDiscriminant(ranks=3, lam=1, prototypes=2, max_iter=1), 1 + np.arange(160) % 3
    expected = clone(model).fit(X, y, weights).predict_proba(X)
    np.testing.assert_array_equal(clone(model).fit(X.repeat(weights, 0), y.repeat(weights)).predict_proba(X), expected)
    np.testing.assert_allclose(
        model.fit(da.from_array(X, (70, 6, 5, 4)), y, weights).predict_proba(X), expected, atol=0.02
    )
