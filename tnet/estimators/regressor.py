"""Regression on a tensor network, and the search for the best regressor."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin

from tnet._checks import number, one_of
from tnet._types import Family, Folds, Prepare, Ranks, SampleData, Scorer, Seed, ShapeLike
from tnet.data import checks
from tnet.data.intake import check_order
from tnet.estimators.base import Answering, RecipeEstimator
from tnet.estimators.searching import SearchEstimator
from tnet.layouts.layout import Layout
from tnet.model.fitting import Fit
from tnet.model.model import Model
from tnet.model.recipe import Recipe
from tnet.model.rules.readout import predicted, readout_of
from tnet.selection.outcomes import Calibration
from tnet.selection.task import Task
from tnet.tasks.regression.rules import RULES
from tnet.tasks.regression.task import Regression


class ReadoutRegressor(Answering, MultiOutputMixin, RegressorMixin):
    """The methods that answer by the readout of a fitted `model_`."""

    target_shape_: tuple[int, ...]

    def predict(self, X: SampleData) -> np.ndarray:
        """Return the value of each target for each sample.

        Parameters
        ----------
        X : array_like of shape (n, *shape)
            Samples of the size that the model was fitted to. They may be flat, and NaN is a missing value.

        Returns
        -------
        ndarray of shape (n,) or (n, targets)
            It has the form that `y` had.
        """
        samples = checks.later_samples(self, X)
        return predicted(self.model_, samples).reshape(-1, *self.target_shape_)

    def score(self, X: SampleData, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the R² of `predict`, averaged over the targets.

        Parameters
        ----------
        X, y, sample_weight
            Samples, their true targets, and optionally a weight for each.

        Returns
        -------
        float
        """
        check_order(X, y, sample_weight)
        return float(super().score(X, y, sample_weight))

    def predict_interval(self, X: SampleData, coverage: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
        """Return the ends of intervals that hold this share of new samples' targets, as held-out residuals tell.

        The width is the same for all samples. It holds for samples like the training ones, or for new groups if the fit
        had groups. If too few samples were held out to vouch for the coverage, there is a warning.

        Parameters
        ----------
        X : array_like of shape (n, *shape)
        coverage : float in (0, 1)

        Returns
        -------
        low, high : ndarray of shape (n,) or (n, targets)
        """
        values, errors = self.predict(X), readout_of(self.model_).errors
        if number("coverage", coverage, 0, 1, above=True) == 1:
            raise ValueError("coverage must be below 1, as no interval is sure to hold every target.")
        if errors is None:
            raise ValueError("This model has no intervals, as no sample could be held out; fit it to more samples.")
        if (rank := math.ceil(coverage * (len(errors) + 1) - 1e-9)) > len(errors):
            most = len(errors) / (len(errors) + 1)
            text = f"The held-out samples vouch for a coverage of only {most:.3g}, which these have."
            warnings.warn(text, stacklevel=2)
        half = errors[min(rank, len(errors)) - 1].reshape(self.target_shape_)
        return values - half, values + half


@dataclass(eq=False, repr=False)
class TensorRegressor(ReadoutRegressor, RecipeEstimator):
    """A regressor that learns its features on a tensor network of your choice.

    The features keep the directions that predict the targets, and then those that vary most. By default the values are
    a linear function of the features, which is then fitted together with the network.

    Parameters
    ----------
    layout, shape, ranks, tau, storage, prepare, cv, init, step, max_iter, tol, random_state, verbose
        As in `TensorDiscriminant`. The folds also give the intervals.
    max_bytes : int
        The most that `n_bytes_` may be. It implies `bits=8`, and chooses what you leave open of the ranks,
        `n_components` and `n_points`.
    bits : 8
        Stores the cores, the head and a kernel's points in 8 bits a number.
    lam : float or "auto"
        The weight of the directions that predict the targets, against the samples' variance. At 1 both count alike.
        "auto" validates 0.01, 1 and 1000 inside the training data.
    rule : "linear" or "kernel"
        Ridge regression on the features, or on a Gaussian kernel of them. Either chooses its own penalty.
    refine : int
        For a linear rule, L-BFGS steps that move all cores and the rule together, on the ridge regression's loss.
    n_components, kernel_width, n_points
        For a kernel: the directions of the features that it compares (16), its width in typical distances between two
        samples (3), and the most training samples that it stores (500).
    blend : list of TensorRegressor, or of (share, TensorRegressor)
        More networks, whose values are averaged with this one's, which has a share of 1. Without a share, all count
        alike. `transform` and the attributes stay those of this first network.
    scoring : str, callable or None
        What `lam="auto"` goes by; R² by default.

    Attributes
    ----------
    layout_, network_, filters_, lam_, rule_, prepare_, n_samples_fit_, sample_shape_, axes_, storage_, n_bytes_
        As in `TensorDiscriminant`.
    objective_history_, components_, n_iter_, stop_reason_, head_, offset_, ram_bytes_
        As in `TensorDiscriminant`.
    target_shape_ : tuple
        The shape of one sample's targets, which is empty if `y` was a vector.

    Examples
    --------
    >>> ink = X.sum(axis=(1, 2))
    >>> model = tnet.TensorRegressor("tucker", ranks=2).fit(X, ink)
    >>> model.score(X, ink) > 0.99, [end.shape for end in model.predict_interval(X[:3])]
    (True, [(3,), (3,)])
    """

    task = Regression

    layout: Layout | Family | None = None
    _: KW_ONLY
    shape: ShapeLike | None = None
    ranks: Ranks | None = None
    tau: float | None = None
    storage: float | None = None
    max_bytes: int | None = None
    bits: Literal[8] | None = None
    lam: float | Literal["auto"] = "auto"
    rule: Literal["linear", "kernel"] = "linear"
    refine: int = 30
    n_components: int | None = None
    kernel_width: float | None = None
    n_points: int | None = None
    blend: Sequence["TensorRegressor | tuple[float | None, TensorRegressor]"] | None = None
    prepare: Prepare = "auto"
    cv: Folds = None
    scoring: Scorer = None
    init: Literal["svd", "random"] = "svd"
    step: Literal["polar", "cayley"] = "polar"
    max_iter: int | None = None
    tol: float = 0.01
    random_state: Seed = 0
    verbose: bool = False

    def fit(
        self, X: SampleData, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Self:
        """Learn the model from samples and their targets. A setting that has no effect gets a warning.

        Parameters
        ----------
        X, sample_weight, groups
            As in `TensorDiscriminant.fit`.
        y : array_like of shape (n,) or (n, targets)
            The numbers to predict. Each target may have a scale of its own.

        Returns
        -------
        self
        """
        return self._fit(X, y, sample_weight=sample_weight, groups=groups)

    def _keep(self, task: Task, recipe: Recipe, fit: Fit, calibration: Calibration | None) -> None:
        assert isinstance(task, Regression)
        self.target_shape_, self.lam_ = () if task.is_flat else (task.n_answers,), recipe.arguments()["lam"]
        super()._keep(task, recipe, fit, calibration)

    @classmethod
    def _views(cls, model: Model) -> dict[str, object]:
        own = {"head_": model.head.matrix, "offset_": model.head.offset, "rule_": readout_of(model).kind}
        return super()._views(model) | own


@dataclass(eq=False, repr=False)
class TensorRegressorCV(ReadoutRegressor, SearchEstimator):
    """A search for the best `TensorRegressor` within a budget, by validation in the training data.

    Ridge regression on all values is always among the candidates, if the budget holds it.

    Parameters
    ----------
    storage, max_bytes, shape, lam, effort, max_seconds, random_state, verbose, cv, layouts, max_flops, n_jobs
        As in `TensorDiscriminantCV`.
    max_ram, integers
        As in `TensorDiscriminantCV`.
    rule : "linear", "kernel" or "auto"
        Give one to keep it out of the search.
    scoring : str, callable or None
        What the search goes by; R² by default, averaged over the targets.

    Attributes
    ----------
    best_estimator_ : TensorRegressor
        Fitted to all the training data.
    best_params_, estimated_score_, estimated_interval_, best_score_, summary_, n_bytes_, ram_bytes_, budget_, trials_
        As in `TensorDiscriminantCV`.

    Examples
    --------
    >>> search = tnet.TensorRegressorCV(effort=0.1).fit(X, X.sum(axis=(1, 2)))
    >>> search.estimated_score_ > 0.99
    True
    """

    task, finds = Regression, TensorRegressor

    storage: float | None = None
    _: KW_ONLY
    shape: ShapeLike | None = None
    lam: float | Literal["auto"] = "auto"
    rule: Literal["linear", "kernel", "auto"] = "auto"
    effort: float = 1.0
    max_seconds: float | None = None
    random_state: Seed = 0
    verbose: bool = False
    cv: Folds = None
    scoring: Scorer = None
    max_bytes: int | None = None
    layouts: Sequence[Layout | str] | Layout | str | None = ()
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
            As in `TensorRegressor.fit`.

        Returns
        -------
        self
        """
        one_of("rule", self.rule, (*RULES, "auto"))
        self.target_shape_ = self._search(X, y, sample_weight=sample_weight, groups=groups).target_shape_
        return self
