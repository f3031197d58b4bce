"""Give a storage budget, get the best model."""

import time
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_random_state

from tnet._checks import number, one_of, sizes
from tnet._progress import progress
from tnet.estimators import door
from tnet.estimators.discriminant import TensorDiscriminant
from tnet.estimators.head import default_components
from tnet.estimators.neighbours import RULES
from tnet.estimators.recipe import is_auto
from tnet.estimators.search.judge import Judge
from tnet.estimators.search.race import Race
from tnet.estimators.search.space import Candidate, Space
from tnet.estimators.search.structures import smallest_structure, structures
from tnet.estimators.validation import Labelled
from tnet.layouts import sizing
from tnet.layouts.layout import Layout
from tnet.solver.moments import measure
from tnet.solver.threads import narrow_blas


class TensorDiscriminantCV(ClassifierMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Finds a `TensorDiscriminant`'s layout and settings within a storage budget, by validation in the training data.

    Parameters
    ----------
    storage : float
        The most that `storage_` may be. By default, room for 32 to 64 features a sample and their network.
    shape : tuple of int
        The natural shape of a sample, where `X` comes flat. The search splits its modes further.
    lam : float or "auto"
    rule : "nearest", "segment" or "auto"
        Give either to keep it out of the search.
    effort : float
        Scales the number of fits that the search makes. The result does not depend on the machine's speed.
    max_seconds : float
        The search stops at the best model so far after this long; the final fit comes on top.
    random_state : int, RandomState or None
    verbose : bool
        Shows progress on standard error.

    Attributes
    ----------
    best_estimator_ : TensorDiscriminant
        Fitted to all the training data. `layout_` and `storage_` are its own.
    best_params_ : dict
        Its arguments.
    best_score_ : float or None
        Its held-out accuracy in the search: a little hopeful, as it was chosen on the same folds.
    budget_ : float
    trials_ : list of dict
        What was tried, the chosen one first. `tnet.Table(search.trials_)` prints it; `tnet.plot(search)` plots it.
    """

    def __init__(
        self,
        storage: float | None = None,
        *,
        shape: Any = None,
        lam: float | str = "auto",
        rule: str = "auto",
        effort: float = 1.0,
        max_seconds: float | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.storage = storage
        self.shape = shape
        self.lam = lam
        self.rule = rule
        self.effort = effort
        self.max_seconds = max_seconds
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any) -> Self:
        """Search on a bounded subset of `X` in memory, then fit the winner to all of it."""
        began = time.monotonic()
        with door.all_or_nothing(self), narrow_blas(), progress("Searching", None, self.verbose) as advance:
            samples = door.fit_samples(self, X)
            self.classes_, codes = door.as_classes(y, samples.n)
            shape = tuple(samples.data.shape[1:]) if self.shape is None else sizes("shape", self.shape)
            door.check_shape(shape, samples)
            lam = None if is_auto(self.lam) else number("lam, unless 'auto',", self.lam)
            rule = None if one_of("rule", self.rule, (*RULES, "auto")) == "auto" else self.rule
            effort, random = number("effort", self.effort, above=True), check_random_state(self.random_state)
            seconds = np.inf if self.max_seconds is None else number("max_seconds", self.max_seconds, above=True)
            storage = default_budget(samples.n, shape, len(self.classes_)) if self.storage is None else self.storage
            self.budget_, n_elements = number("storage", storage, above=True), samples.n * samples.size

            moments, budget = measure(samples), sizing.numbers_allowed(self.budget_, n_elements)
            room, smallest = budget - samples.n - moments.far, smallest_structure(shape)
            if smallest.n_parameters > room:
                raise sizing.too_small(self.budget_, budget - room + smallest.n_parameters, n_elements)
            starts = [s for s in structures(shape) if s.n_parameters <= room] or [smallest]

            data = Labelled(samples, codes).bounded(int(np.clip(2**25 // samples.size, 64, 3000)), random)
            judge = Judge(data.standardised(moments.mean), random, began + seconds)
            space = Space(judge.moments, samples.n, len(self.classes_), budget, moments.far, lam, rule)
            best = Race(space, judge, effort, advance).run(starts)

            self.trials_ = _trials(best, judge, space, n_elements)
            self.best_score_ = self.trials_[0]["accuracy"]
            self.best_params_ = {"layout": best.layout, **best.settings(), "max_iter": best.recipe.max_iter}
            del judge, space  # their copies of the data
            advance(f"fitting {best.layout}")
            self.best_estimator_ = TensorDiscriminant(**self.best_params_).fit(samples.data, y)
        return self

    def predict(self, X: Any) -> np.ndarray:
        samples = door.later_samples(self, X)
        return self.best_estimator_.predict(samples.data)

    def transform(self, X: Any) -> Any:
        samples = door.later_samples(self, X)
        return self.best_estimator_.transform(samples.data)

    @property
    def layout_(self) -> Layout:
        return self.best_estimator_.layout_

    @property
    def storage_(self) -> float:
        return self.best_estimator_.storage_

    @property
    def _n_features_out(self) -> int:
        return self.best_estimator_._n_features_out

    def __sklearn_tags__(self) -> Any:
        return TensorDiscriminant().__sklearn_tags__()


def default_budget(n_samples: int, shape: tuple[int, ...], n_classes: int) -> float:
    """Room for the features that a head would keep by default, up to 64, and for a network three times as wide."""
    size = int(np.prod(shape))
    kept = min(default_components(n_classes), 64, size)
    width = min(4 * kept, size)
    side = sum(shape) if len(shape) > 1 else 2 * size**0.5
    numbers = kept * (n_samples + 1 + width) + (size * width if size <= width else 16 * side)
    return float(f"{1.05 * numbers / (n_samples * size):.2g}")


def _trials(best: Candidate, judge: Judge, space: Space, n_elements: int) -> list[dict[str, Any]]:
    """The chosen candidate, then those that lasted longest."""

    def row(c: Candidate) -> dict[str, Any]:
        margins, branches = judge.margins.get(c, []), len(c.layout.features)
        return {
            "name": "chosen" if c == best else f"{branches} branch{'es' * (branches > 1)}",
            "accuracy": float(np.mean(np.concatenate(margins) > 0)) if margins else None,
            "storage": space.numbers(c.layout, c.recipe) / n_elements,
            "held_out": sum(map(len, margins)),
            "settings": f"{c.layout}; " + ", ".join(f"{key}={value!r}" for key, value in c.settings().items()),
        }

    others = [row(c) for c, margins in judge.margins.items() if margins and c != best]
    return [row(best), *sorted(others, key=lambda r: (-r["held_out"], -r["accuracy"]))]
