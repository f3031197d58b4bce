"""How large a recipe's model will be, before it is fitted."""

from dataclasses import dataclass

import numpy as np

from tnet.layouts.contractions import Sizes, size_of
from tnet.model.recipe import Recipe
from tnet.model.rules.thinning import n_kept
from tnet.model.stage import SCALAR_BYTES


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
    fixed_bytes: int = 0
    float_bytes: int = 4
    largest_class: int = 1

    def n_stored(self, recipe: Recipe) -> int:
        if recipe.rule == "mean":
            return self.n_classes * (recipe.prototypes or 1)
        return n_kept(recipe.keep, self.n_samples, self.n_classes)

    def least(self, cores: int) -> int:
        """With one feature, no head, and cores of this many numbers."""
        return self.fixed + self.weights + cores + self.n_samples + self.far

    def numbers(self, recipe: Recipe, sizes: Sizes | None = None) -> int:
        """The most that its own network's stages will hold, with the layout's edges of these sizes."""
        linear, kept = linear_part(recipe, sizes)
        fixed = self.fixed + (self._offsets(recipe) if recipe.rule == "mean" else self.weights)
        return fixed + linear + kept * (self.n_stored(recipe) + (self.far or recipe.centred))

    def bytes(self, recipe: Recipe, sizes: Sizes | None = None) -> int:
        """The same in bytes, for a recipe that has `bits`."""
        (linear, kept), n_points, bits = linear_part(recipe, sizes), self.n_stored(recipe), recipe.bits or 8
        floats = kept + (kept if bits == 4 else 1) + self._offsets(recipe)
        most = (recipe.prototypes or 1) if recipe.rule == "mean" else min(n_points, self.largest_class)
        labels = self.n_classes * np.min_scalar_type(most).itemsize
        labels += n_points if self.weights and recipe.rule != "mean" else 0
        points = -(-n_points * kept * bits // 8)
        return self.fixed_bytes + linear + points + labels + floats * self.float_bytes + 2 * SCALAR_BYTES

    def _offsets(self, recipe: Recipe) -> int:
        return self.offsets if recipe.rule == "mean" and not recipe.prototypes else 0


def linear_part(recipe: Recipe, sizes: Sizes | None = None) -> tuple[int, int]:
    """The numbers in the cores and the head's matrix, and the features that they give."""
    wiring, sizes = recipe.layout.numbered.wiring, sizes or recipe.layout.numbered.sizes()
    cores, width = wiring.n_parameters(sizes), size_of(wiring.features, sizes)
    if recipe.shrinkage is None:
        return cores, width
    kept = min(width, recipe.n_components)
    return cores + width * kept, kept
