"""Discriminant analysis on a tensor network."""

import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from tnet._types import ClassWeight, Family, Folds, Prepare, Ranks, SampleData, Scorer, Seed, ShapeLike
from tnet.data.intake import as_samples, is_dask
from tnet.estimators.arguments import given_arguments
from tnet.estimators.base import RecipeEstimator
from tnet.estimators.classifier import RuleClassifier, rule_views
from tnet.layouts.layout import Layout
from tnet.model.fitting import Fit
from tnet.model.model import Model
from tnet.model.recipe import Recipe
from tnet.model.rules.rule import rule_of
from tnet.selection.outcomes import Calibration
from tnet.selection.task import Task
from tnet.tasks.classification.task import Classification


@dataclass(eq=False, repr=False)
class TensorDiscriminant(RuleClassifier, RecipeEstimator):
    """A classifier that learns discriminant features on a tensor network of your choice.

    The features `Uᵀx` minimise `tr(Uᵀ(S_W − lam S_B)U)`, where `U` is the network as a matrix, and `S_W` and `S_B` are
    the scatters within and between the classes. By default a sample takes the class of the nearest training sample.

    Parameters
    ----------
    layout : Layout, "tt", "2wtt", "3wtt", "tucker", "tree", "cp", "ring", "grid", "mera" or a number of branches
        By default two branches, or one node for short flat rows.
    shape : tuple of int, or dict
        The modes to reshape each sample to; a dict also names them. By default samples keep their shape, split where
        the family needs more modes.
    ranks : int or sequence
        As in `Layout.branches`. Give at most one of `ranks`, `tau` and `storage`; with none, `tau` is 0.1.
    tau : float in (0, 1]
        Each node keeps the singular values of at least `tau` times its largest.
    storage : float
        The most that `storage_` may be. Ranks go where they keep most variance. `tau` and `storage` also resize
        a `Layout`.
    max_bytes : int
        The most that `n_bytes_` may be. It implies `bits=8`, and chooses what you leave open of the ranks,
        `n_components`, `keep` and `prototypes`. A `Layout` is resized only if its cores would take most of the room.
        If it holds few of the training samples, the default rule gives way to prototypes, with a warning.
    bits : 8 or 4
        Stores the rule's points in this many bits a number, and the cores and the head in 8. It implies `whiten`.
    prototypes : int
        Learns this many points a class, with the cores and the head, and stores no sample. It implies `whiten`.
    lam : float or "auto"
        The weight of the between-class scatter. "auto" validates 0.1 to 1000 inside the training data.
    scatter : "class", "local" or "ridge"
        "local" uses differences to each sample's near neighbours, found again at each sweep. "ridge" keeps the
        directions of a ridge regression on the classes, by the weight `lam`, and then those that vary most.
    whiten : bool or float in (0, 1]
        Adds a head that whitens the within-class covariance, shrunk this far toward the identity (True is 0.3).
    n_components : int
        The most directions that the head keeps. By default one fewer than the classes, and at least 32.
        Without `whiten`, giving it adds a head that only keeps the leading between-class directions.
    refine : int
        L-BFGS steps on all cores and the head, on the soft nearest-neighbour loss (True is 20).
    normalize : bool
        Centres the features and scales each sample's to length 1.
    rule : "nearest", "segment" or "mean"
        "segment" measures the distance to segments between training samples of one class. "mean" stores only the
        class means, and suits a weak signal; give it `whiten` too.
    whiten_modes : bool or float in (0, 1]
        Whitens each mode by its within-class covariance, shrunk this far toward the identity (True is 0.3). That
        folds into the cores, which are then not orthonormal.
    blend : list of TensorDiscriminant, or of (share, TensorDiscriminant)
        More networks, fitted to the same samples, weights and folds, whose evidence is added to this one's. Without a
        share, each counts by how sure it may be. `transform` and the attributes stay those of this first network.
    keep : float in (0, 1]
        The share of the training projections to store. Those nearest to another of their class go first.
    prepare : "auto", dict or None
        Steps that samples go through first, such as `{"clip": True, "scale": True}`.
        docs/reference/options.md lists them.
        With `lam="auto"`, "auto" clips wild values, tries scaling, and pads a long row of prime length. With a number
        for `lam` it adds none. Missing values are always filled.
    class_weight : "balanced", dict or None
        Multiplies the weights of each class's samples.
    cv : int, splitter, list of (train, test), or None
        The folds that choose `lam` and calibrate the probabilities. By default four, by group if there are groups.
    scoring : str, callable or None
        What `lam="auto"` goes by; accuracy by default. "balanced_accuracy" implies `class_weight="balanced"`.
    init : "svd" or "random"
    step : "polar" or "cayley"
        The step below a root. "cayley" is Wen and Yin's search, as published.
    max_iter, tol
        Sweeps stop at `max_iter`, or when no branch's subspace moves by more than `tol`. By default small
        data takes 3 to 20 sweeps. Data of over 5.6 million values sweeps on a sketch, and then takes one exact sweep.
    random_state : int, RandomState or None
        Seeds the validation folds, and random initialisation.
    verbose : bool
        Shows progress on standard error.

    Attributes
    ----------
    layout_ : Layout
    network_ : Network
        The layout, holding the learnt cores.
    filters_ : Network or None
        The network that slides along samples, with `prepare={"filters": True}`.
    lam_, rule_, normalize_, prepare_
        The settings that the fit used.
    n_samples_fit_, sample_shape_
        How many training samples there were, and the shape that each came in.
    axes_ : tuple
        Where samples came with names or in unequal lengths: each axis's `name`, its `labels`, and whether it
        `is_series`. New samples are matched by them.
    storage_ : float
        Every number that `predict` needs, labels aside, over the number of elements in the training data.
    n_bytes_ : int
        Every constant that `predict` needs, as it is stored; the class names aside.
    ram_bytes_ : int
        The most working memory that the exported C takes, the sample itself aside.
    objective_history_ : ndarray
        The objective at the start, and after each sweep.
    components_ : ndarray
        `(features, *shape)`: the linear map from a prepared sample to its features, made when asked for.
    n_iter_ : int
    stop_reason_ : "converged" or "max_iter"
    head_, offset_ : ndarray or None
        Features are `Uᵀx @ head_ − offset_`, for prepared `x`. There is an offset with `normalize`, or where the
        samples' mean is over 100 times their spread.
    projections_, projection_classes_ : ndarray
        The stored training features, and each one's position in `classes_`.

    Examples
    --------
    >>> model = tnet.TensorDiscriminant("2wtt", ranks=4).fit(X, y)
    >>> model.transform(X).shape, model.predict(X[:3]).tolist(), model.predict_proba(X[:3]).shape
    ((200, 16), [0, 1, 2], (3, 10))
    """

    task = Classification

    layout: Layout | Family | None = None
    _: KW_ONLY
    shape: ShapeLike | None = None
    ranks: Ranks | None = None
    tau: float | None = None
    storage: float | None = None
    lam: float | Literal["auto"] = "auto"
    scatter: Literal["class", "local", "ridge"] = "class"
    whiten: bool | float = False
    n_components: int | None = None
    refine: int = 0
    normalize: bool = False
    rule: Literal["nearest", "segment", "mean"] = "nearest"
    keep: float = 1.0
    init: Literal["svd", "random"] = "svd"
    step: Literal["polar", "cayley"] = "polar"
    max_iter: int | None = None
    tol: float = 0.01
    random_state: Seed = 0
    verbose: bool = False
    prepare: Prepare = "auto"
    class_weight: ClassWeight = None
    cv: Folds = None
    scoring: Scorer = None
    whiten_modes: bool | float = False
    blend: Sequence["TensorDiscriminant | tuple[float | None, TensorDiscriminant]"] | None = None
    max_bytes: int | None = None
    bits: Literal[4, 8] | None = None
    prototypes: int | None = None

    def fit(
        self, X: SampleData, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Self:
        """Learn the model from labelled samples. A setting that has no effect gets a warning.

        Parameters
        ----------
        X : array_like of shape (n, *shape)
            The samples, or anything that reshapes to them. NaN is a missing value. They may be a DataFrame, an xarray,
            MNE epochs, or a list of series of unequal length.
        y : array_like of shape (n,)
            A label for each sample.
        sample_weight : array_like of shape (n,), optional
            A weight of `k` counts as `k` copies of the sample.
        groups : array_like of shape (n,), optional
            Each sample's person, day or the like. No group is on both sides of a fold.

        Returns
        -------
        self
        """
        self._fit(X, y, sample_weight=sample_weight, groups=groups)
        networks = [self, *(each[-1] if isinstance(each, tuple | list) else each for each in self.blend or ())]
        is_used = Classification.class_weight(given_arguments(self)) is not self.class_weight
        if self.scoring is not None and not is_used and all("lam" in given_arguments(each) for each in networks):
            warnings.warn("scoring has no effect, as lam is fixed; leave it out, or give lam='auto'.", stacklevel=2)
        return self

    def fit_transform(
        self,
        X: SampleData,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> np.ndarray:
        """Fit, and return the training samples' features, without reading them again if the rule stores them all.

        Parameters
        ----------
        X, y, sample_weight, groups
            As in `fit`.

        Returns
        -------
        ndarray of shape (n, n_features)
        """
        X = as_samples(X).at_hand().data if is_dask(X) else X
        self.fit(X, cast(ArrayLike, y), sample_weight, groups)
        rule, samples = rule_of(self.model_), as_samples(X)
        has_all = rule.holds_samples and len(rule.points) == samples.n
        return rule.points.copy() if has_all else self.model_.features(samples)

    def _keep(self, task: Task, recipe: Recipe, fit: Fit, calibration: Calibration | None) -> None:
        assert isinstance(task, Classification)
        self.classes_, self.lam_ = task.classes, recipe.arguments()["lam"]
        self.class_counts_ = np.bincount(task.distinct.data.codes, task.distinct.counts, len(task.classes))
        super()._keep(task, recipe, fit, calibration)

    @classmethod
    def _views(cls, model: Model) -> dict[str, object]:
        return super()._views(model) | rule_views(model)
