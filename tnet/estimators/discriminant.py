"""Discriminant analysis on a tensor network."""

import sys
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils import check_random_state

from tnet._progress import progress
from tnet.estimators import door
from tnet.estimators.base import NetworkTransformer
from tnet.estimators.head import Whitener, default_components
from tnet.estimators.lam import choose_lam
from tnet.estimators.neighbours import Neighbours
from tnet.estimators.recipe import Recipe, Training, is_auto, unit_rows
from tnet.estimators.refine import refine
from tnet.estimators.structure import Structure
from tnet.estimators.thinning import n_kept, thin
from tnet.estimators.validation import Labelled
from tnet.layouts.contractions import Sizes, size_of
from tnet.layouts.forest import Forest
from tnet.solver.moments import measure, working_dtype
from tnet.solver.project import feature_reading, project
from tnet.solver.samples import Reading, Samples
from tnet.solver.threads import narrow_blas


class TensorDiscriminant(ClassifierMixin, NetworkTransformer):
    """Learns the features `Uᵀx` that minimise `tr(Uᵀ(S_W − lam S_B)U)`, and classifies by the nearest training one.

    Parameters
    ----------
    layout : Layout, "tt", "2wtt", "3wtt", "tucker" or a number of branches
        By default two branches, or one node for short flat rows.
    shape : tuple of int
        The modes to reshape each sample to. By default samples keep their shape, split where the family needs
        more modes.
    ranks : int or sequence
        As in `Layout.branches`. Give at most one of `ranks`, `tau` and `storage`; with none, `tau` is 0.1.
    tau : float in (0, 1]
        Each node keeps the singular values of at least `tau` times its largest.
    storage : float
        The most that `storage_` may be. Ranks go where they keep most variance. `tau` and `storage` also resize
        a `Layout`.
    lam : float or "auto"
        The weight of the between-class scatter. "auto" validates 0.1 to 1000 inside the training data.
    scatter : "class" or "local"
        "local" uses differences to each sample's near neighbours, found again at each sweep.
    whiten : bool or float in (0, 1]
        Adds a head that whitens the within-class covariance, shrunk this far toward the identity (True is 0.3).
    n_components : int
        The most directions that the head keeps. By default one fewer than the classes, and at least 32.
        Without `whiten`, giving it adds a head that only keeps the leading between-class directions.
    refine : int
        L-BFGS steps on all cores and the head, on the soft nearest-neighbour loss (True is 20).
    normalize : bool
        Centres the features and scales each sample's to length 1.
    rule : "nearest" or "segment"
        "segment" measures the distance to segments between training samples of one class.
    keep : float in (0, 1]
        The share of the training projections to store. Those nearest to another of their class go first.
    init : "svd" or "random"
    step : "polar" or "cayley"
        The step below a root. "cayley" is Wen and Yin's search, as published.
    max_iter, tol
        Sweeps stop at `max_iter`, or when no branch's subspace moves by more than `tol`. By default `max_iter`
        is 2, rising to 20 on data so small that sweeps cost next to nothing.
    random_state : int, RandomState or None
        Seeds the validation folds, and random initialisation.
    verbose : bool
        Shows progress on standard error.

    Attributes
    ----------
    layout_ : Layout
    network_ : Network
        The layout, holding the learnt cores.
    lam_, rule_, normalize_
        The settings that the fit used.
    n_samples_fit_, sample_shape_
        How many training samples there were, and the shape that each came in.
    storage_ : float
        Every number that `predict` needs, labels aside, over the number of elements in the training data.
    objective_history_ : ndarray
        The objective at the start, and after each sweep.
    n_iter_ : int
    stop_reason_ : "converged" or "max_iter"
    head_, offset_ : ndarray or None
        Features are `Uᵀx @ head_ − offset_`. There is an offset with `normalize`, or where the samples' mean is
        over 100 times their spread.
    projections_, projection_classes_ : ndarray
        The stored training features, and each one's position in `classes_`.
    """

    def __init__(
        self,
        layout: Any = None,
        *,
        shape: Any = None,
        ranks: Any = None,
        tau: float | None = None,
        storage: float | None = None,
        lam: float | str = "auto",
        scatter: str = "class",
        whiten: bool | float = False,
        n_components: int | None = None,
        refine: int = 0,
        normalize: bool = False,
        rule: str = "nearest",
        keep: float = 1.0,
        init: str = "svd",
        step: str = "polar",
        max_iter: int | None = None,
        tol: float = 0.01,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.layout = layout
        self.shape = shape
        self.ranks = ranks
        self.tau = tau
        self.storage = storage
        self.lam = lam
        self.scatter = scatter
        self.whiten = whiten
        self.n_components = n_components
        self.refine = refine
        self.normalize = normalize
        self.rule = rule
        self.keep = keep
        self.init = init
        self.step = step
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any) -> Self:
        """Learn from `X`, which is `(n, *shape)` or anything that reshapes to it, and a label for each sample."""
        with door.all_or_nothing(self), narrow_blas(), progress("Fitting", None, self.verbose) as advance:
            samples = door.fit_samples(self, X)
            self.classes_, codes = door.as_classes(y, samples.n)
            structure, recipe, data = (
                Structure.of(self, samples),
                Recipe.of(self, samples),
                Labelled(samples, codes),
            )
            forest, random = structure.layout.numbered.forest, check_random_state(self.random_state)
            n_stored = n_kept(recipe.keep, samples.n, len(self.classes_))
            recipe = _with_components(recipe, len(self.classes_), structure.storage, samples, n_stored)
            structure.check_budget(samples, partial(stored_numbers, forest, n_stored, recipe, recipe.normalize))

            # Validation makes class means of its own, so ours wait until it is over.
            training = None if is_auto(self.lam) else Training(data)
            moments = training.moments if training else measure(samples)
            centred, dtype = moments.far or recipe.normalize, moments.dtype
            layout, cores = structure.start(moments, partial(_sizing_count, forest, n_stored, recipe, centred))
            if training is None:
                recipe = replace(recipe, lam=choose_lam(forest, cores, data, dtype, recipe, random, advance))
                training = Training(data)

            solution, head = training.sweep(forest, cores, recipe, advance), None
            if recipe.shrinkage is not None:
                features = project(forest, solution.cores, samples, np.dtype(float) if moments.far else dtype)
                head = Whitener(features, codes).head(recipe.shrinkage, recipe.n_components)
            if recipe.refine:
                cores, head = refine(forest, solution.cores, head, training.paired, recipe.refine, advance)
                solution = replace(solution, cores=cores)

            self._keep(layout, solution, dtype)
            self.lam_, self.rule_, self.normalize_ = recipe.lam, recipe.rule, recipe.normalize
            self.head_ = None if head is None else head.astype(dtype)
            self.offset_ = self._offset(moments.mean) if centred else None
            features = self._features(samples)
            stored = thin(features, codes, n_stored) if n_stored < samples.n else slice(None)
            self.projections_, self.n_samples_fit_ = features[stored], samples.n
            self.projection_classes_ = codes[stored].astype(np.min_scalar_type(len(self.classes_)))
            count = stored_numbers(forest, n_stored, recipe, centred, layout.numbered.sizes())
            self.storage_ = count / (samples.n * samples.size)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """`fit(X, y).transform(X)`, without reading `X` again where all projections are stored."""
        self.fit(X, y)
        if len(self.projections_) < self.n_samples_fit_:
            return self._features(door.as_samples(X))
        return self.projections_.copy()

    def predict(self, X: Any) -> np.ndarray:
        """The label of the nearest training projection, or with `rule="segment"` of the nearest segment."""
        features = self._features(door.later_samples(self, X))
        return self.classes_[Neighbours(self.projections_, self.projection_classes_).classify(features, self.rule_)]

    @property
    def _n_features_out(self) -> int:
        return self.projections_.shape[1]

    def _offset(self, mean: np.ndarray) -> np.ndarray:
        cores = self.layout_.numbered.cores(self.network_)
        centre = project(self.layout_.numbered.forest, cores, Samples(mean[None]), np.dtype(float))[0]
        return centre if self.head_ is None else centre @ self.head_

    def _reading(self, samples: Samples) -> Reading:
        if self.head_ is None and self.offset_ is None:
            return super()._reading(samples)
        dtype = working_dtype(samples.data.dtype)
        # An offset may dwarf what is left once it is subtracted, so until then the work is in float64.
        working = dtype if self.offset_ is None else np.dtype(float)
        reading = feature_reading(
            self.layout_.numbered.forest, self.layout_.numbered.cores(self.network_), samples, working
        )
        head = None if self.head_ is None else self.head_.astype(working)
        finish = partial(_finish, reading.project, head, self.offset_, self.normalize_)
        return replace(reading, project=finish, shape=reading.shape if head is None else head.shape[1:], stored=dtype)


