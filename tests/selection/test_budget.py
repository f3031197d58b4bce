import pickle
import re

import numpy as np
import pytest
from sklearn.base import clone

import tnet
from tests import dense
from tnet import Layout, TensorDiscriminant, TensorDiscriminantCV
from tnet.saving import container

pytestmark = [pytest.mark.usefixtures("briefly"), pytest.mark.filterwarnings("ignore:max_bytes holds too few")]
X, y = dense.blobs((6, 5, 4), each=40, noise=2)


@pytest.mark.parametrize(
    "model",
    [
        TensorDiscriminant(ranks=3, lam=1),
        TensorDiscriminant(max_bytes=150, lam=1),
        TensorDiscriminant(max_bytes=700, lam=1, bits=4, class_weight={0: 3}),
        TensorDiscriminant(Layout.ring((6, 5, 4), 3, 6), max_bytes=900, rule="segment", lam=1, max_iter=1),
        TensorDiscriminant(max_bytes=500, storage=0.01, rule="mean", lam=1),
        TensorDiscriminantCV(max_bytes=500, effort=0.01),
        TensorDiscriminantCV(max_bytes=500, storage=0.01, effort=0.01),
        TensorDiscriminantCV(max_bytes=10**6, effort=0.01),
    ],
    ids=repr,
)
def test_bytes_are_those_of_the_file_and_within_the_budget(model, tmp_path):
    fitted = getattr(model.fit(X, y), "best_estimator_", model)
    tnet.save(model, tmp_path / "model")
    uncounted = fitted.classes_.nbytes + fitted.objective_history_.nbytes + fitted.class_counts_.nbytes
    if familiarity := fitted.model_.familiarity:  # Only a rounded model counts it, with a table that is in no file.
        uncounted += familiarity.n_bytes * (not fitted.model_.projection.bits) - 11
    uncounted += fitted.importance_.nbytes
    in_arrays = sum(array.nbytes for array in container.read(tmp_path / "model")[1]) - uncounted
    assert in_arrays < model.n_bytes_ <= min(in_arrays + 12 * len(fitted.model_.members), model.max_bytes or np.inf)
    assert model.storage_ <= (model.storage or 1) and model.score(X, y) > 0.6
    for duplicate in (tnet.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(duplicate.predict_proba(X), model.predict_proba(X))
        assert duplicate.n_bytes_ == model.n_bytes_
    again = clone(fitted)
    np.testing.assert_allclose(again.fit_transform(X, y), again.transform(X))
    assert again.n_bytes_ == model.n_bytes_


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        TensorDiscriminant(),
        TensorDiscriminant(ranks=3, rule="segment", class_weight={1: 2}),
        TensorDiscriminant(prototypes=3, n_components=2, lam=1),
        TensorDiscriminantCV(effort=0.01),
        TensorDiscriminantCV(effort=0.01, rule="nearest"),
    ],
    ids=repr,
)
def test_too_small_a_budget_names_the_least_that_does(model, gaps):
    data = np.where(gaps & (np.arange(X.size).reshape(X.shape) % 37 == 0), np.nan, X)
    with pytest.raises(ValueError, match="max_bytes=5 is too small") as refusal:
        model.set_params(max_bytes=5).fit(data, y)
    least = int(re.findall(r"max_bytes=(\d+)", str(refusal.value))[1])
    with pytest.raises(ValueError, match=f"is max_bytes={least}"):
        model.set_params(max_bytes=least - 1).fit(data, y)
    assert model.set_params(max_bytes=least).fit(data, y).n_bytes_ <= least


def test_a_comparison_shows_bytes():
    entries = {"whole": TensorDiscriminant(ranks=3, lam=1), "small": TensorDiscriminant(max_bytes=400, lam=1)}
    table = tnet.compare(entries, X, y, n_splits=1)
    assert table.rows[1]["bytes"] <= 400 < table.rows[0]["bytes"] and "bytes" in str(table)
    assert tnet.plot(table).axes[0].get_xlabel().startswith("bytes")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_bytes": 4.5}, "whole number"),
        ({"bits": 16}, "8, 4 or None"),
        ({"prototypes": 0}, "at least 1"),
        ({"prototypes": 2, "rule": "segment"}, "in place of stored samples"),
        ({"bits": 4, "rule": "mean"}, "bits=8"),
        ({"max_bytes": 400, "blend": [TensorDiscriminant(lam=1)]}, "The blend needs max_bytes"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        TensorDiscriminant(lam=1, **settings).fit(X, y)
