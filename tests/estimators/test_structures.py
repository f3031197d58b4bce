"""The search over a classifier's structures: edits, the user's own layouts, and a bound on flops."""

import re

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_digits

import tnet
from tnet import Layout, TensorDiscriminantCV
from tnet.compare.costs import sample_flops

DIGITS = load_digits()
X, y = DIGITS.images[:300], DIGITS.target[:300]


def paired_axes():
    """The classes differ in patterns over axes 0 and 2, and over axes 1 and 3."""
    random, labels = np.random.default_rng(2), np.arange(800) % 8
    first, second = random.normal(size=(2, 3, 6, 6))
    means = np.einsum("cab,aik,bjl->cijkl", random.normal(size=(8, 3, 3)), first, second)
    return 0.06 * means[labels] + random.normal(size=(800, 6, 6, 6, 6)), labels


@pytest.mark.parametrize("shape", [(6, 6, 6, 6), (36, 36), (1296,)])
def test_axes_that_belong_together_are_found_wherever_they_lie(shape):
    samples, labels = paired_axes()
    samples = samples.reshape(-1, *shape)
    search = TensorDiscriminantCV(storage=0.0009, effort=0.6).fit(samples[:400], labels[:400])
    assert search.score(samples[400:], labels[400:]) > 0.95


def test_the_users_layout_is_tried_at_any_effort_and_can_win(tmp_path):
    samples, labels = paired_axes()
    mine = Layout.nested({"a": 6, "b": 6, "c": 6, "d": 6}, [("a", "c"), ("b", "d")], 3)
    search = TensorDiscriminantCV(0.0009, effort=1e-3, layouts=[mine]).fit(samples[:400], labels[:400])
    assert search.layout_ == mine and search.score(samples[400:], labels[400:]) > 0.97
    tnet.save(search, tmp_path / "search.tnet")
    assert tnet.load(tmp_path / "search.tnet").layouts == clone(search).layouts == [mine]


def test_layouts_with_loops_are_resized_for_the_budget():
    ring = Layout.ring((8, 8), 8, features=30)
    search = TensorDiscriminantCV(0.03, effort=1e-3, layouts=[ring, "cp"], rule="mean").fit(X, y)
    tried = [Layout.from_text(row["layout"]) for row in search.trials_]
    assert {len(layout.network) for layout in tried if layout.nesting is None} == {2, 3}
    assert all(row["storage"] <= 0.03 for row in search.trials_)


def test_a_layout_that_cannot_be_tried_is_named():
    with pytest.warns(UserWarning, match="was not tried"):
        TensorDiscriminantCV(0.003, effort=1e-3, layouts=Layout.tt((64,), 1)).fit(X, y)
    for layouts, message in (([Layout.tt((5, 5), 2)], "cannot be reshaped"), ([3], "layouts takes"), (3, "a sequence")):
        with pytest.raises(ValueError, match=message):
            TensorDiscriminantCV(layouts=layouts).fit(X, y)


@pytest.mark.parametrize(
    ("max_flops", "more"), [(700, {}), (3000, {}), (6000, {"rule": "segment"}), (2500, {"max_bytes": 900})]
)
def test_max_flops_bounds_the_flops_and_is_mostly_used(max_flops, more):
    search = TensorDiscriminantCV(max_flops=max_flops, effort=0.1, **more).fit(X, y)
    assert 0.5 * max_flops < sample_flops(search) <= max_flops
    assert search.score(DIGITS.images[300:600], DIGITS.target[300:600]) > 0.5


def test_too_few_flops_name_the_least_that_do():
    with pytest.raises(ValueError, match="max_flops=20 is too small") as error:
        TensorDiscriminantCV(max_flops=20).fit(X, y)
    least = int(re.findall(r"max_flops=(\d+)", str(error.value))[-1])
    assert sample_flops(TensorDiscriminantCV(max_flops=least, effort=0.1).fit(X, y)) <= least
