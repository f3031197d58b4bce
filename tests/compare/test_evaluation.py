"""An evaluation gives scikit-learn's figures, and names the samples that were wrong."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.calibration import calibration_curve
from sklearn.datasets import load_digits

import tnet
from tests.signals import rank_one_targets
from tnet.cli import main

DIGITS = load_digits()
X, y = DIGITS.images, np.array(list("abcdefghij"))[DIGITS.target]
NEW, TRUTH = X[1200:], y[1200:]


@pytest.fixture(scope="module")
def model():
    return tnet.TensorDiscriminant(ranks=3, lam=3).fit(X[:200], y[:200])


def test_a_classifiers_figures_are_those_of_scikit_learn(model):
    result, said = tnet.evaluate(model, NEW, TRUTH), model.predict(NEW)
    assert result.score == metrics.accuracy_score(TRUTH, said)
    np.testing.assert_array_equal(result.confusion, metrics.confusion_matrix(TRUTH, said))
    np.testing.assert_array_equal(result.wrong, np.flatnonzero(said != TRUTH))
    precision, recall, _, counts = metrics.precision_recall_fscore_support(TRUTH, said)
    assert list(result.per_class) == list("abcdefghij")
    np.testing.assert_allclose([[*row.values()] for row in result.per_class.values()], np.c_[precision, recall, counts])
    right, sure = calibration_curve(said == TRUTH, model.predict_proba(NEW).max(axis=1), n_bins=10)
    np.testing.assert_allclose(
        [[row["probability"], row["accuracy"]] for row in result.calibration], np.c_[sure, right]
    )
    half = 1.645 * np.sqrt(result.score * (1 - result.score) / len(NEW))
    np.testing.assert_allclose(result.interval, (result.score - half, result.score + half), atol=0.2 * half)


def test_the_worst_mistakes_are_the_surest_ones_with_their_samples(model):
    result = tnet.evaluate(model, NEW, TRUTH)
    assert list(result.worst) == sorted(result.wrong, key=lambda row: -result.probabilities[row])[:12]
    assert all((sample == NEW[row]).all() for row, sample in result.worst.items())


def test_groups_that_differ_widen_the_interval(model):
    alone, by_class = (tnet.evaluate(model, NEW, TRUTH, groups=groups).interval for groups in (None, TRUTH))
    assert np.ptp(by_class) > 1.5 * np.ptp(alone)


def test_a_perfect_score_on_few_samples_is_not_certain(model):
    assert 0.6 < tnet.evaluate(model, X[:10], y[:10]).interval[0] < 0.95


def test_unknown_labels_count_as_wrong_and_labels_of_another_kind_are_refused(model):
    with pytest.warns(UserWarning, match="2 samples have labels"):
        assert tnet.evaluate(model, X[:10], [*y[:8], "z", "z"]).wrong.tolist() == [8, 9]
    with pytest.raises(ValueError, match="the model knows only"):
        tnet.evaluate(model, X[:10], np.arange(10))
    with pytest.raises(ValueError, match="names must have as many"):
        tnet.evaluate(model, X[:10], y[:10], names="ab")
    with pytest.raises(ValueError, match="classifier or regressor"):
        tnet.evaluate(tnet.TensorPCA(ranks=2).fit(X), X, y)


@pytest.mark.parametrize("columns", [0, slice(2)])
def test_a_regressors_figures_are_those_of_scikit_learn(columns, tmp_path):
    data, targets = rank_one_targets(300, (4, 3, 3))
    targets = targets[:, columns]
    fitted = tnet.TensorRegressor(ranks=2, lam=1).fit(data[:200], targets[:200])
    result, values = tnet.evaluate(fitted, data[200:], targets[200:]), fitted.predict(data[200:])
    assert result.score == pytest.approx(metrics.r2_score(targets[200:], values))
    assert result.interval[0] < result.score < result.interval[1] and result.confusion is None
    np.testing.assert_allclose(result.residuals, targets[200:] - values)
    tnet.report(result, tmp_path / "page.html")
    assert "was predicted as" in (tmp_path / "page.html").read_text("utf-8")
    assert len(tnet.plot(result).axes) == targets[0].size


def test_the_page_names_samples_as_text_and_ends_with_the_search(tmp_path):
    frame = pd.DataFrame(DIGITS.data[:400], index=[f"<b>{i}.png" for i in range(400)])
    labels = np.array([f"<i>$_{label}$" for label in y[:400]])
    search = tnet.TensorDiscriminantCV(effort=0.01).fit(frame[:60], labels[:60])
    result = tnet.evaluate(search, frame[60:], labels[60:])
    tnet.report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<b>" not in page and "<i>" not in page
    assert all(f"&lt;b&gt;{60 + row}.png is" in page for row in result.wrong)
    headings = re.findall("<h2>(.*?)</h2>", page)
    assert headings == ["Each class", "The worst mistakes", "The model", "What it looks at", "What was tried"]


def test_the_command_gives_the_same_figures(model, tmp_path, capsys):
    tnet.save(model, tmp_path / "model.tnet")
    np.savez(tmp_path / "new.npz", X=NEW, y=TRUTH)
    files = [str(tmp_path / name) for name in ("model.tnet", "new.npz", "page.html")]
    assert main(["evaluate", *files[:2], "--report", files[2], "--json"]) == 0
    found, result = json.loads(capsys.readouterr().out), tnet.evaluate(model, NEW, TRUTH)
    assert found["score"] == result.score and found["confusion"] == result.confusion.tolist()
    assert len(found["wrong"]) == len(result.wrong) and (tmp_path / "page.html").exists()
