"""What the search tries, and what its trials may see."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import tnet
from tnet._progress import silent
from tnet.data.samples import Samples
from tnet.estimators.searching import start_of
from tnet.model import recipe
from tnet.model.preparation.step import Preparation, Step
from tnet.selection.finding import Finding
from tnet.selection.space import Space
from tnet.tasks.classification.task import Classification
from tnet.tasks.pca import PCA


@pytest.fixture(autouse=True)
def own_options(monkeypatch):
    monkeypatch.setattr(recipe, "_KINDS", list(recipe._KINDS))


@dataclass(frozen=True, eq=False)
class Keep(Step):
    columns: np.ndarray

    def apply(self, x):
        return x * self.columns.astype(x.dtype)

    def write(self, out, x):
        return out.map("mul", x, out.table(self.columns))


def started(task, storage=2.0):
    search = tnet.TensorDiscriminantCV(storage)
    search.task = type(task)
    start = start_of(search, task)
    return start, start.validation(math.inf, np.random.RandomState(0), silent, None)


def test_an_option_that_reads_labels_is_fitted_inside_each_fold():
    class Select(Preparation):
        name, phase, uses_labels = "select", "lift", True

        def steps(self, prepared):
            X, codes = prepared.array(), prepared.data.codes
            gaps = np.abs(X[codes == 0].mean(axis=0) - X[codes == 1].mean(axis=0))
            return [Keep(gaps >= np.sort(gaps, axis=None)[-30])]

        @classmethod
        def seeds(cls, recipe, context):
            return [recipe.with_option(cls())]

    # On noise, values that are picked with the held-out labels in sight give an accuracy of over 90%.
    X, y = np.random.default_rng(0).normal(size=(60, 40, 50)), np.arange(60) % 2
    search = tnet.TensorDiscriminantCV(2.0, effort=1e-6).fit(X, y)
    assert search.best_estimator_.prepare_["select"] and search.best_score_ < 0.7


def test_only_a_preparation_that_clearly_trails_gets_no_more_seeds():
    class Mask(Preparation):
        name, phase = "mask", "lift"

        def steps(self, prepared):
            return [Keep(np.arange(6) != self.setting)]

        @classmethod
        def seeds(cls, recipe, context):
            return [recipe, recipe.with_option(cls(0)), recipe.with_option(cls(5))]

    # The class shows in column 0 alone, so hiding that is hopeless, and hiding column 5 does no harm.
    X, y = np.random.default_rng(0).normal(size=(200, 5, 6)), np.arange(200) % 2
    X[:, :, 0] += 4 * y[:, None]
    start, validation = started(Classification.of(Samples(X), y, {}))
    space = Space(start.budget, validation)

    seeds = {seed.preparation: seed for seed in reversed(list(space.seeds(start.options)))}
    tried = [seed for seed in seeds.values() if len(seed.without(Mask).preparation) == 2]
    validation.run(tried, validation.n_folds)
    later = {seed.preparation for seed in space.seeds(start.options)}
    is_kept = {getattr(seed.find(Mask), "setting", None): seed.preparation in later for seed in tried}
    assert is_kept == {None: True, 0: False, 5: True}


def test_the_same_search_serves_a_task_without_labels():
    random = np.random.default_rng(0)
    X = np.einsum("nab,ia,jb->nij", *(random.normal(size=shape) for shape in ((90, 2, 3), (9, 2), (7, 3))))
    start, validation = started(PCA.of(Samples(X + 0.01 * random.normal(size=X.shape)), None, {}), storage=0.12)
    best = Finding(validation).best(start, 0.2)
    assert best.layout.n_features == 6 and start.budget.size(best)[0] <= 0.12 * X.size
    assert 0.999 < validation.outcomes.estimate(best).score < 1
