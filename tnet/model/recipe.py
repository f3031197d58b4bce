"""All that decides a fit besides the samples, and how many numbers it will store."""

from dataclasses import dataclass
from typing import Any

from tnet.layouts.contractions import Sizes, size_of
from tnet.layouts.layout import Layout
from tnet.layouts.schedule import DEFAULT_SWEEPS
from tnet.model.preparation.step import Settings
from tnet.model.thinning import n_kept


@dataclass(frozen=True)
class Recipe:
    """`shrinkage` is None where the head has no matrix."""

    layout: Layout
    prepare: Settings = ()
    lam: float = 1.0
    scatter: str = "class"
    max_iter: int = DEFAULT_SWEEPS
    tol: float = 0.01
    step: str = "polar"
    shrinkage: float | None = None
    n_components: int = 0
    refine: int = 0
    normalize: bool = False
    rule: str = "nearest"
    keep: float = 1.0

    @property
    def network_key(self) -> tuple[Any, ...]:
        """Recipes that agree in this have the same sweeps."""
        return self.layout, self.prepare, self.lam, self.scatter, self.max_iter, self.tol, self.step


@dataclass(frozen=True)
class Storage:
    """What a model's size depends on besides its recipe. `fixed` counts the preparation and the weights."""

    n_samples: int
    n_classes: int
    far: bool = False
    fixed: int = 0

    def n_stored(self, keep: float) -> int:
        return n_kept(keep, self.n_samples, self.n_classes)

    def least(self, cores: int) -> int:
        """With one feature, no head, and cores of this many numbers."""
        return self.fixed + cores + self.n_samples + self.far

    def numbers(self, recipe: Recipe, sizes: Sizes | None = None) -> int:
        """The most that the stages will hold, with the layout's edges of these sizes."""
        wiring, sizes = recipe.layout.numbered.wiring, sizes or recipe.layout.numbered.sizes()
        width = kept = size_of(wiring.features, sizes)
        head = 0
        if recipe.shrinkage is not None:
            kept = min(width, recipe.n_components)
            head = width * kept
        centred = self.far or recipe.normalize
        return self.fixed + wiring.n_parameters(sizes) + head + kept * (self.n_stored(recipe.keep) + centred)
