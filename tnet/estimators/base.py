"""What the estimators share. Their fitted attributes are views of their stages, and only the stages are stored."""

import warnings
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, check_random_state

from tnet._checks import listed, number
from tnet._progress import progress
from tnet._types import SampleData, Seed
from tnet.data import checks
from tnet.data.axes import Axis, fitted_axes
from tnet.data.named import under_names
from tnet.data.threads import narrow_blas
from tnet.estimators.arguments import Request, given_arguments
from tnet.estimators.migration import migrated
from tnet.export.c_file import ram_bytes
from tnet.model.fitting import Fit
from tnet.model.importance import importance, rough_importance
from tnet.model.model import Model, float32_holds
from tnet.model.preparation.filters import filters_of
from tnet.model.recipe import Recipe, fit_model
from tnet.model.stage import Stage
from tnet.network.graph import Network
from tnet.selection.lam import calibrate, choose_lam
from tnet.selection.outcomes import Calibration
from tnet.selection.task import Task

_EXPLAINED_VALUES = 2**24
"""The importance is measured on at most about this many values of samples."""

ESTIMATORS: dict[str, type["NetworkTransformer"]] = {}
"""Every class of estimator that has a task, by the name that it has in a model file."""


class NetworkTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """The base class of the estimators on a layout. A fitted one holds its stages in `model_`.

    A subclass that sets `task` can be saved.
    """

    task: ClassVar[type[Task]]
    model_: Model
    storage_: float

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        if "task" in vars(cls):
            ESTIMATORS[cls.__name__] = cls

    def transform(self, X: SampleData) -> Any:
        """Compute the features of each sample.

        Parameters
        ----------
        X : array_like of shape (n, *shape)
            Samples of the size that the model was fitted to. They may be flat, and NaN is a missing value.

        Returns
        -------
        ndarray of shape (n, n_features)
            A Dask array gives a Dask array, which is not yet computed.
        """
        samples = checks.later_samples(self, X)
        if samples.may_gather:
            return self.model_.features(samples)
        lazy: Any = samples
        return lazy.lazily(self.model_.reading(samples)).map_blocks(_checked)

    @property
    def components_(self) -> np.ndarray:
        """Compute the linear map from a prepared sample to its features, as `(features, *shape)`."""
        return self.model_.components()

    @property
    def filters_(self) -> Network | None:
        """Return the network that slides along samples, or None. In a blend it is that of the first which has one."""
        return next((step.network for step in map(filters_of, self.model_.members) if step), None)

    @property
    def n_bytes_(self) -> int:
        """Count the bytes of every constant that the model needs, as it is stored, except any class names."""
        return self.model_.n_bytes

    @property
    def ram_bytes_(self) -> int:
        """Return the most working memory that the exported C takes, the sample itself aside.

        It is that of the C in integers if the search was given `integers=True`, and otherwise in floating point.
        """
        return ram_bytes(self.model_, getattr(getattr(self, "best_estimator_", self), "integers_", False))

    @classmethod
    def _views(cls, model: Model) -> dict[str, object]:
        """Return the fitted attributes that show the model's stages, by name."""
        return {"layout_": model.projection.layout, "network_": model.projection.network}

    @property
    def _n_features_out(self) -> int:
        return self.model_.n_features

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "storage_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, object]:
        return stored(type(self), super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(restored(type(self), state))


class Answering:
    """The methods that classifiers and regressors have in common."""

    model_: Model
    sample_shape_: tuple[int, ...]
    task: ClassVar[type[Task]]
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def familiarity(self, X: SampleData) -> np.ndarray:
        """Tell how much each sample is like those that the model has learnt from.

        Refusing what is under 0.05 refuses about one known sample in twenty, and with it most samples of unknown
        classes and nearly all noise. A high probability does not say this, as it only compares the known classes.

        Parameters
        ----------
        X : array_like of shape (n, *shape)

        Returns
        -------
        ndarray of shape (n,)
            The share of held-out training samples that look stranger than each sample, from 0 to 1.
        """
        samples = checks.later_samples(self, X)
        return self.model_.familiarities(samples)

    def importance(self, X: SampleData) -> Any:
        """Measure which of a sample's values the answers depend on, whatever their units.

        It goes back through every stage of every network, and needs no labels. `tnet.plot` shows the result.

        Parameters
        ----------
        X : array_like of shape (n, *shape)
            Typical samples of all classes, best of all new ones. Some hundreds are enough, and at most 2000 are used.

        Returns
        -------
        ndarray in the shape of a sample
            It is not negative, and sums to 1. A DataFrame gives a Series, and an xarray gives one with the same names.
        """
        samples = checks.later_samples(self, X)
        if samples.n < 2:
            raise ValueError("importance compares samples with one another, so it needs many; X has only one.")
        found = importance(self.model_, samples.spread(int(np.clip(_EXPLAINED_VALUES // samples.size, 64, 2000))))
        return under_names(found, fitted_axes(self), X)


class RecipeEstimator(NetworkTransformer):
    """The base class of the estimators whose arguments make a recipe for their `task`."""

    verbose: bool
    random_state: Seed

    def _fit(self, X: SampleData, y: Any, **more: ArrayLike | None) -> Self:
        """Size the recipe, choose what it leaves to validation, and fit it. `more` may give weights and groups."""
        with checks.all_or_nothing(self), narrow_blas(), progress("Fitting", None, self.verbose) as advance:
            samples, random = checks.fit_samples(self, X, y, *more.values()), check_random_state(self.random_state)
            others = self._blend()
            members = self, *(member for _, member in others)
            requests = [Request.of(member, samples, fitted_axes(self), y) for member in members]
            task = self.task.of(samples, y, given_arguments(self) | more)
            (recipe, calibration), *rest = (choose_lam(*each.recipes(task), task, random, advance) for each in requests)
            if others:
                blend = tuple((share, member) for (share, _), (member, _) in zip(others, rest, strict=True))
                recipe, calibration = calibrate(replace(recipe, blend=blend), task, random, advance)
            fit = fit_model(recipe, task.training.prepared, advance=advance)
            if calibration is None and task.needs_folds(fit, recipe):
                _, calibration = calibrate(recipe, task, random, advance)
            self._keep(task, recipe, fit, calibration)
            self._drop_familiarity_over(getattr(self, "max_bytes", None))
            for name, size in (("storage", self.storage_), ("max_bytes", self.n_bytes_)):
                if others and size > (bound := getattr(self, name) or size):
                    raise ValueError(f"The blend needs {name}={size:g}, over {bound:g}; size each network by itself.")
        return self

    def _blend(self) -> list[tuple[float | None, Self]]:
        """Check `blend`, and return each further estimator with its share, or with None if it has none."""
        found, name, given = [], type(self).__name__, getattr(self, "blend", None)
        for entry in listed("blend", () if given is None else given, f"[{name}('tucker')]"):
            share, member = entry if isinstance(entry, tuple | list) and len(entry) == 2 else (None, entry)
            if getattr(member, "task", None) is not self.task or getattr(member, "blend", True):
                raise ValueError(f"blend must list {name}s that blend none themselves; got {entry!r}.")
            for shared in ("class_weight", "cv", "scoring"):
                if repr(getattr(member, shared, None)) not in ("None", repr(getattr(self, shared, None))):
                    text = (
                        f"{shared} has no effect in a member of blend; give it to the first network, for all of them."
                    )
                    warnings.warn(text, stacklevel=4)
            found.append((None if share is None else number("A share in blend", share, above=True), member))
        return found

    def _drop_familiarity_over(self, max_bytes: int | None) -> None:
        """Do without the familiarity where even the smallest model has left it no room."""
        if max_bytes and self.n_bytes_ > max_bytes:
            self.model_ = replace(self.model_, familiarity=None)

    def _keep(self, task: Task, recipe: Recipe, fit: Fit, calibration: Calibration | None) -> None:
        """Set the fitted attributes."""
        model, samples = task.finished(fit, calibration), task.given
        self.__dict__.update(self._views(model), model_=model)
        self.objective_history_ = np.array(fit.solution.history)
        self.n_iter_, self.stop_reason_ = fit.solution.n_sweeps, fit.solution.stop_reason
        self.prepare_, self.n_samples_fit_ = recipe.arguments().get("prepare", {}), samples.n
        if task.has_rule and all(type(step).write is not Stage.write for m in model.members for step in m.preparation):
            self.importance_ = rough_importance(model, task.training.data.samples)
        self.needs_float64_ = not float32_holds(model, samples)
        self.storage_ = model.n_numbers / (samples.n * samples.size)


def stored(kind: type[NetworkTransformer], state: dict[str, Any]) -> dict[str, object]:
    """Return an estimator's arguments and attributes without those that only show its stages."""
    views = kind._views(state["model_"]) if "model_" in state else {}
    return {name: value for name, value in state.items() if name not in views}


def restored(kind: type[NetworkTransformer], state: dict[str, Any]) -> dict[str, Any]:
    """Undo `stored`, also for what an earlier release stored."""
    state = migrated(kind, state)
    if "axes_" in state:
        state["axes_"] = tuple(Axis(*each) for each in state["axes_"])
    return state | kind._views(state["model_"]) if "model_" in state else state


def _checked(features: np.ndarray) -> np.ndarray:
    """Return a block of features, or raise `ValueError` if any is not finite."""
    if not np.isfinite(features).all():
        raise ValueError(
            "X contains infinity, or NaN that this model cannot fill; fill those values or drop the samples."
        )
    return features
