"""The estimator that searches for the best model within a budget."""

import time
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state

from tnet._checks import number, one_of
from tnet._progress import progress
from tnet.data.axes import fitted_axes, with_axis_names
from tnet.data.threads import narrow_blas
from tnet.estimators import checks
from tnet.estimators.base import NetworkTransformer
from tnet.estimators.classifier import RuleClassifier, problem_of
from tnet.estimators.search.request import own_layouts, start_of, warn_of_untried
from tnet.estimators.search.trials import summary, trials
from tnet.estimators.search.winner import Winner
from tnet.layouts.layout import Layout
from tnet.model.model import Model
from tnet.model.rules.option import RULES
from tnet.selection.finding import Finding
from tnet.selection.jobs import threads_for


@dataclass(eq=False, repr=False)
class TensorDiscriminantCV(RuleClassifier, NetworkTransformer):
    """A search for the best `TensorDiscriminant` within a budget, by validation in the training data.

    Parameters
    ----------
    storage : float
        The most that `storage_` may be. By default, room for 32 to 64 features a sample and their network; and
        for a blend of eight such, within a quarter of the data.
    max_bytes : int
        The most that `n_bytes_` may be. Numbers are then stored in 8 bits or fewer, and `storage` has no default.
    shape : tuple of int, or dict
        The natural shape of a sample, where `X` comes flat or its modes are to have names.
        The search splits its modes further.
    lam : float or "auto"
    rule : "nearest", "segment", "mean" or "auto"
        Give either to keep it out of the search.
    effort : float
        Scales the search's work, down to a single candidate. Work is counted and not timed, so the result does not
        depend on the machine's speed.
    max_seconds : float
        The search stops at the best model so far after this long; the final fit comes on top.
    random_state : int, RandomState or None
    verbose : bool
        Shows progress on standard error.
    class_weight : "balanced", dict or None
        Multiplies the weights of each class's samples.
    cv : int, splitter, list of (train, test), or None
        The folds. By default five, by group if there are groups.
    scoring : str, callable or None
        What the search goes by; accuracy by default. "balanced_accuracy" implies `class_weight="balanced"`.
    layouts : list of Layout or str
        Your own layouts, or names of families, which are always tried beside the search's. They may have loops. Each
        keeps its ranks if the budget holds them, and is otherwise resized.
    max_flops : int
        The most flops that classifying one sample may take, as the column `sample_flops` of a comparison counts them.
    n_jobs : int
        How many candidates are fitted at once, through joblib; -1 takes all cores. They run on threads, unless
        `joblib.parallel_config` names another backend, such as Dask. It never changes the result.

    Attributes
    ----------
    best_estimator_ : TensorDiscriminant
        Fitted to all the training data. `layout_` and `storage_` are its own.
    best_params_ : dict
        Its arguments.
    estimated_score_ : float or None
        The score to expect on new samples, or new groups if there were groups, after allowing for the choosing.
        None where too little could be held out.
    estimated_interval_ : (float, float) or None
        A 90% interval for it.
    best_score_ : float or None
        The winner's held-out score in the search: hopeful, as it was chosen on the same folds.
    summary_ : str
        What it chose, in plain words.
    n_bytes_ : int
        Every constant that `predict` needs, as it is stored; the class names aside.
    budget_ : float or None
        The bound on `storage_`.
    trials_ : list of dict
        What was tried, the chosen one first. `tnet.Table(search.trials_)` prints it; `tnet.plot(search)` plots it.

    Examples
    --------
    >>> search = tnet.TensorDiscriminantCV(storage=0.2, effort=0.1).fit(X, y)
    >>> search.storage_ <= 0.2, search.predict(X[:3]).tolist()
    (True, [0, 1, 2])
    """

    storage: float | None = None
    _: KW_ONLY
    shape: Any = None
    lam: float | str = "auto"
    rule: str = "auto"
    effort: float = 1.0
    max_seconds: float | None = None
    random_state: Any = 0
    verbose: bool = False
    class_weight: Any = None
    cv: Any = None
    scoring: Any = None
    max_bytes: int | None = None
    layouts: Any = None
    max_flops: float | None = None
    n_jobs: int | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Search on a bounded subset of the samples in memory, and then fit the winner to all of them.

        Parameters
        ----------
        X, y, sample_weight, groups
            As in `TensorDiscriminant.fit`.

        Returns
        -------
        self
        """
        began = time.monotonic()
        showing = progress("Searching", None, self.verbose)
        with checks.all_or_nothing(self), narrow_blas(), threads_for(self.n_jobs), showing as advance:
            one_of("rule", self.rule, (*RULES, "auto"))
            effort, random = number("effort", self.effort, above=True), check_random_state(self.random_state)
            seconds = np.inf if self.max_seconds is None else number("max_seconds", self.max_seconds, above=True)
            problem = problem_of(self, checks.fit_samples(self, X), y, sample_weight, groups)
            start, layouts = start_of(self, problem), own_layouts(self, problem)
            finding = Finding(start.validation(began + seconds, random, advance, self.n_jobs))
            best, outcomes = finding.best(start, effort, layouts), finding.validation.outcomes
            warn_of_untried(layouts, outcomes)

            self.budget_, self.trials_ = start.budget.storage, trials(best, outcomes, start.budget)
            self.best_score_ = self.trials_[0].get("score", self.trials_[0]["accuracy"])
            estimate = outcomes.estimate(best)
            self.estimated_score_ = estimate and estimate.score
            self.estimated_interval_ = estimate and (estimate.low, estimate.high)
            winner = Winner.of(best, outcomes, self)
            axes = fitted_axes(self) if self.shape is None else None
            self.summary_ = with_axis_names(summary(winner.recipe, len(self.trials_)), axes)
            self.best_params_ = winner.arguments
            del outcomes, finding  # This frees the search's copies of the samples.

            advance(f"fitting {best.layout}")
            final = self.best_estimator_ = winner.fitted(problem)
            self.trials_[0] |= {"storage": final.storage_} | ({"bytes": final.n_bytes_} if self.max_bytes else {})
        return self

    @property
    def model_(self) -> Model:  # type: ignore[override]
        return self.best_estimator_.model_

    @property
    def layout_(self) -> Layout:
        """Return the layout of the winner's first network."""
        return self.model_.projection.layout

    @property
    def storage_(self) -> float:  # type: ignore[override]
        """Return the winner's size, as a share of the training data's."""
        return self.best_estimator_.storage_
