"""All that decides a fit besides the samples, and how many numbers it will store."""

from dataclasses import dataclass, replace
from typing import Any

from tnet.layouts.contractions import Sizes, size_of
from tnet.layouts.layout import Layout
from tnet.layouts.schedule import DEFAULT_SWEEPS
from tnet.model.preparation.step import Settings
from tnet.model.thinning import n_kept


@dataclass(frozen=True)
class Recipe:
    """`shrinkage` is None where the head has no matrix, and `noise` where modes are not whitened."""

    layout: Layout
    prepare: Settings = ()
    lam: float = 1.0
    scatter: str = "class"
    noise: float | None = None
    max_iter: int = DEFAULT_SWEEPS
    tol: float = 0.01
    step: str = "polar"
    shrinkage: float | None = None
    n_components: int = 0
    refine: int = 0
    normalize: bool = False
    rule: str = "nearest"
    keep: float = 1.0
    blend: tuple[tuple[float, "Recipe"], ...] = ()

    @property
    def members(self) -> list[tuple[float, "Recipe"]]:
        """Each network's share, and its recipe alone."""
        return [(1.0, replace(self, blend=()) if self.blend else self), *self.blend]

    @property
    def network_key(self) -> tuple[Any, ...]:
        """Recipes that agree in this have the same sweeps."""
        return self.layout, self.prepare, self.lam, self.scatter, self.noise, self.max_iter, self.tol, self.step


@dataclass(frozen=True)
class Storage:
    """What a model's size depends on besides its recipe. `fixed` counts the preparation; `weights` and `offsets` are
    what a rule of samples, or of class means, holds besides its points.
    """

    n_samples: int
    n_classes: int
    far: bool = False
    fixed: int = 0
    weights: int = 0
    offsets: int = 0

    def n_stored(self, recipe: Recipe) -> int:
        return self.n_classes if recipe.rule == "mean" else n_kept(recipe.keep, self.n_samples, self.n_classes)

    def least(self, cores: int) -> int:
        """With one feature, no head, and cores of this many numbers."""
        return self.fixed + self.weights + cores + self.n_samples + self.far

    def numbers(self, recipe: Recipe, sizes: Sizes | None = None) -> int:
        """The most that its own network's stages will hold, with the layout's edges of these sizes."""
        wiring, sizes = recipe.layout.numbered.wiring, sizes or recipe.layout.numbered.sizes()
        width = kept = size_of(wiring.features, sizes)
        head = 0
        if recipe.shrinkage is not None:
            kept = min(width, recipe.n_components)
            head = width * kept
        centred = self.far or recipe.normalize
        fixed = self.fixed + (self.offsets if recipe.rule == "mean" else self.weights)
        return fixed + wiring.n_parameters(sizes) + head + kept * (self.n_stored(recipe) + centred)
