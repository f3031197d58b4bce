"""Features on a tensor network that need no rule: principal components, and those of the user's own scatter."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array, check_is_fitted

from tnet._types import Family, Prepare, Ranks, SampleData, Seed, ShapeLike
from tnet.data.samples import Samples
from tnet.estimators.base import RecipeEstimator
from tnet.layouts.layout import Layout
from tnet.model.familiarity import n_repairs
from tnet.model.fitting import Fit
from tnet.model.model import Model
from tnet.model.preparation.fill import Fill
from tnet.model.preparation.level import Centre
from tnet.model.recipe import Recipe
from tnet.model.stage import through
from tnet.selection.outcomes import Calibration
from tnet.selection.task import Task
from tnet.tasks.pca import PCA
from tnet.tasks.projection import OwnObjective, ScatterFunction


@dataclass(eq=False, repr=False)
class TensorPCA(RecipeEstimator):
    """The features that keep the most variance, among those that a layout can express.

    Parameters
    ----------
    layout, shape, ranks, tau, storage, init, step, random_state, verbose
        As in `TensorDiscriminant`.
    max_iter, tol
        Sweeps stop at `max_iter`, which is 50 by default, or when no branch's subspace moves by more than `tol`.
    prepare : dict, "auto" or None
        Steps that samples go through first, as in `TensorDiscriminant`. "auto" clips wild values, scales the samples if
        a few values drown the rest, and pads a long row of prime length. Missing values are always filled.
    max_bytes : int
        The most that `n_bytes_` may be. The cores are then stored in 8 bits a number, and unless `ranks` or `tau` is
        given, the ranks take what room there is.

    Attributes
    ----------
    layout_, network_, objective_history_, n_iter_, stop_reason_, prepare_, filters_
        As in `TensorDiscriminant`. The objective is minus the scatter that the features keep.
    mean_ : ndarray
        The training mean, in the shape that the training samples had. Without `max_bytes` it also fills the gaps that
        neighbours cannot.
    storage_ : float
        The model's numbers and the training samples' features, over the number of values in the training data.
    n_bytes_ : int
        Every constant that `transform` needs, as it is stored.

    Examples
    --------
    >>> pca = tnet.TensorPCA("tucker", ranks=4).fit(X)
    >>> pca.transform(X).shape, pca.inverse_transform(pca.transform(X)).shape
    ((200, 16), (200, 8, 8))
    """

    task = PCA

    layout: Layout | Family | None = None
    _: KW_ONLY
    shape: ShapeLike | None = None
    ranks: Ranks | None = None
    tau: float | None = None
    storage: float | None = None
    init: Literal["svd", "random"] = "svd"
    step: Literal["polar", "cayley"] = "polar"
    max_iter: int | None = None
    tol: float = 1e-4
    random_state: Seed = 0
    verbose: bool = False
    prepare: Prepare = None
    max_bytes: int | None = None

    def fit(self, X: SampleData, y: object = None) -> Self:
        """Learn the cores from unlabelled samples.

        Parameters
        ----------
        X : array_like of shape (n, *shape)
            The samples, or anything that reshapes to them. NaN is a missing value.
        y : ignored

        Returns
        -------
        self
        """
        return self._fit(X, None)

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """Rebuild the samples that these features stand for.

        Scaling, pooling and padding are undone. Stretched, clipped and filled values stay so. After a step that cannot
        be undone, such as `spectrum`, it raises `ValueError`.

        Parameters
        ----------
        X : array_like of shape (n, n_features)

        Returns
        -------
        ndarray
            The samples, in the shape that the training samples had.
        """
        check_is_fitted(self)
        features = check_array(X, dtype=[np.float64, np.float32])
        if features.shape[1] != self._n_features_out:
            raise ValueError(f"X has {features.shape[1]} columns, but transform gives {self._n_features_out}.")
        change, steps = self.model_.transposed(features), self.model_.preparation
        for count in range(len(steps), n_repairs(steps), -1):
            before = through(Samples(np.zeros((1, *self.model_.shape))), steps[: count - 1])
            change = steps[count - 1].undo(change, before.shape)
        return change.reshape(-1, *self.mean_.shape) + self.mean_.astype(change.dtype)

    def _keep(self, task: Task, recipe: Recipe, fit: Fit, calibration: Calibration | None) -> None:
        moments = task.training.prepared(tuple(o for o in recipe.preparation if o.turn() <= Fill.turn())).overall
        shape = task.given.shape if moments.mean.size == task.given.size else moments.samples.shape
        self.mean_ = moments.mean.astype(moments.dtype).reshape(shape)
        super()._keep(task, recipe, fit, calibration)
        self.storage_ = (self.model_.n_numbers + task.given.n * self._n_features_out) / (task.given.n * task.given.size)

    @classmethod
    def _views(cls, model: Model) -> dict[str, object]:
        match model.preparation[n_repairs(model.preparation) :]:
            case [Centre(mean=mean)] if mean.shape == model.shape:
                return super()._views(model) | {"mean_": mean}
        return super()._views(model)


@dataclass(eq=False, repr=False)
class TensorProjection(TensorPCA):
    """The features that minimise a scatter of your own, among those that a layout can express.

    It minimises the sum of `weight × |Uᵀ row|²` over orthonormal networks `U`. So rows of positive weight are kept
    small, and rows of negative weight are kept large. The features are `Uᵀ(x − mean_)`.

    Parameters
    ----------
    scatter : callable
        `scatter(X, y)` returns `(rows, weights)`. `X` holds the prepared samples as `(n, *shape)`, and `y` is whatever
        `fit` was given. Rows have a sample's shape or are flat. A model file never holds the function.
    layout, shape, ranks, tau, storage, init, step, max_iter, tol, random_state, verbose, prepare, max_bytes
        As in `TensorPCA`. Ranks that you leave open go by the samples' variance.

    Attributes
    ----------
    layout_, network_, objective_history_, n_iter_, stop_reason_, mean_, storage_, n_bytes_
        As in `TensorPCA`.

    Examples
    --------
    >>> def contrast(X, y):
    ...     return X - X.mean(axis=0), np.where(y == 3, -1.0, 0.2)
    >>> tnet.TensorProjection("tucker", ranks=2, scatter=contrast).fit(X, y).transform(X).shape
    (200, 4)
    """

    task = OwnObjective

    _: KW_ONLY
    scatter: ScatterFunction | None = None

    def fit(self, X: SampleData, y: object = None) -> Self:
        """Learn the cores from the rows and weights that `scatter` makes of the samples.

        Parameters
        ----------
        X : array_like of shape (n, *shape)
            The samples, or anything that reshapes to them. NaN is a missing value. They are all read into memory.
        y : object, optional
            Anything that `scatter` needs. It is handed on as it is.

        Returns
        -------
        self
        """
        return self._fit(X, y)
