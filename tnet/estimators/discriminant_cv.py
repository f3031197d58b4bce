"""The estimator that searches for the best model within a budget."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, Self

from numpy.typing import ArrayLike

from tnet._checks import one_of
from tnet._types import ClassWeight, Folds, SampleData, Scorer, Seed, ShapeLike
from tnet.estimators.arguments import given_arguments
from tnet.estimators.classifier import RuleClassifier
from tnet.estimators.discriminant import TensorDiscriminant
from tnet.estimators.searching import SearchEstimator
from tnet.layouts.layout import Layout
from tnet.tasks.classification.rules import RULES
from tnet.tasks.classification.task import Classification


@dataclass(eq=False, repr=False)
class TensorDiscriminantCV(RuleClassifier, SearchEstimator):
    """A search for the best `TensorDiscriminant` within a budget, by validation in the training data.

    Parameters
    ----------
    storage : float
        The most that `storage_` may be. By default, room for 32 to 64 features a sample and their network; and
        for a blend of 16 such, within a quarter of the data.
    max_bytes : int
        The most that `n_bytes_` may be. Numbers are then stored in 8 bits or fewer, and `storage` has no default.
    shape : tuple of int, or dict
        The natural shape of a sample, where `X` comes flat or its modes are to have names.
        The search splits its modes further.
    lam : float or "auto"
    rule : "nearest", "segment", "mean" or "auto"
        Give either to keep it out of the search.
    effort : float
        Scales the search's work, down to the default candidate and plain ridge. Work is counted and not timed, so the
        result does not depend on the machine's speed.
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
    max_ram : int
        The most that `ram_bytes_` may be.
    integers : bool
        Keeps to models that can be exported in integers, and counts their working memory so.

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
    ram_bytes_ : int
        The most working memory that the exported C takes, the sample itself aside.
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

    task, finds = Classification, TensorDiscriminant

    storage: float | None = None
    _: KW_ONLY
    shape: ShapeLike | None = None
    lam: float | Literal["auto"] = "auto"
    rule: Literal["nearest", "segment", "mean", "auto"] = "auto"
    effort: float = 1.0
    max_seconds: float | None = None
    random_state: Seed = 0
    verbose: bool = False
    class_weight: ClassWeight = None
    cv: Folds = None
    scoring: Scorer = None
    max_bytes: int | None = None
    layouts: Sequence[Layout | str] | Layout | str | None = None
    max_flops: float | None = None
    n_jobs: int | None = None
    max_ram: int | None = None
    integers: bool = False

    def fit(
        self, X: SampleData, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Self:
        """Search on a bounded subset of the samples in memory, and then fit the winner to all of them.

        Parameters
        ----------
        X, y, sample_weight, groups
            As in `TensorDiscriminant.fit`.

        Returns
        -------
        self
        """
        one_of("rule", self.rule, (*RULES, "auto"))
        self.classes_ = self._search(X, y, sample_weight=sample_weight, groups=groups).classes_
        return self

    def _final_arguments(self) -> dict[str, object]:
        class_weight = Classification.class_weight(given_arguments(self))
        return {} if class_weight is None else {"class_weight": class_weight}
