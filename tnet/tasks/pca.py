"""The task of describing samples without labels, by the features that keep most of their variance."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from tnet._types import Scorer
from tnet.data.blocks import Reading
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.model.costs import Size
from tnet.model.features.rounding import Rounding
from tnet.model.features.solving import Solving
from tnet.model.fitting import Fit
from tnet.model.preparation.fill import Fill, FillStep
from tnet.model.preparation.level import Centre
from tnet.model.recipe import Arguments, Context, Option, Recipe
from tnet.model.training import Cache, Prepared
from tnet.selection.outcomes import HeldOut
from tnet.selection.scoring import Scoring
from tnet.selection.task import Task
from tnet.solver.scatter import Scatter


class Variance(Solving):
    """Learn the cores that keep most of the samples' variance."""

    starts_exactly = True

    def objective(self, prepared: Prepared) -> Scatter:
        return Scatter.principal(prepared.overall)


@dataclass(frozen=True)
class Centring(Option):
    """Give the features a mean of 0 and the samples' own scale. Every recipe without labels has this option.

    The model subtracts the mean sample, which adds `n_mean` numbers to its storage. A rounded one has no room for that,
    and subtracts the mean features. It `has_matrix` if its head must take in the factor of a cyclic branch.
    """

    phase = "head"

    n_mean: int = 0
    is_rounded: bool = False
    has_matrix: bool = False

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self:
        return cls()

    def fit(self, fit: Fit) -> Fit:
        if self.is_rounded or fit.trial_share:
            matrix = np.eye(fit.layout.n_features) if self.has_matrix else None
            return replace(fit, is_centred=True, keeps_scale=True, matrix=matrix)
        prepared, moments = fit.prepared, fit.prepared.overall
        mean = moments.mean.astype(moments.dtype).reshape(moments.samples.shape)
        if _mean_in_fill(prepared):  # One array then serves both steps, and is counted once.
            prepared = replace(prepared, steps=(*prepared.steps[:-1], FillStep(mean, spare=True)))
        return replace(fit, prepared=prepared.then([Centre(mean)]), cache=Cache())

    def size(self, size: Size, context: Context) -> Size:
        """Add the mean and any matrix. The training samples' features count as storage too, as they stand for them."""
        parameters = size.parameters + self.has_matrix * size.features**2
        others = size.other_numbers + self.n_mean + context.data.samples.n * size.features
        return size._replace(parameters=parameters, other_numbers=others, has_offset=False)

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        """Fill gaps by the whole mean unless the model is rounded, and never rescale the samples."""
        fill, is_rounded = replace(recipe.find(Fill) or Fill(), rescales=False), bool(recipe.find(Rounding))
        if not is_rounded and not Fill.from_arguments(context.arguments):
            fill = replace(fill, setting=fill.setting and True, n_spare=context.data.samples.size)
        recipe, wiring = recipe.with_option(fill), recipe.layout.numbered.wiring
        prepared = context.training.prepared(recipe.preparation)
        in_fill = _mean_in_fill(prepared) * prepared.steps[-1].n_numbers
        n_mean = 0 if is_rounded else prepared.data.samples.size - in_fill
        return recipe.with_option(cls(n_mean, is_rounded, is_rounded and wiring != wiring.without_factors()))


class PCA(Task):
    """Describe samples without labels. The score is the share of their variance that the features keep."""

    options: ClassVar[tuple[type[Option], ...]] = Variance, Centring, Rounding

    @classmethod
    def labelled(cls, samples: Samples, y: ArrayLike | None) -> Labelled:
        if samples.n == 1:
            raise ValueError(
                "X has 1 sample, which is its own mean, so there is no variance to keep; "
                "to approximate a single array, use tnet.decompose."
            )
        return super().labelled(samples, y)

    @classmethod
    def scoring_of(cls, scoring: Scorer) -> Scoring:
        return Scoring("variance kept", _variance_kept) if scoring is None else Scoring.of(scoring)

    @staticmethod
    def held_out_answers(fit: Fit, held: Samples) -> HeldOut:
        model, moments = replace(fit.model, shape=held.shape, preparation=()), fit.prepared.overall
        centred = held.gather(Reading.plain(moments.dtype, held.size, moments.mean.astype(moments.dtype)))
        features = fit.features_of(held)
        lost = centred - model.transposed(features).reshape(centred.shape)
        return HeldOut(1 - np.square(lost).sum(axis=1) / (np.square(centred).sum(axis=1).mean() or 1.0))


def _mean_in_fill(prepared: Prepared) -> bool:
    """Tell whether the last step fills gaps by the whole mean sample."""
    return isinstance(last := prepared.steps[-1], FillStep) and last.values.shape == prepared.data.samples.shape


def _variance_kept(estimator: BaseEstimator, X: np.ndarray, y: None = None) -> float:
    """Return the share of the samples' variance that is left in them after they are rebuilt from their features."""
    lost = np.reshape(estimator.inverse_transform(estimator.transform(X)), X.shape) - X
    return 1 - float(np.nanmean(lost**2) / np.nanmean((X - np.nanmean(X, axis=0)) ** 2))