def _finish(
    network: Any, head: np.ndarray | None, offset: np.ndarray | None, normalize: bool, x: np.ndarray
) -> np.ndarray:
    features = network(x) if head is None else network(x) @ head
    features = features if offset is None else features - offset
    return unit_rows(features) if normalize else features


def stored_numbers(forest: Forest, n_stored: int, recipe: Recipe, centred: bool, sizes: Sizes) -> int:
    """Cores, head, offset and training projections."""
    width = kept = size_of(forest.features, sizes)
    head = 0
    if recipe.shrinkage is not None:
        kept = min(width, recipe.n_components)
        head = width * kept
    return forest.n_parameters(sizes) + head + kept * (n_stored + centred)


def _sizing_count(forest: Forest, n_stored: int, recipe: Recipe, centred: bool, sizes: Sizes) -> int:
    """Features before a head are nearly free to store, but a covariance of too many cannot be estimated."""
    if recipe.shrinkage is not None and size_of(forest.features, sizes) > 4 * recipe.n_components:
        return sys.maxsize
    return stored_numbers(forest, n_stored, recipe, centred, sizes)


def _with_components(recipe: Recipe, n_classes: int, storage: float | None, samples: Samples, n_stored: int) -> Recipe:
    """Under a budget, the head's default leaves a tenth of the room for the network."""
    if recipe.shrinkage is None or recipe.n_components:
        return recipe
    affordable = sys.maxsize if storage is None else int(0.9 * storage * samples.n * samples.size / n_stored)
    return replace(recipe, n_components=max(1, min(default_components(n_classes), affordable)))
