"""The option that whitens each mode by its within-class covariance: a model of the noise that few samples can fit."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from tnet._checks import shrinkage
from tnet.data.moments import Moments
from tnet.layouts import contractions
from tnet.layouts.layout import Layout
from tnet.layouts.wiring import SAMPLE
from tnet.model.fitting import Cores, Fit
from tnet.model.recipe import Arguments, Context, Option, Recipe
from tnet.model.stage import Step
from tnet.model.training import MOST_LOADED, Prepared
from tnet.model.writer import Shape
from tnet.solver.scatter import Scatter

_LONGEST_MODE = 1024
"""A longer mode is left alone, as its covariance would take longer to factor than the fit takes."""
_SHRINKAGES = (0.3, 0.7, 0.05)
"""The first of these is the default, from which the search may move to weaker or stronger whitening."""
_LONG_ROWS = 16
"""A batched product is quick if at least this many values follow the mode. Otherwise the mode is moved last."""


@dataclass(frozen=True)
class WhitenModes(Option):
    """Show the solver samples whose noise is even along each mode, and fold the change into the cores."""

    phase = "modes"

    shrinkage: float

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        amount = shrinkage("whiten_modes", arguments.get("whiten_modes", False), _SHRINKAGES[0])
        return cls(amount) if amount else None

    def arguments(self) -> dict[str, object]:
        return {"whiten_modes": self.shrinkage}

    @classmethod
    def warning(cls, recipe: Recipe, context: Context) -> str | None:
        if recipe.find(cls) and not _whitened_modes(recipe.layout):
            return (
                f"whiten_modes has no effect, as no mode has a length from 2 to {_LONGEST_MODE} and lies on one node; "
                "give a shape with shorter modes, or leave whiten_modes out."
            )
        return None

    def describe(self, recipe: Recipe) -> str:
        return "evens out the noise in each mode"

    def fit(self, fit: Fit) -> Fit:
        prepared, shape, matrices = fit.prepared, fit.layout.shape, {}
        for mode in _whitened_modes(fit.layout):
            spectrum = prepared.cache.fetch((shape, mode), partial(_noise_spectrum, prepared.moments, shape, mode))
            if spectrum is not None:
                values, vectors = spectrum
                matrices[mode] = vectors * ((1 - self.shrinkage) * values + self.shrinkage) ** -0.5 @ vectors.T
        step, key = _ModeProducts(shape, matrices), (shape, self.shrinkage, *matrices)
        whitened = partial(prepared.cache.fetch_latest, "whitened", key, partial(_loaded_if_small, prepared, step))
        return replace(fit, solver_input=whitened, absorb=partial(step.folded_into, fit.layout))

    def work(self, recipe: Recipe, n_samples: int) -> float:
        return 0.5 + sum(recipe.layout.shape[mode - 1] for mode in _whitened_modes(recipe.layout)) / 300

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        return [recipe, recipe.with_option(cls(_SHRINKAGES[0]))]

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        return [recipe.without(cls), *(recipe.with_option(cls(amount)) for amount in _SHRINKAGES)]


@dataclass(frozen=True, eq=False)
class _ModeProducts(Step):
    """Give samples this `shape`, and multiply some of their modes by symmetric `matrices`. Modes count from 1."""

    shape: Shape
    matrices: dict[int, np.ndarray]

    def apply(self, x: np.ndarray) -> np.ndarray:
        n = len(x)
        for mode, matrix in self.matrices.items():
            after = math.prod(self.shape[mode:])
            if after >= _LONG_ROWS:
                x = matrix.astype(x.dtype) @ x.reshape(-1, len(matrix), after)
            else:
                rows = x.reshape(-1, len(matrix), after).transpose(0, 2, 1).reshape(-1, len(matrix))
                x = (rows @ matrix.astype(x.dtype)).reshape(-1, after, len(matrix)).transpose(0, 2, 1)
        return x.reshape(n, *self.shape)

    def folded_into(self, layout: Layout, cores: Cores) -> Cores:
        """Return the cores that do to plain samples what these cores do to multiplied ones."""
        result = list(cores)
        for core in range(layout.numbered.wiring.n_cores):
            for axis, edge in enumerate(layout.numbered.wiring.axes(core)):
                if edge in self.matrices:
                    product = np.tensordot(self.matrices[edge], result[core], (1, axis))
                    result[core] = np.ascontiguousarray(np.moveaxis(product, 0, axis))
        return result


def _whitened_modes(layout: Layout) -> list[int]:
    """Return the modes that can be whitened. One that lies on several nodes has no single core to fold into."""
    wiring = layout.numbered.wiring
    edges = [edge for core in range(wiring.n_cores) for edge in wiring.axes(core)]
    return [mode for mode in wiring.modes if edges.count(mode) == 1 and 1 < layout.shape[mode - 1] <= _LONGEST_MODE]


def _noise_spectrum(moments: Moments, shape: Shape, mode: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Diagonalise a mode's within-class covariance, scaled to eigenvalues of mean 1, or return None if it is 0."""
    numbered = Layout.tucker(shape, 1).numbered
    view = contractions.projection(numbered.wiring, (SAMPLE, *numbered.wiring.modes), [], (mode,))
    within = Scatter.discriminant(moments, 0.0).through(view, numbered.sizes(moments.samples.n), [])
    values, vectors = np.linalg.eigh(within.gram(shape[mode - 1]))
    values = np.maximum(values, 0)
    return (values / values.mean(), vectors) if values.sum() > 1e-6 * moments.variance * moments.mass else None


def _loaded_if_small(prepared: Prepared, step: Step) -> Prepared:
    """Return the samples after the step, in memory if they are small, so that each sweep need not apply it again."""
    data = prepared.then([step]).data
    is_small = data.samples.may_gather and data.samples.n * data.samples.size <= MOST_LOADED
    return Prepared.of(data.loaded(data.samples.dtype) if is_small else data)
